//! Writes the journal in batches, and holds everything else back until that is done.
//!
//! Making a write durable takes about as long for a thousand lines as for one. So there is at most one
//! write under way, and all that happens meanwhile is gathered for the next. Each batch also lists its
//! *effects*, such as packets and replies, which must not be seen before its text is durable.
//!
//! When the journal has grown to twice its last snapshot, a batch is written as a new snapshot instead.

use std::io;
use std::sync::Arc;

use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tosca::{Node, Packet, Rejection};

use super::mail::Sequel;
use super::turns::Agenda;
use crate::Journal;

/// A small journal is not worth replacing, so it may always grow by this many bytes.
const LEAST_GROWTH: usize = 512 << 10;

/// A batch takes no more input once it is this large, so a slow journal slows its callers down.
const FULL_TEXT: usize = 4 << 20;
const FULL_EFFECTS: usize = 16_384;

/// How long a journal is, and at which length it is to be replaced.
pub(super) struct Size {
    length: usize,
    replace_at: usize,
}

impl Size {
    /// The journal does not say how long its last snapshot was, so a new one is measured.
    pub(super) fn on_opening(length: usize, node: &Node) -> Self {
        let snapshot = if length < LEAST_GROWTH { 0 } else { node.snapshot().len() };
        Self { length, replace_at: 2 * snapshot + LEAST_GROWTH }
    }
}

pub(super) enum Effect {
    Transmit { to: Arc<str>, packet: Packet },
    Reply { to: oneshot::Sender<Result<(), Rejection>>, outcome: Result<(), Rejection> },
    Turn(Box<Agenda>),
    Sequel(Sequel),
}

enum Activity<J> {
    Idle(J),
    /// The task has the journal, and gives it back.
    Writing {
        task: JoinHandle<io::Result<J>>,
        effects: Vec<Effect>,
    },
    /// A write has failed, and there will be no other.
    Broken,
}

pub(super) struct Writer<J> {
    activity: Activity<J>,
    /// The batch that is being gathered.
    pub text: String,
    pub effects: Vec<Effect>,
    length: usize,
    replace_at: usize,
}

impl<J: Journal> Writer<J> {
    pub(super) fn new(journal: J, Size { length, replace_at }: Size) -> Self {
        Self {
            activity: Activity::Idle(journal),
            text: String::new(),
            effects: Vec::new(),
            length,
            replace_at,
        }
    }

    pub(super) fn has_room(&self) -> bool {
        self.text.len() < FULL_TEXT && self.effects.len() < FULL_EFFECTS
    }

    pub(super) fn is_writing(&self) -> bool {
        matches!(self.activity, Activity::Writing { .. })
    }

    /// Starts to write the batch, unless the last is still being written. If the batch has no text, its
    /// effects have nothing to wait for, and are returned. The node must have no outputs left.
    pub(super) fn start(&mut self, node: &Node) -> Vec<Effect> {
        let mut journal = match std::mem::replace(&mut self.activity, Activity::Broken) {
            Activity::Idle(journal) => journal,
            busy => {
                self.activity = busy;
                return Vec::new();
            }
        };
        let text = std::mem::take(&mut self.text);
        let effects = std::mem::take(&mut self.effects);
        if text.is_empty() {
            self.activity = Activity::Idle(journal);
            return effects;
        }
        self.length += text.len();
        let task = if self.length < self.replace_at {
            tokio::spawn(async move { journal.append(text).await.map(|()| journal) })
        } else {
            let snapshot = node.snapshot();
            self.length = snapshot.len();
            self.replace_at = 2 * snapshot.len() + LEAST_GROWTH;
            tokio::spawn(async move { journal.replace(snapshot).await.map(|()| journal) })
        };
        self.activity = Activity::Writing { task, effects };
        Vec::new()
    }

    /// Waits for the write that is under way, and returns its effects. If there is none, it waits for
    /// ever. Cancelling the wait loses nothing.
    pub(super) async fn written(&mut self) -> io::Result<Vec<Effect>> {
        let Activity::Writing { task, effects } = &mut self.activity else {
            return std::future::pending().await;
        };
        let outcome = task.await;
        let effects = std::mem::take(effects);
        match outcome.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(journal) => {
                self.activity = Activity::Idle(journal);
                Ok(effects)
            }
            Err(error) => {
                self.activity = Activity::Broken;
                Err(error)
            }
        }
    }
}

impl<J> Drop for Writer<J> {
    fn drop(&mut self) {
        if let Activity::Writing { task, .. } = &self.activity {
            task.abort();
        }
    }
}
