//! A replica's own knowledge of how long it may act.
//!
//! A replica counts its lease from before it asked to renew it. The others count from when they first
//! saw that renewal, which is later. So it stops before they start, and no two clocks need agree on
//! the time of day.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use tokio::time::Instant;

/// A moment by two clocks, which has come once either says so. The steady clock stops while a machine
/// is suspended, and the time of day can be set back.
#[derive(Clone, Copy)]
pub(super) struct End {
    steady: Instant,
    time_of_day: SystemTime,
}

impl End {
    pub(super) fn after(length: Duration) -> Self {
        Self { steady: Instant::now() + length, time_of_day: SystemTime::now() + length }
    }

    fn is_ahead(self) -> bool {
        Instant::now() < self.steady && SystemTime::now() < self.time_of_day
    }
}

/// Once it has run out it stays so, because another replica may have acted meanwhile.
#[derive(Clone)]
pub(super) struct Lease(Arc<Mutex<End>>);

impl Lease {
    pub(super) fn until(end: End) -> Self {
        Self(Arc::new(Mutex::new(end)))
    }

    pub(super) fn is_running(&self) -> bool {
        self.end().is_ahead()
    }

    /// Returns once it has run out.
    pub(super) async fn ended(&self) {
        while self.is_running() {
            let end = self.end().steady;
            tokio::time::sleep_until(end).await;
        }
    }

    /// Returns whether it was still running.
    pub(super) fn extend(&self, until: End) -> bool {
        let mut end = self.end();
        let is_running = end.is_ahead();
        *end = if is_running { until } else { End::after(Duration::ZERO) };
        is_running
    }

    pub(super) fn give_up(&self) {
        *self.end() = End::after(Duration::ZERO);
    }

    fn end(&self) -> MutexGuard<'_, End> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
