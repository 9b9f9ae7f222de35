//! The enactments that peers have tried to start, and were told to wait with.
//!
//! A full quota is freed by forgetting, and forgetting moves the horizon. Suppose that order 2, stamped
//! 5, is put off, and order 1 is then forgotten with a last message at 10. There is room for order 2
//! now, but it is older than the horizon, and would be refused for good. So the node remembers that it
//! saw order 2 before the horizon moved, when it was certainly new.
//!
//! A peer that is over its quota must not gain a way to fill memory. So only a hash of each enactment
//! is kept, and only so many for each peer. Nothing here is journalled, because a peer that still
//! cares repeats its packets.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use cupid_syntax::Value;
use tosca_source::Map;
use tosca_types::Parties;

const MOST_FOR_A_PEER: usize = 100_000;

#[derive(Clone, Copy)]
struct Waiting {
    /// The earliest stamp that was put off.
    stamp: i64,
    last_tried: i64,
}

#[derive(Clone, Default)]
pub(super) struct Backlog {
    by_peer: Map<Arc<str>, Map<u64, Waiting>>,
    hasher: RandomState,
}

impl Backlog {
    pub(super) fn add(
        &mut self,
        peer: &Arc<str>,
        parties: &Parties,
        label: &[Value],
        stamp: i64,
        now: i64,
    ) {
        let enactment = self.hasher.hash_one((parties, label));
        let of_peer = self.by_peer.entry(peer.clone()).or_default();
        if let Some(waiting) = of_peer.get_mut(&enactment) {
            *waiting = Waiting { stamp: stamp.min(waiting.stamp), last_tried: now };
        } else if of_peer.len() < MOST_FOR_A_PEER {
            of_peer.insert(enactment, Waiting { stamp, last_tried: now });
        }
    }

    /// The earliest stamp that any of its parties was put off with in an enactment.
    pub(super) fn earliest(&self, parties: &Parties, label: &[Value]) -> Option<i64> {
        if self.by_peer.is_empty() {
            return None;
        }
        let enactment = self.hasher.hash_one((parties, label));
        let waiting =
            parties.iter().filter_map(|(_, party)| self.by_peer.get(party)?.get(&enactment));
        waiting.map(|waiting| waiting.stamp).min()
    }

    /// The enactment has begun, so its account speaks for it from now on.
    pub(super) fn remove(&mut self, parties: &Parties, label: &[Value]) {
        if self.by_peer.is_empty() {
            return;
        }
        let enactment = self.hasher.hash_one((parties, label));
        for (_, party) in parties.iter() {
            if let Some(of_peer) = self.by_peer.get_mut(party) {
                of_peer.swap_remove(&enactment);
            }
        }
    }

    pub(super) fn drop_untried_since(&mut self, time: i64) {
        self.by_peer.retain(|_, of_peer| {
            of_peer.retain(|_, waiting| waiting.last_tried >= time);
            !of_peer.is_empty()
        });
    }
}
