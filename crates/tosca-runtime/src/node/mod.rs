//! One party in one role, among peers and a network that it does not trust.
//!
//! A node has one [`Player`] for all the parties that it deals with, and `sessions` keeps their
//! enactments apart inside it. The other parts each answer one kind of fault:
//!
//! | Fault | Part |
//! |---|---|
//! | Packets are lost | `outbox` keeps them, and `pacing` repeats them |
//! | A peer floods it | `accounts` and `prices` |
//! | A peer lies | `admission` notices, and `conflicts` keeps the evidence |
//! | A repeat comes after its enactment was forgotten | `horizons`, with the exceptions in `backlog` |
//! | Its caller crashes | `notices` |
//!
//! Those parts hold state, and know nothing of each other. `sending`, `restamping`, `receiving`,
//! `entering`, `disputes`, `forgetting`, `reading` and `restoring` are the node's methods, which use
//! them together.
//!
//! A message has several names on its way through:
//!
//! | Name | Is |
//! |---|---|
//! | Content | The original message that a packet conveys, as itself or inside a forward |
//! | Statement | A content, with who says it and which enactment it is in |
//! | Candidate | An event that contradicts no value, and whose stamp has yet to be checked |
//! | Claim | An event with who supplied it, as the caller sees it |
//! | Delivery | An original message on its way to one role. With its session it is an *errand* |
//!
//! A *label* is the values of the keys that every schema has. If the protocol has no such keys, every
//! label is empty, and a whole session counts as one enactment for quotas, disputes and `forget`.

mod accounts;
mod admission;
mod backlog;
mod conflicts;
mod disputes;
mod entering;
mod forgetting;
mod horizons;
mod notices;
mod outbox;
mod pacing;
mod prices;
mod reading;
mod receiving;
mod restamping;
#[cfg(feature = "json")]
mod restoring;
mod sending;
mod sessions;
mod settings;

use std::collections::VecDeque;
use std::sync::Arc;

use bspl_syntax::RoleId;
use cupid_eval::Changes;
use smallvec::SmallVec;
use tosca_source::{Map, SessionId};
use tosca_types::internal::{Digest, Edition};
use tosca_types::{NodeOutput, Notice, Parties};

use crate::deployment::Deployment;
use crate::entry::{Caused, Entry, Note, Writer};
use crate::player::Player;
use accounts::Accounts;
use admission::Admission;
use backlog::Backlog;
use conflicts::Conflicts;
use horizons::Horizons;
use notices::Notices;
use outbox::Outbox;
use pacing::Due;
use prices::Prices;
use sessions::Sessions;
pub use settings::NodeSettings;

#[derive(Clone)]
pub struct Node {
    pub(crate) player: Player,
    pub(crate) name: Arc<str>,
    pub(crate) settings: NodeSettings,
    edition: Edition,
    admission: Admission,
    pub(crate) sessions: Sessions,
    accounts: Accounts,
    pub(crate) horizons: Horizons,
    backlog: Backlog,
    pub(crate) outbox: Outbox,
    pub(crate) conflicts: Conflicts,
    pub(crate) notices: Notices,
    /// The digest that each mismatched party was last reported with.
    mismatches: Map<Arc<str>, Digest>,
    /// A line for the journal waits here without its checksum.
    pub(crate) outputs: VecDeque<NodeOutput>,
    /// Set by opening a journal.
    pub(crate) writer: Option<Writer>,
    /// Empty between calls, and kept for its capacity.
    changes: Changes,
}

impl Node {
    pub fn new(
        deployment: Arc<Deployment>,
        role: RoleId,
        name: Arc<str>,
        settings: NodeSettings,
    ) -> Self {
        Self {
            edition: deployment.edition(),
            admission: Admission::new(&deployment, role, settings.checks_tags),
            sessions: Sessions::new(deployment.protocol(), role, name.clone()),
            accounts: Accounts::new(Prices::new(&deployment, role)),
            horizons: Horizons::default(),
            backlog: Backlog::default(),
            outbox: Outbox::new(settings),
            conflicts: Conflicts::default(),
            notices: Notices::new(),
            mismatches: Map::default(),
            outputs: VecDeque::new(),
            writer: None,
            changes: Changes::new(),
            player: Player::new(deployment, role, settings.grace),
            name,
            settings,
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn role(&self) -> &str {
        self.player.role()
    }

    pub fn advance(&mut self, reading: i64) {
        let now = self.read_clock(reading);
        self.pass_time(now);
    }

    pub fn next_deadline(&self) -> Option<i64> {
        let deadline = self.player.engine().next_deadline();
        deadline.into_iter().chain(self.outbox.pacing.next_due()).min()
    }

    pub fn next_output(&mut self) -> Option<NodeOutput> {
        match (self.outputs.pop_front()?, &mut self.writer) {
            (NodeOutput::Journal(draft), Some(writer)) => {
                Some(NodeOutput::Journal(writer.seal(draft)))
            }
            (output, _) => Some(output),
        }
    }

    pub fn confirm(&mut self, number: u64) {
        if self.notices.confirm(number, &self.player.deployment) {
            self.note(None, Entry::Confirmed(number));
        }
    }

    /// The time to act at, given a reading of the clock.
    ///
    /// A reading that is a little behind the node's time is taken for jitter, and ignored. One that
    /// is further behind than clocks may differ shows that the node's time was false, so the node
    /// goes back, and retracts what only that time had brought about.
    fn read_clock(&mut self, reading: i64) -> i64 {
        if !self.player.has_come_back(reading, self.settings.skew) {
            return reading.max(self.player.now());
        }
        let from = self.player.now();
        self.player.observer.rewind(reading);
        self.outbox.pacing.start_over(reading);
        let notices = self.infer(reading);
        self.note_with(None, Entry::Rewound, &notices);
        self.outputs.push_back(NodeOutput::ClockJump { from, to: reading });
        self.report(notices);
        reading
    }

    /// Reports the deadlines that have passed by `now`, and repeats the packets that are due.
    fn pass_time(&mut self, now: i64) {
        let notices = self.infer(now);
        if !notices.is_empty() {
            self.note_with(None, Entry::Advanced, &notices);
            self.report(notices);
        }
        for due in self.outbox.pacing.due(now) {
            self.outputs.push_back(match due {
                Due::Packet(peer, packet) => {
                    NodeOutput::Transmit { to: self.sessions.name(peer).clone(), packet }
                }
                Due::Silent(peer) => NodeOutput::Silent { party: self.sessions.name(peer).clone() },
            });
        }
    }

    /// Brings the commitment states up to `now`, and numbers each change.
    fn infer(&mut self, now: i64) -> SmallVec<[Notice; 2]> {
        let mut changes = std::mem::take(&mut self.changes);
        self.player.observer.advance(now, &mut changes);
        let mut notices = SmallVec::new();
        for (session, change) in changes.drain(..) {
            let is_disputed = self.is_key_disputed(session, change.key());
            notices.push(self.notices.add(
                self.sessions.parties(session).clone(),
                change,
                is_disputed,
            ));
        }
        self.changes = changes;
        notices
    }

    fn report(&mut self, notices: SmallVec<[Notice; 2]>) {
        self.outputs.extend(notices.into_iter().map(NodeOutput::Change));
    }

    fn note(&mut self, session: Option<SessionId>, entry: Entry<'_>) {
        self.note_with(session, entry, &[]);
    }

    fn note_with(&mut self, session: Option<SessionId>, entry: Entry<'_>, notices: &[Notice]) {
        if let Some(writer) = &self.writer {
            let parties: Option<&Parties> = session.map(|session| self.sessions.parties(session));
            let note = Note { entry, parties, caused: Caused::Notices(notices) };
            self.outputs.push_back(NodeOutput::Journal(writer.draft(&self.player, &note)));
        }
    }

    /// A session is opened before its first message is checked, and must go if that is refused.
    fn close_if_empty(&mut self, session: SessionId) {
        if self.accounts.has_none(session) {
            self.sessions.close(session);
        }
    }

    /// The latest that another party's clock can honestly read when one reads `time`.
    pub(crate) fn plus_skew(&self, time: i64) -> i64 {
        time.saturating_add_unsigned(self.settings.skew)
    }
}
