//! Nodes that forget, and old packets that come again afterwards.
//!
//! The simulation remembers what each node has forgotten. It checks that the node was free to, and
//! later that each message reached it exactly once, counting those that it no longer has.

use tosca::{Node, Scope};

use super::ledger::{Enactment, Event, events_at};
use super::run::{CALM, Network, STORM};

/// What a node had of an enactment, over all the times that it forgot it.
#[derive(Debug, Default)]
pub(super) struct Forgotten {
    pub events: Vec<Event>,
    /// How many of them it had the first time.
    pub first_count: usize,
    pub was_finished: bool,
    pub was_disputed: bool,
    pub was_before_the_upgrade: bool,
}

impl Network {
    pub(super) fn forget_and_repeat(&mut self) {
        // It stops in time for the last packets to be answered before the run is judged.
        if self.now > STORM + CALM + CALM / 2 {
            return;
        }
        let index = self.rng.usize(..self.hosts.len());
        // One buyer and one seller never forget, so they go on with what their peers have dropped.
        if self.one_in(3) && !matches!(self.hosts[index].name, "b1" | "s1") {
            self.forget(index);
        }
        if let Some(flight) = self.rng.choice(&self.wire.overheard).cloned() {
            self.deliver(&flight);
        }
    }

    fn forget(&mut self, index: usize) {
        let host = &mut self.hosts[index];
        let before = host.reading(self.now) - self.rng.i64(25..70);
        let only_finished = self.rng.bool();
        let earlier = host.node.clone();
        let count = if only_finished {
            host.node.forget_finished(before)
        } else {
            host.node.forget_idle(before)
        };
        if count == 0 {
            self.handle(index);
            return;
        }
        let mut dropped = events_at(&earlier, &Scope::all());
        dropped.retain(|enactment, _| host.node.history(&enactment.scope()).is_empty());
        assert_eq!(dropped.len(), count);
        let latest = dropped.values().flatten().map(|event| event.stamp).max();
        host.latest_dropped = host.latest_dropped.max(latest);
        let has_crashed = self.handle(index).has_crashed;

        let host = &mut self.hosts[index];
        let kept = events_at(&host.node, &Scope::all());
        let mut gone = 0;
        for (enactment, events) in events_at(&earlier, &Scope::all()) {
            if let Some(kept) = kept.get(&enactment) {
                assert_eq!(*kept, events, "{} forgot a part of {enactment:?}", host.name);
                continue;
            }
            assert!(events.iter().all(|event| event.stamp < before));
            assert_may_forget(&earlier, &enactment, only_finished, before);
            host.picture.forget(&enactment);
            let is_disputed = earlier.standing(&enactment.scope()).is_disputed();
            let forgotten = host.forgotten.entry(enactment).or_default();
            if forgotten.events.is_empty() {
                forgotten.first_count = events.len();
            }
            forgotten.events.extend(events);
            forgotten.was_finished |= only_finished;
            forgotten.was_disputed |= is_disputed;
            forgotten.was_before_the_upgrade |= host.settings.edition != self.plan.last_edition;
            gone += 1;
        }
        assert!(gone == count || has_crashed && gone < count);
        if only_finished {
            self.tally.forgotten_as_finished += gone;
        } else {
            self.tally.forgotten_as_idle += gone;
        }
    }
}

fn assert_may_forget(node: &Node, enactment: &Enactment, only_finished: bool, before: i64) {
    let scope = enactment.scope();
    assert_eq!(node.undelivered(&scope), []);
    // A violated obligation is still listed, but it is no reason to keep the enactment.
    assert!(node.obligations(&scope).iter().all(|(_, owed)| owed.is_violated()));
    assert!(!node.standing(&scope).awaits_deadline());
    assert!(node.conflicts(&scope).iter().all(|conflict| conflict.is_confirmed()));
    assert!(node.refusals(&scope).iter().all(|refusal| refusal.is_confirmed()));
    if only_finished {
        assert!(node.standing(&scope).is_finished());
        return;
    }
    assert!(node.provenance(&scope).iter().all(|(_, claim)| claim.arrival() < before));
    for notice in node.unconfirmed() {
        assert_ne!(
            Enactment::new(notice.parties(), notice.change().key().get("order")),
            *enactment
        );
    }
}
