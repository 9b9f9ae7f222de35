//! The application's handle on a running node.

use std::fmt;
use std::sync::Arc;

use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinSet;
use tosca::{Message, Node, Packet, Parties, Scope, Synthesis};

use crate::router::Router;
use crate::{Error, ErrorKind, HostBuilder, Turn};

/// One party in one role, running. It is cheap to clone.
///
/// Nothing leaves a host before its journal has it: no packet, no turn, and no answer to a call.
#[derive(Clone)]
pub struct Host(Arc<Handle>);

struct Handle {
    router: Arc<Router>,
    /// The workers keep this short, since each gives out only so many turns at once.
    turns: Mutex<mpsc::UnboundedReceiver<Turn>>,
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.router.status.ask_to_stop();
        let turns = self.turns.get_mut();
        turns.close();
        while let Ok(turn) = turns.try_recv() {
            turn.abandon();
        }
    }
}

impl Host {
    /// The options for a host of `party` in `role`.
    pub fn builder(synthesis: &Synthesis, role: &str, party: &str) -> HostBuilder {
        HostBuilder::new(synthesis, role, party)
    }

    pub(crate) fn new(router: Arc<Router>, turns: mpsc::UnboundedReceiver<Turn>) -> Self {
        Self(Arc::new(Handle { router, turns: Mutex::new(turns) }))
    }

    /// The party that it is.
    pub fn party(&self) -> &str {
        &self.0.router.settings.party
    }

    /// The role that it plays.
    pub fn role(&self) -> &str {
        self.0.router.settings.scout.role()
    }

    /// Sends a message among some parties, and returns once that is durable. From then on the host
    /// delivers it and its forwards, through any crash.
    ///
    /// Give the keys and each `out`. Sending what has been sent already, with the same values, succeeds
    /// and does nothing. So after any error but [`ErrorKind::Rejected`], when the message may or may
    /// not have been sent, it is safe to send it again.
    pub async fn send(&self, parties: &Parties, message: Message) -> Result<(), Error> {
        self.0.router.send(parties, message).await
    }

    /// Gives each turn to `handler`, in a task of its own, until the host stops.
    ///
    /// The turn is [confirmed](Turn::confirm) if the handler succeeds. If that fails or panics, the
    /// turn comes again later. This returns an error only if the host has had to stop. Handlers that are
    /// still running then are cancelled, and their turns come again after a restart.
    pub fn serve<H, F>(
        &self,
        handler: H,
    ) -> impl Future<Output = Result<(), Error>> + Send + use<H, F>
    where
        H: Fn(Turn) -> F + Send + Sync + 'static,
        F: Future<Output = Result<(), Box<dyn std::error::Error + Send + Sync>>> + Send + 'static,
    {
        let host = self.clone();
        let handler = Arc::new(handler);
        async move {
            let mut running = JoinSet::new();
            while let Some(turn) = host.next_turn().await? {
                let handler = handler.clone();
                running.spawn(async move {
                    match handler(turn.clone()).await {
                        Ok(()) => turn.confirm(),
                        Err(error) => turn.fail(error),
                    }
                });
                // A handler that panicked has dropped its turn, and that is reported as a failure.
                while running.try_join_next().is_some() {}
            }
            Ok(())
        }
    }

    /// The next turn, or `None` once the host has been stopped. This is for an application with a loop
    /// of its own, in place of [`Host::serve`]. No turn is lost if the call is cancelled.
    pub async fn next_turn(&self) -> Result<Option<Turn>, Error> {
        let mut turns = self.0.turns.lock().await;
        while let Some(turn) = turns.recv().await {
            if turn.is_current() {
                return Ok(Some(turn));
            }
        }
        self.0.router.status.stopped().await.map(|()| None)
    }

    /// Asks a question of its node, such as `|node| node.obligations(&Scope::all())`.
    ///
    /// On NATS there is a node for each bucket, and this joins the answers of those that this replica
    /// has open. The node does nothing else meanwhile, so prefer a narrow scope.
    pub async fn read<T, I>(
        &self,
        ask: impl Fn(&Node) -> I + Send + Sync + 'static,
    ) -> Result<Vec<T>, Error>
    where
        T: Send + 'static,
        I: IntoIterator<Item = T>,
    {
        let answers = self.0.router.visit(move |node| Vec::from_iter(ask(node))).await?;
        Ok(answers.into_iter().flatten().collect())
    }

    /// As [`Node::retry`]. On NATS it finds only a refusal that this replica holds.
    pub async fn retry(&self, packet: &Packet) -> Result<bool, Error> {
        let packet = packet.clone();
        Ok(self.0.router.visit(move |node| node.retry(&packet)).await?.contains(&true))
    }

    /// As [`Node::forget`]. On NATS it drops only what this replica holds. Fails if the scope names a
    /// parameter or a role that the protocol lacks.
    pub async fn forget(&self, scope: &Scope) -> Result<usize, Error> {
        let router = &self.0.router;
        router
            .settings
            .scout
            .check_scope(scope)
            .map_err(|error| Error::new(ErrorKind::Setup, error))?;
        let scope = scope.clone();
        Ok(router.visit(move |node| node.forget(&scope)).await?.into_iter().sum())
    }

    /// Stops the host, and returns once its journal is written and free for another. Turns that are
    /// unconfirmed come again after a restart. Fails if the host had to stop for another reason.
    pub async fn stop(&self) -> Result<(), Error> {
        self.0.router.status.ask_to_stop();
        let outcome = self.0.router.status.stopped().await;
        // A turn keeps the transport alive. If the queue is locked, its holder is emptying it.
        if let Ok(mut turns) = self.0.turns.try_lock() {
            while turns.try_recv().is_ok() {}
        }
        outcome
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Host").field(&self.role()).field(&self.party()).finish()
    }
}
