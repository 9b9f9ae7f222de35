//! The queues by which everything reaches a worker.
//!
//! They differ in what happens when one is full. A caller with a request waits. A packet is dropped,
//! since its sender will repeat it. Word of a finished turn always has room, because the worker gives
//! out only so many turns.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tosca::{Message, Node, Packet, Rejection};

use super::turns::{Agenda, Enactment};

const REQUESTS_WAITING: usize = 4_096;
const PACKETS_WAITING: usize = 16_384;

/// Something to do once all that came before it is durable.
pub(crate) type Sequel = Box<dyn FnOnce() + Send>;

pub(crate) enum Request {
    Send { enactment: Enactment, message: Message, reply: oneshot::Sender<Result<(), Rejection>> },
    Visit(Box<dyn FnOnce(&mut Node) -> Sequel + Send>),
}

pub(crate) struct Incoming {
    /// The party that the transport has authenticated.
    pub from: Arc<str>,
    pub packet: Packet,
}

pub(crate) struct Finished {
    pub agenda: Arc<Agenda>,
    pub outcome: Result<(), String>,
}

/// The sending ends.
#[derive(Clone)]
pub(crate) struct Mailbox {
    requests: mpsc::Sender<Request>,
    pub packets: mpsc::Sender<Incoming>,
    pub finished: mpsc::UnboundedSender<Finished>,
}

/// The receiving ends.
pub(crate) struct Mail {
    pub(super) requests: mpsc::Receiver<Request>,
    pub(super) packets: mpsc::Receiver<Incoming>,
    pub(super) finished: mpsc::UnboundedReceiver<Finished>,
    pub mailbox: Mailbox,
}

pub(crate) fn mailbox() -> (Mailbox, Mail) {
    let (requests, requests_out) = mpsc::channel(REQUESTS_WAITING);
    let (packets, packets_out) = mpsc::channel(PACKETS_WAITING);
    let (finished, finished_out) = mpsc::unbounded_channel();
    let mailbox = Mailbox { requests, packets, finished };
    (
        mailbox.clone(),
        Mail { requests: requests_out, packets: packets_out, finished: finished_out, mailbox },
    )
}

impl Mailbox {
    /// It is `None` if the worker stopped first, and then the message may or may not have been sent.
    pub(crate) async fn send(
        &self,
        enactment: Enactment,
        message: Message,
    ) -> Option<Result<(), Rejection>> {
        self.start_to_send(enactment, message).await?.await.ok()
    }

    /// Waits for room in the queue, but not for the outcome.
    pub(crate) async fn start_to_send(
        &self,
        enactment: Enactment,
        message: Message,
    ) -> Option<oneshot::Receiver<Result<(), Rejection>>> {
        let (reply, outcome) = oneshot::channel();
        self.requests.send(Request::Send { enactment, message, reply }).await.ok()?;
        Some(outcome)
    }

    /// Calls `work` with the worker's node. It is `None` if the worker stopped first.
    pub(crate) async fn visit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Node) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, outcome) = oneshot::channel();
        let visit = move |node: &mut Node| -> Sequel {
            // The application's question may panic, which is its caller's problem and not the host's.
            let result = catch_unwind(AssertUnwindSafe(|| work(node)));
            Box::new(move || _ = reply.send(result))
        };
        self.requests.send(Request::Visit(Box::new(visit))).await.ok()?;
        Some(outcome.await.ok()?.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}
