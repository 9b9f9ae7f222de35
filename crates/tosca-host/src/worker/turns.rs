//! Decides which enactment the application is asked about next.
//!
//! Changes are not queued one by one. An enactment is only marked, and what its turn shows is read
//! from the node when the turn is given. So a slow application gets fewer and fuller turns, and what
//! waits for it is bounded by what the node holds.
//!
//! An enactment that is marked is in one of three stages. It is *ready* for a turn, it is *out* with
//! the application, or it is *resting* after a turn that failed.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Duration;

use tokio::time::Instant;
use tosca::{Conflict, Draft, Key, Node, Notice, Obligation, Parties, Refusal, Scope};
use tosca_types::internal::notice;

const FIRST_REST: Duration = Duration::from_millis(100);
const LONGEST_REST: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Enactment {
    pub parties: Parties,
    pub key: Key,
}

impl Enactment {
    pub(crate) fn scope(&self) -> Scope {
        Scope::all().parties(&self.parties).key(self.key.clone())
    }
}

/// What one turn shows.
pub(crate) struct Agenda {
    pub enactment: Enactment,
    pub drafts: Vec<Draft>,
    pub obligations: Vec<Obligation>,
    pub notices: Vec<Notice>,
    pub conflicts: Vec<Conflict>,
    pub refusals: Vec<Refusal>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Ready,
    Out { has_changed: bool },
    Resting,
}

struct Marked {
    stage: Stage,
    /// Those that are unconfirmed, oldest first.
    notices: Vec<Notice>,
    /// Without it the node is not asked for conflicts and refusals, which are rare.
    has_dispute: bool,
    failures: u32,
}

#[derive(Default)]
pub(super) struct Turns {
    marked: HashMap<Enactment, Marked>,
    ready: VecDeque<Enactment>,
    /// By the end of the rest.
    resting: BTreeMap<Instant, Vec<Enactment>>,
    out: usize,
}

impl Turns {
    fn mark(&mut self, enactment: Enactment) -> &mut Marked {
        let marked = self.marked.entry(enactment).or_insert_with_key(|enactment| {
            self.ready.push_back(enactment.clone());
            Marked { stage: Stage::Ready, notices: Vec::new(), has_dispute: false, failures: 0 }
        });
        if let Stage::Out { has_changed } = &mut marked.stage {
            *has_changed = true;
        }
        marked
    }

    pub(super) fn note_message(&mut self, enactment: Enactment) {
        self.mark(enactment);
    }

    pub(super) fn note_change(&mut self, enactment: Enactment, notice: Notice) {
        self.mark(enactment).notices.push(notice);
    }

    pub(super) fn note_dispute(&mut self, enactment: Enactment) {
        self.mark(enactment).has_dispute = true;
    }

    /// When the first rest ends.
    pub(super) fn next_wake(&self) -> Option<Instant> {
        self.resting.first_key_value().map(|(&end, _)| end)
    }

    pub(super) fn wake(&mut self, now: Instant) {
        while let Some(first) = self.resting.first_entry().filter(|first| *first.key() <= now) {
            for enactment in first.remove() {
                self.make_ready(enactment);
            }
        }
    }

    fn make_ready(&mut self, enactment: Enactment) {
        self.marked.entry(enactment.clone()).and_modify(|marked| marked.stage = Stage::Ready);
        self.ready.push_back(enactment);
    }

    /// The next turn, unless `most` are out. Enactments with nothing to show are passed over.
    pub(super) fn next(&mut self, node: &Node, most: usize) -> Option<Agenda> {
        while self.out < most {
            let enactment = self.ready.pop_front()?;
            let marked = self.marked_mut(&enactment);
            if let Some(agenda) = agenda(node, &enactment, marked) {
                marked.stage = Stage::Out { has_changed: false };
                self.out += 1;
                return Some(agenda);
            }
            self.marked.remove(&enactment);
        }
        None
    }

    pub(super) fn confirmed(&mut self, agenda: &Agenda) {
        self.out -= 1;
        let marked = self.marked_mut(&agenda.enactment);
        marked.notices.drain(..agenda.notices.len());
        marked.failures = 0;
        if marked.stage == (Stage::Out { has_changed: true }) {
            self.make_ready(agenda.enactment.clone());
        } else {
            self.marked.remove(&agenda.enactment);
        }
    }

    /// Returns how long it is until the turn comes again.
    pub(super) fn failed(&mut self, enactment: &Enactment, now: Instant) -> Duration {
        self.out -= 1;
        let marked = self.marked_mut(enactment);
        let rest =
            FIRST_REST.saturating_mul(2_u32.saturating_pow(marked.failures)).min(LONGEST_REST);
        marked.failures = marked.failures.saturating_add(1);
        marked.stage = Stage::Resting;
        self.resting.entry(now + rest).or_default().push(enactment.clone());
        rest
    }

    #[expect(
        clippy::expect_used,
        reason = "an enactment loses its mark only as it leaves its stage"
    )]
    fn marked_mut(&mut self, enactment: &Enactment) -> &mut Marked {
        self.marked.get_mut(enactment).expect("an enactment that is ready or out is marked")
    }
}

/// What a turn would show, unless that is nothing to act on.
fn agenda(node: &Node, enactment: &Enactment, marked: &Marked) -> Option<Agenda> {
    let scope = enactment.scope();
    let drafts: Vec<_> = node.enabled(&scope).into_iter().map(|(_, draft)| draft).collect();
    let mut notices = marked.notices.clone();
    let (mut conflicts, mut refusals) = (Vec::new(), Vec::new());
    if marked.has_dispute {
        conflicts = node.conflicts(&scope);
        refusals = node.refusals(&scope);
        // The dispute may have begun after some of the notices were made.
        let is_disputed = !conflicts.is_empty() || !refusals.is_empty();
        for held in &mut notices {
            *held = notice(
                held.number(),
                held.parties().clone(),
                held.change().clone(),
                is_disputed || held.is_disputed(),
            );
        }
        conflicts.retain(|conflict| !conflict.is_confirmed());
        refusals.retain(|refusal| !refusal.is_confirmed());
    }
    if drafts.is_empty() && notices.is_empty() && conflicts.is_empty() && refusals.is_empty() {
        return None;
    }
    let obligations = node.obligations(&scope).into_iter().map(|(_, owed)| owed).collect();
    Some(Agenda { enactment: enactment.clone(), drafts, obligations, notices, conflicts, refusals })
}
