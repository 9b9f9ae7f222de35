//! Whether a host is running, and if not why.

use std::sync::Arc;

use tokio::sync::watch;

use crate::{Error, ErrorKind};

#[derive(Clone)]
enum Phase {
    Running,
    /// It has been told to stop, and is writing what is left.
    Stopping,
    Stopped(Result<(), Error>),
}

#[derive(Clone)]
pub(crate) struct Status(Arc<watch::Sender<Phase>>);

impl Status {
    pub(crate) fn new() -> Self {
        Self(Arc::new(watch::Sender::new(Phase::Running)))
    }

    pub(crate) fn ask_to_stop(&self) {
        self.0.send_modify(|phase| {
            if let Phase::Running = phase {
                *phase = Phase::Stopping;
            }
        });
    }

    /// Runs the whole of a host in the background, and records how it ended.
    pub(crate) fn run(&self, host: impl Future<Output = Result<(), Error>> + Send + 'static) {
        let status = self.clone();
        let task = tokio::spawn(host);
        tokio::spawn(async move {
            // The application's own clock or filter may panic, and nobody must be left waiting.
            let outcome = task.await.unwrap_or_else(|panic| {
                Err(Error::new(ErrorKind::Stopped, format!("the host has stopped: {panic}")))
            });
            status.0.send_replace(Phase::Stopped(outcome));
        });
    }

    /// Returns once the host is no longer meant to run.
    pub(crate) async fn told_to_stop(&self) {
        // This holds the sender, so the channel cannot close.
        _ = self.0.subscribe().wait_for(|phase| !matches!(phase, Phase::Running)).await;
    }

    /// Returns once the host has stopped, with the error that stopped it if one did.
    pub(crate) async fn stopped(&self) -> Result<(), Error> {
        let mut phases = self.0.subscribe();
        loop {
            if let Phase::Stopped(outcome) = &*phases.borrow_and_update() {
                return outcome.clone();
            }
            _ = phases.changed().await;
        }
    }

    /// Returns once the host has stopped, with the error for a call that came too late.
    pub(crate) async fn why_stopped(&self) -> Error {
        match self.stopped().await {
            Ok(()) => Error::new(ErrorKind::Stopped, "the host has been stopped"),
            Err(error) => error,
        }
    }
}
