//! What must hold of one node at any time, whatever has gone wrong and whoever has lied.
//!
//! Its states follow from its history, its notices add up to its states, it hides no dispute, it
//! keeps its quotas, and its journal and its snapshot each give the same node again.

use std::collections::BTreeMap;

use tosca::{
    Claim, Conflict, Instance, Message, Node, Notice, Packet, Parties, Refusal, RejectionKind,
    Scope,
};

use super::expected::{self, States, held_by};
use super::host::{Host, Quota, SKEW};
use super::ledger::{Enactment, Event, events_at};
use super::liars::IMPOSTOR;
use super::reception::Outcome;
use super::run::Network;

/// All that a node shows of itself, and must show again after a restart.
#[derive(Debug, PartialEq)]
pub struct Holdings {
    pub history: Vec<(Parties, Message)>,
    pub provenance: Vec<(Parties, Claim)>,
    pub instances: Vec<(Parties, Instance)>,
    pub undelivered: Vec<Packet>,
    pub refusals: Vec<Refusal>,
    pub conflicts: Vec<Conflict>,
    /// Each with whether it is disputed, which the equality of notices ignores.
    pub unconfirmed: Vec<(Notice, bool)>,
}

impl Holdings {
    pub fn of(node: &Node) -> Self {
        let all = &Scope::all();
        Self {
            history: node.history(all),
            provenance: node.provenance(all),
            instances: node.instances(all),
            undelivered: node.undelivered(all),
            refusals: node.refusals(all),
            conflicts: node.conflicts(all),
            unconfirmed: node.unconfirmed().map(|one| (one.clone(), one.is_disputed())).collect(),
        }
    }

    /// Compares them part by part, so that a failure shows only the part that differs.
    #[track_caller]
    pub fn assert_same(&self, other: &Self, context: &str) {
        assert_eq!(self.history, other.history, "{context}");
        assert_eq!(self.provenance, other.provenance, "{context}");
        assert_eq!(self.instances, other.instances, "{context}");
        assert_eq!(self.undelivered, other.undelivered, "{context}");
        assert_eq!(self.refusals, other.refusals, "{context}");
        assert_eq!(self.conflicts, other.conflicts, "{context}");
        assert_eq!(self.unconfirmed, other.unconfirmed, "{context}");
    }
}

impl Network {
    pub(super) fn audit(&mut self, index: usize) {
        let host = &self.hosts[index];
        let states = held_by(&host.node, &Scope::all());
        assert_eq!(host.picture.states, states, "the notices of {} tell otherwise", host.name);
        if !host.must_advance {
            host.assert_states_follow_from_history(&states, host.reading(self.now));
        }
        host.assert_hides_no_dispute();
        host.assert_keeps_its_quotas();
        if !self.wire.is_stormy || self.one_in(3) {
            self.assert_reopens_the_same(index);
        }
    }

    fn assert_reopens_the_same(&mut self, index: usize) {
        let host = &self.hosts[index];
        // Horizons and charges cannot be read, but they show in the answers to old packets.
        let mut probes =
            Vec::from_iter(self.wire.overheard.iter().filter(|one| one.to == host.name));
        self.rng.shuffle(&mut probes);
        probes.truncate(8);
        let probes = Vec::from_iter(probes.iter().map(|flight| (flight.from, flight.packet())));
        let answers = |mut node: Node| {
            let reading = host.reading(self.now) + host.slack();
            node.advance(reading);
            Vec::from_iter(probes.iter().map(|(from, packet)| node.receive(reading, from, packet)))
        };
        let (holdings, own_answers) = (Holdings::of(&host.node), answers(host.node.clone()));
        let snapshot = host.node.snapshot();
        for (source, journal) in [("journal", &host.journal[..]), ("snapshot", snapshot.as_bytes())]
        {
            let context = format!("{} against its {source}", host.name);
            let again = host.open(journal);
            holdings.assert_same(&Holdings::of(&again), &context);
            for ((own, other), (_, packet)) in own_answers.iter().zip(answers(again)).zip(&probes) {
                // Only a live node knows that an enactment was waiting before the horizon passed it.
                let is_too_old =
                    other.as_ref().is_err_and(|why| why.kind() == RejectionKind::Forgotten);
                if *own != other && is_too_old && host.kept_waiting.contains(&Enactment::of(packet))
                {
                    break;
                }
                let is_over_quota = [own, &other].into_iter().any(is_over_a_quota_other_than_bytes);
                if *own != other && is_over_quota && host.may_mistake_who_came_first() {
                    break;
                }
                let kind = |outcome: &Outcome| outcome.clone().map_err(|why| why.kind());
                assert_eq!(kind(own), kind(&other), "{context}: {own:?} and {other:?}");
            }
        }
        self.tally.reopenings += 1;
    }
}

impl Host {
    /// A message is stamped by the clock, or else like a cause that is too far ahead of the clock.
    pub(super) fn assert_stamped_rightly(&self, sent: &Event, held: &[Event], reading: i64) {
        let is_by_the_clock = (reading..=reading + self.slack()).contains(&sent.stamp);
        let is_by_a_cause = sent.stamp > reading + SKEW
            && held.iter().any(|other| other != sent && other.stamp == sent.stamp);
        assert!(is_by_the_clock || is_by_a_cause, "{} sent {sent:?} at {reading}", self.name);
    }

    /// A deadline that has passed within the grace period may or may not have been reported, since
    /// that period may have been shorter before. Everything else is exact.
    fn assert_states_follow_from_history(&self, held: &States, reading: i64) {
        let (mut required, mut allowed) = (States::new(), States::new());
        for (enactment, events) in events_at(&self.node, &Scope::all()) {
            let at =
                |now| expected::states(self.settings.edition, self.role, &enactment, &events, now);
            required.extend(at(reading));
            allowed.extend(at(reading + self.slack()));
        }
        required.retain(|about, time| !about.is_missed() || *time + self.settings.grace <= reading);
        for (about, time) in &required {
            assert_eq!(held.get(about), Some(time), "{} lacks {about:?} at {reading}", self.name);
        }
        for (about, time) in held {
            assert_eq!(Some(time), allowed.get(about), "{} has {about:?} at {reading}", self.name);
        }
    }

    fn assert_hides_no_dispute(&self) {
        let (node, all) = (&self.node, &Scope::all());
        let conflicts = node.conflicts(all);
        let is_same = |a: &Conflict, b: &Conflict| {
            a.parties() == b.parties() && a.first() == b.first() && a.second() == b.second()
        };
        let mut disputed = Vec::new();
        for conflict in &conflicts {
            assert!(self.conflicts.iter().any(|told| is_same(told, conflict)), "{conflict}");
            disputed.push(Enactment::of_conflict(conflict));
        }
        for told in &self.conflicts {
            let is_forgotten = self.forgotten.contains_key(&Enactment::of_conflict(told));
            assert!(is_forgotten || conflicts.iter().any(|held| is_same(told, held)), "{told}");
        }
        for refusal in node.refusals(all) {
            // An upgrade may give the refused forward another name.
            let enactment = Enactment::of(refusal.packet());
            assert!(self.refused.iter().any(|told| Enactment::of(told) == enactment), "{refusal}");
            disputed.push(enactment);
        }
        for (parties, owed) in node.obligations(all) {
            let enactment = Enactment::new(&parties, owed.key().get("order"));
            assert_eq!(owed.is_disputed(), disputed.contains(&enactment), "{owed}");
        }
        for notice in node.unconfirmed() {
            let enactment = Enactment::new(notice.parties(), notice.change().key().get("order"));
            // A notice can outlive its enactment, and then keeps the mark that it had.
            let has_lost_evidence =
                self.forgotten.get(&enactment).is_some_and(|old| old.was_disputed);
            let is_right = notice.is_disputed() == disputed.contains(&enactment);
            assert!(is_right || has_lost_evidence && notice.is_disputed(), "{notice}");
        }
    }

    fn claims(&self) -> BTreeMap<Enactment, Vec<Claim>> {
        let mut claims = BTreeMap::<Enactment, Vec<Claim>>::new();
        for (parties, claim) in self.node.provenance(&Scope::all()) {
            let enactment = Enactment::new(&parties, claim.message().get("order"));
            claims.entry(enactment).or_default().push(claim);
        }
        claims
    }

    /// An enactment, or a pair of a line and a coupon, is charged to the party that brought it first.
    /// A restart works that out again from the times of arrival, and may pick another party if they
    /// tie or if the clock has gone back.
    fn may_mistake_who_came_first(&self) -> bool {
        let is_tie = |a: &Claim, b: &Claim| a.arrival() == b.arrival() && a.party() != b.party();
        let has_a_tie =
            |claims: &Vec<Claim>| claims.iter().any(|a| claims.iter().any(|b| is_tie(a, b)));
        self.clock.has_been_wrong || self.claims().values().any(has_a_tie)
    }

    fn assert_keeps_its_quotas(&self) {
        let quota = self.settings.quota;
        let claims = self.claims();
        // These are the least that each party can have been charged.
        let mut used = BTreeMap::<&str, Quota>::new();
        for claims in claims.values() {
            let is_alone = claims.iter().all(|claim| claim.party() == claims[0].party());
            for (position, claim) in claims.iter().enumerate() {
                let used = used.entry(claim.party()).or_default();
                used.enactments += u64::from(is_alone && position == 0);
                used.instances += u64::from(claim.message().get("line").is_some());
                used.bytes += 256;
            }
        }
        used.remove(self.name);
        for (party, used) in used {
            let fits = used.enactments <= quota.enactments
                && used.instances <= quota.instances
                && used.bytes <= quota.bytes;
            assert!(fits, "{party} has {used:?} at {}, which allows {quota:?}", self.name);
        }
        // Lines and coupons multiply, and the impostor has many of both.
        let mut instances = self.node.instances(&Scope::all().party(IMPOSTOR));
        instances.retain(|(_, instance)| instance.key().get("line").is_some());
        assert!(instances.len() as u64 <= quota.instances);
    }
}

fn is_over_a_quota_other_than_bytes(outcome: &Outcome) -> bool {
    outcome.as_ref().is_err_and(|why| {
        why.kind() == RejectionKind::OverQuota && !why.to_string().ends_with("bytes")
    })
}
