//! A replica's own knowledge of how long it may act.
//!
//! A replica counts its lease from before it asked to renew it. The others count from when they first
//! saw that renewal, which is later. So it stops before they start, and no two clocks need agree on
//! the time of day.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::time::Instant;

/// Once it has run out it stays so, because another replica may have acted meanwhile.
#[derive(Clone)]
pub(super) struct Lease(Arc<Mutex<Instant>>);

impl Lease {
    pub(super) fn until(end: Instant) -> Self {
        Self(Arc::new(Mutex::new(end)))
    }

    pub(super) fn is_running(&self) -> bool {
        Instant::now() < *self.end()
    }

    /// Returns once it has run out.
    pub(super) async fn ended(&self) {
        while self.is_running() {
            let end = *self.end();
            tokio::time::sleep_until(end).await;
        }
    }

    /// Returns whether it was still running.
    pub(super) fn extend(&self, until: Instant) -> bool {
        let mut end = self.end();
        let is_running = Instant::now() < *end;
        if is_running {
            *end = until;
        }
        is_running
    }

    pub(super) fn give_up(&self) {
        *self.end() = Instant::now();
    }

    fn end(&self) -> MutexGuard<'_, Instant> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
