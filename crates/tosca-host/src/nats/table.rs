//! Which replica has which buckets.
//!
//! The whole table is one value in a key-value store. A replica reads it, changes it and writes it back
//! on condition that nobody else has written meanwhile, so no bucket ever has two holders.
//!
//! Each replica looks after its own share, and nobody directs the others. For example, `a` has all 32
//! buckets when `b` joins. At its next renewal `a` sees that its share is now 16, closes the other 16
//! and releases them. At the renewal after that, `b` claims them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::subjects::{BUCKETS, Bucket};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Table {
    /// By the name that each replica made up when it started.
    replicas: BTreeMap<String, Entry>,
}

#[derive(Default, Serialize, Deserialize)]
struct Entry {
    /// It is different after each renewal.
    renewal: u64,
    lease_ms: u64,
    buckets: BTreeSet<usize>,
}

impl Table {
    pub(super) fn has(&self, replica: &str) -> bool {
        self.replicas.contains_key(replica)
    }

    pub(super) fn renew(&mut self, replica: &str, renewal: u64, lease: Duration) {
        let entry = self.replicas.entry(replica.to_owned()).or_default();
        entry.renewal = renewal;
        entry.lease_ms = lease.as_millis() as u64 + 1;
    }

    pub(super) fn remove(&mut self, replica: &str) {
        self.replicas.remove(replica);
    }

    /// Brings a replica nearer to its share, and returns the buckets that it is to work on. One that it
    /// has beyond its share stays its own for as long as it `is_open`.
    pub(super) fn rebalance(
        &mut self,
        replica: &str,
        is_open: impl Fn(Bucket) -> bool,
    ) -> Vec<Bucket> {
        let rank = self.replicas.keys().filter(|name| name.as_str() < replica).count();
        let count = self.replicas.len();
        let taken: BTreeSet<usize> =
            self.replicas.values().flat_map(|entry| entry.buckets.iter().copied()).collect();
        let Some(Entry { buckets, .. }) = self.replicas.get_mut(replica) else { return Vec::new() };
        let share = BUCKETS / count + usize::from(rank < BUCKETS % count);

        let free = (0..BUCKETS).filter(|bucket| !taken.contains(bucket));
        buckets.extend(free.take(share.saturating_sub(buckets.len())));
        let wanted: Vec<_> = buckets
            .iter()
            .copied()
            .filter(|&bucket| bucket < BUCKETS)
            .take(share)
            .map(Bucket)
            .collect();
        buckets.retain(|&bucket| wanted.contains(&Bucket(bucket)) || is_open(Bucket(bucket)));
        wanted
    }
}

/// When this replica first saw the latest renewal of each other one.
#[derive(Default)]
pub(super) struct Sightings(BTreeMap<String, (u64, Instant)>);

impl Sightings {
    /// Takes out of the table each replica that has not renewed for the whole length of its lease.
    pub(super) fn evict_overdue(&mut self, table: &mut Table, now: Instant) {
        self.0.retain(|name, (renewal, _)| {
            table.replicas.get(name).is_some_and(|entry| entry.renewal == *renewal)
        });
        table.replicas.retain(|name, entry| {
            let (_, since) = self.0.entry(name.clone()).or_insert((entry.renewal, now));
            now.duration_since(*since) < Duration::from_millis(entry.lease_ms)
        });
    }
}

#[cfg(test)]
mod tests {
    use super::{Bucket, Duration, Instant, Sightings, Table};

    const LEASE: Duration = Duration::from_secs(10);

    #[test]
    fn a_bucket_moves_only_once_its_holder_has_closed_it() {
        let mut table = Table::default();
        table.renew("a", 1, LEASE);
        assert_eq!(table.rebalance("a", |_| false).len(), 32);
        table.renew("b", 1, LEASE);
        assert_eq!(table.rebalance("a", |_| true).len(), 16);
        assert_eq!(table.rebalance("b", |_| false), []);
        table.rebalance("a", |bucket| bucket != Bucket(20));
        assert_eq!(table.rebalance("b", |_| false), [Bucket(20)]);
    }

    #[test]
    fn any_number_of_replicas_come_to_hold_each_bucket_once() {
        let mut table = Table::default();
        let mut names = Vec::new();
        for number in 0..40 {
            names.push(format!("replica {}", number * 7 % 40));
            table.renew(&names[number], 1, LEASE);
            let mut held = Vec::new();
            for _ in 0..2 {
                held = names.iter().flat_map(|name| table.rebalance(name, |_| false)).collect();
            }
            held.sort();
            assert_eq!(held, Vec::from_iter((0..32).map(Bucket)));
        }
    }

    #[test]
    fn a_replica_is_evicted_a_whole_lease_after_its_last_renewal_was_seen() {
        let (mut table, mut sightings, start) =
            (Table::default(), Sightings::default(), Instant::now());
        table.renew("a", 1, LEASE);
        sightings.evict_overdue(&mut table, start);
        table.renew("a", 2, LEASE);
        for (second, is_kept) in [(9, true), (18, true), (20, false)] {
            sightings.evict_overdue(&mut table, start + Duration::from_secs(second));
            assert_eq!(table.has("a"), is_kept);
        }
    }
}
