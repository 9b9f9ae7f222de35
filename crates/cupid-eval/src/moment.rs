//! When a formula is missed. Times are 128 bits wide here, so that adding offsets cannot overflow.

pub(crate) const NEVER: i128 = i128::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Moment {
    pub time: i128,
    /// When it may be inferred, which for a deadline is after the grace period.
    pub due: i128,
}

impl Moment {
    pub(crate) const NEVER: Self = Self::at(NEVER);

    pub(crate) const fn at(time: i128) -> Self {
        Self { time, due: time }
    }

    pub(crate) fn deadline(time: i128, grace: u64) -> Self {
        Self { time, due: time.saturating_add(grace.into()) }
    }

    pub(crate) fn earlier(self, other: Self) -> Self {
        Self { time: self.time.min(other.time), due: self.due.min(other.due) }
    }

    pub(crate) fn later(self, other: Self) -> Self {
        Self { time: self.time.max(other.time), due: self.due.max(other.due) }
    }

    /// The time and when it is due, unless that lies beyond the end of the clock.
    pub(crate) fn reachable(self) -> Option<(i64, i64)> {
        self.time.try_into().ok().zip(self.due.try_into().ok())
    }
}
