//! When each instance must be judged again.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::mem::replace;

use cupid_syntax::CommitmentId;

use crate::RecordId;

pub(super) type Timer = (i64, RecordId, CommitmentId);

/// Each is packed into one integer, which compares faster than a tuple.
#[derive(Clone, Default)]
pub(super) struct Timers {
    /// Apart, because every message asks for it.
    earliest: Option<Reverse<i128>>,
    /// The latest is at the front, where searches start, because a new timer is usually the latest.
    rest: BTreeSet<Reverse<i128>>,
}

#[inline]
fn pack((due, record, commitment): Timer) -> Reverse<i128> {
    Reverse(i128::from(due) << 64 | (record.index() as i128) << 32 | commitment.index() as i128)
}

#[inline]
fn unpack(&Reverse(packed): &Reverse<i128>) -> Timer {
    let [record, commitment] = [packed >> 32, packed].map(|bits| bits as u32 as usize);
    ((packed >> 64) as i64, RecordId::new(record), CommitmentId::new(commitment))
}

impl Timers {
    #[inline]
    pub(super) fn earliest(&self) -> Option<Timer> {
        self.earliest.as_ref().map(unpack)
    }

    #[inline]
    pub(super) fn insert(&mut self, timer: Timer) {
        let timer = pack(timer);
        match &mut self.earliest {
            None => self.earliest = Some(timer),
            Some(earliest) if timer.0 < earliest.0 => {
                _ = self.rest.insert(replace(earliest, timer))
            }
            Some(_) => _ = self.rest.insert(timer),
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, timer: Timer) {
        if self.earliest == Some(pack(timer)) {
            self.earliest = self.rest.pop_last();
        } else {
            self.rest.remove(&pack(timer));
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Timer> {
        self.earliest.iter().chain(&self.rest).map(unpack)
    }
}
