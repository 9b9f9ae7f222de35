//! One machine: a node, its clock, its journal, and the application that handles its outputs.
//!
//! The machine can crash before any output, and in the middle of writing a line.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use fastrand::Rng;
use tosca::{Conflict, Node, NodeBuilder, NodeOutput, Notice, Packet, Scope};

use super::forgetting::Forgotten;
use super::ledger::Enactment;
use super::picture::Picture;
use super::tally::Tally;
use super::trade::Edition;

pub(super) const SKEW: i64 = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Quota {
    pub enactments: u64,
    pub instances: u64,
    pub bytes: u64,
}

impl Quota {
    pub(super) const AMPLE: Self = Self { enactments: 1_000, instances: 10_000, bytes: 1 << 20 };
}

/// What a restart can change.
#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub edition: Edition,
    pub grace: i64,
    pub longest_retry: u64,
    pub patience: u64,
    pub quota: Quota,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clock {
    /// How far ahead it always is, which is within the skew.
    pub usual_error: i64,
    /// How much further it is off just now, and the true time at which that ends.
    pub fault: i64,
    pub fault_ends: i64,
    pub has_been_wrong: bool,
}

pub(super) struct Host {
    pub role: &'static str,
    pub name: &'static str,
    pub settings: Settings,
    pub node: Node,
    pub journal: Vec<u8>,
    pub clock: Clock,
    /// An application calls `advance` after a restart, and when its clock is set.
    pub must_advance: bool,
    pub picture: Picture,
    /// Every conflict and every refused packet that the application has been told of.
    pub conflicts: Vec<Conflict>,
    pub refused: HashSet<Packet>,
    pub forgotten: BTreeMap<Enactment, Forgotten>,
    /// The latest stamp that it has set out to forget. A crash can keep the message, and still leave
    /// the horizon moved.
    pub latest_dropped: Option<i64>,
    /// The packets that it has put off as over quota, and not answered for good since.
    pub over_quota: HashSet<Packet>,
    /// The enactments in which it has ever put a packet off.
    pub kept_waiting: BTreeSet<Enactment>,
}

/// What came of handling a node's outputs.
#[derive(Default)]
pub(super) struct Handled {
    /// Each with its recipient.
    pub packets: Vec<(Arc<str>, Packet)>,
    pub new_notices: Vec<Notice>,
    /// Whether the line for a message that was sent is whole in the journal.
    pub has_journalled_a_send: bool,
    pub has_crashed: bool,
    pub has_rewound: bool,
    pub mismatches: usize,
}

impl Host {
    pub(super) fn new(
        role: &'static str,
        name: &'static str,
        settings: Settings,
        clock: Clock,
    ) -> Self {
        Self {
            role,
            name,
            settings,
            node: builder(role, name, settings).open("").unwrap().0,
            journal: Vec::new(),
            clock,
            must_advance: true,
            picture: Picture::default(),
            conflicts: Vec::new(),
            refused: HashSet::new(),
            forgotten: BTreeMap::new(),
            latest_dropped: None,
            over_quota: HashSet::new(),
            kept_waiting: BTreeSet::new(),
        }
    }

    /// What its clock says at the true time `now`.
    pub(super) fn reading(&self, now: i64) -> i64 {
        now + self.clock.usual_error + self.clock.fault
    }

    /// How far the node's time may be ahead of a reading, since it ignores a small step back.
    pub(super) fn slack(&self) -> i64 {
        if self.clock.has_been_wrong { SKEW } else { 0 }
    }

    /// Another node with this host's settings.
    pub(super) fn open(&self, journal: &[u8]) -> Node {
        match builder(self.role, self.name, self.settings).open(journal) {
            Ok((node, _)) => node,
            Err(error) => panic!("{error}\n{}", String::from_utf8_lossy(journal)),
        }
    }

    pub(super) fn restart(&mut self) {
        self.node = self.open(&self.journal);
        self.must_advance = true;
    }

    pub(super) fn handle_outputs(
        &mut self,
        rng: &mut Rng,
        may_crash: bool,
        tally: &mut Tally,
    ) -> Handled {
        let mut handled = Handled::default();
        while let Some(output) = self.node.next_output() {
            if may_crash && rng.u8(..60) == 0 {
                if let NodeOutput::Journal(line) = &output {
                    self.write(line, rng.usize(..line.len()), &mut handled);
                    tally.torn_lines += 1;
                }
                self.restart();
                handled.has_crashed = true;
                tally.crashes += 1;
                continue;
            }
            match output {
                NodeOutput::Journal(line) => self.write(&line, line.len(), &mut handled),
                NodeOutput::Transmit { to, packet } => handled.packets.push((to, packet)),
                NodeOutput::Change(notice) => {
                    // Some are left unconfirmed for a while, so that restarts meet them.
                    if rng.bool() {
                        self.node.confirm(notice.number());
                    }
                    if self.picture.take(&notice) {
                        handled.new_notices.push(notice);
                        tally.notices += 1;
                    }
                }
                NodeOutput::Conflict(conflict) if !self.conflicts.contains(&conflict) => {
                    self.conflicts.push(conflict);
                    tally.conflicts += 1;
                }
                NodeOutput::Refused { packet, .. } => {
                    tally.refusals += usize::from(self.refused.insert(packet));
                }
                NodeOutput::ClockJump { .. } => {
                    assert!(self.clock.has_been_wrong, "{} saw a jump in a good clock", self.name);
                    handled.has_rewound = true;
                    tally.rewinds += 1;
                }
                NodeOutput::Mismatch { .. } => handled.mismatches += 1,
                _ => {}
            }
        }
        handled
    }

    /// Appends the first `length` bytes of a line. It counts even without its line break.
    fn write(&mut self, line: &str, length: usize, handled: &mut Handled) {
        self.journal.extend(&line.as_bytes()[..length]);
        let is_whole = length + 1 >= line.len();
        handled.has_journalled_a_send |= is_whole && line.contains(r#""entry":"sent""#);
    }

    pub(super) fn confirm_everything(&mut self) {
        for number in Vec::from_iter(self.node.unconfirmed().map(Notice::number)) {
            self.node.confirm(number);
        }
        for conflict in self.node.conflicts(&Scope::all()) {
            self.node.confirm_conflict(&conflict);
        }
        for refusal in self.node.refusals(&Scope::all()) {
            self.node.confirm_refusal(refusal.packet());
        }
    }
}

fn builder(role: &str, name: &str, settings: Settings) -> NodeBuilder {
    Node::builder(settings.edition.synthesis(), role, name)
        .skew(SKEW as u64)
        .grace(settings.grace as u64)
        .retry(2, settings.longest_retry)
        .patience(settings.patience)
        .max_enactments(settings.quota.enactments)
        .max_instances(settings.quota.instances)
        .max_bytes(settings.quota.bytes)
}
