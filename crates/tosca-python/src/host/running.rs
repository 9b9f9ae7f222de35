//! A host that has started, and the turn that waits for Python to take it.
//!
//! A result takes a moment to get from a host's thread to the event loop, and its await may be
//! cancelled meanwhile. So a turn does not travel as a result. It is put aside here, and a task takes
//! it only once its wait is over, at a point where it cannot be cancelled.

use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

use tosca_host::{Error, Host, Turn};

pub(super) struct Running {
    pub host: Host,
    aside: Mutex<Option<Turn>>,
    /// Only one task fetches at a time, so that the others see what it puts aside.
    fetching: tokio::sync::Mutex<()>,
}

impl Running {
    pub(super) fn new(host: Host) -> Arc<Self> {
        Arc::new(Self { host, aside: Mutex::default(), fetching: tokio::sync::Mutex::default() })
    }

    /// Returns `true` once a turn has been put aside, or `false` once the host has been stopped.
    pub(super) async fn wait_for_turn(self: Arc<Self>) -> Result<bool, Error> {
        let _only = self.fetching.lock().await;
        if self.aside().is_none() {
            let Some(turn) = self.host.next_turn().await? else { return Ok(false) };
            *self.aside() = Some(turn);
        }
        Ok(true)
    }

    /// The turn that was put aside, or else one that the host has ready. The latter spares a busy
    /// application a trip to another thread for each turn.
    pub(super) fn take_turn(&self) -> Option<Turn> {
        if let Some(turn) = self.aside().take() {
            return Some(turn);
        }
        match pin!(self.host.next_turn()).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Ok(turn)) => turn,
            // The wait that follows reports an error.
            Poll::Ready(Err(_)) | Poll::Pending => None,
        }
    }

    pub(super) async fn stop(self: Arc<Self>) -> Result<(), Error> {
        let outcome = self.host.stop().await;
        // Nobody can act on that turn any more, and it comes again after a restart.
        *self.aside() = None;
        outcome
    }

    fn aside(&self) -> MutexGuard<'_, Option<Turn>> {
        self.aside.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
