//! One worker's time with one bucket, and its ties to NATS.
//!
//! Packets go over core NATS, which keeps nothing and may drop them. That is enough, because a node
//! repeats each packet until it is acknowledged.

use std::sync::Arc;

use async_nats::Subscriber;
use futures_util::StreamExt;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinSet;
use tosca::{Message, Packet, Rejection, RejectionKind, json};
use tosca_types::internal::reject;

use super::buckets::encode_outcome;
use super::connection::Connection;
use super::journal::StreamJournal;
use super::lease::Lease;
use super::subjects::Bucket;
use crate::router::Router;
use crate::worker::{self, Enactment, Halt, Incoming, Mail, Mailbox, Outlet, Worker};
use crate::{Turn, WarningKind};

/// Packets beyond this many are dropped while the connection is slow or away.
const PACKETS_WAITING: usize = 16_384;

#[derive(Clone)]
pub(super) struct Shift {
    pub bucket: Bucket,
    pub lease: Lease,
    pub connection: Arc<Connection>,
}

struct Outgoing {
    to: String,
    packet: Packet,
}

struct NatsOutlet {
    shift: Shift,
    queue: mpsc::Sender<Outgoing>,
}

impl Outlet for NatsOutlet {
    fn transmit(&self, to: &str, packet: Packet) {
        _ = self.queue.try_send(Outgoing { to: to.to_owned(), packet });
    }

    fn size_limit(&self) -> Option<usize> {
        Some(self.shift.connection.client.max_payload())
    }

    fn is_current(&self) -> bool {
        self.shift.lease.is_running()
    }
}

impl Shift {
    /// Opens the bucket's journal, and runs its worker until it is stopped or displaced.
    pub(super) async fn work(
        self,
        mail: Mail,
        router: Arc<Router>,
        application: mpsc::UnboundedSender<Turn>,
        stop: Arc<Notify>,
    ) -> Result<(), Halt> {
        // Any request to the server may wait for as long as that is away, and the lease bounds them all.
        tokio::select! {
            biased;
            () = self.lease.ended() => Err(Halt::Displaced),
            outcome = self.listen_and_run(mail, router, application, stop) => outcome,
        }
    }

    async fn listen_and_run(
        &self,
        mail: Mail,
        router: Arc<Router>,
        application: mpsc::UnboundedSender<Turn>,
        stop: Arc<Notify>,
    ) -> Result<(), Halt> {
        let mailbox = mail.mailbox.clone();
        // Listening starts first, so that what arrives while the journal is read waits in the mailbox.
        let mut listeners = JoinSet::new();
        let subjects = &self.connection.subjects;
        let packets = self.subscribe(subjects.packets(self.bucket)).await?;
        listeners.spawn(self.clone().take_packets(packets, mailbox.clone(), Misplaced::PassOn));
        let strays = self.subscribe(subjects.strays(self.bucket)).await?;
        listeners.spawn(self.clone().take_packets(strays, mailbox.clone(), Misplaced::Drop));
        let requests = self.subscribe(subjects.send(self.bucket)).await?;
        listeners.spawn(self.clone().take_requests(requests, mailbox.clone()));

        let opened = tokio::select! {
            opened = worker::open(StreamJournal::new(self.clone()), &self.connection.settings) => opened?,
            () = stop.notified() => return Ok(()),
        };
        let (queue, outgoing) = mpsc::channel(PACKETS_WAITING);
        let mut publisher = JoinSet::new();
        publisher.spawn(self.clone().publish(outgoing, mailbox));
        let outlet = Arc::new(NatsOutlet { shift: self.clone(), queue });
        Worker::new(opened, outlet, router, application).run(mail, stop.notified()).await?;
        // Otherwise what was sent just before a stop would not leave until the next start.
        publisher.join_next().await;
        Ok(())
    }

    /// It fails only if the client has been closed, and then there is nothing more to do here.
    async fn subscribe(&self, subject: String) -> Result<Subscriber, Halt> {
        self.connection.client.subscribe(subject).await.map_err(|_| Halt::Displaced)
    }

    /// Returns once the worker has ended and its last packet has gone to the client.
    async fn publish(self, mut outgoing: mpsc::Receiver<Outgoing>, worker: Mailbox) {
        let Connection { settings, subjects, client, .. } = &*self.connection;
        while let Some(Outgoing { to, packet }) = next_to_publish(&mut outgoing, &worker).await
            && self.lease.is_running()
        {
            let Some(role) = packet.role() else { continue };
            // An answer about a message that this specification lacks goes back the way that it came.
            let bucket = self.bucket_of(&packet).unwrap_or(self.bucket);
            if let Err(cause) = client
                .publish(subjects.packet_to(&to, role, bucket), json::encode_packet(&packet).into())
                .await
            {
                let name = packet.message().name();
                settings.warn(
                    WarningKind::Transport,
                    format!("`{name}` cannot be published to `{to}`: {cause}"),
                );
            }
        }
    }

    fn bucket_of(&self, packet: &Packet) -> Option<Bucket> {
        self.connection.settings.scout.enactment_of(packet.message()).map(|key| Bucket::of(&key))
    }

    async fn take_packets(
        self,
        mut subscription: Subscriber,
        mailbox: Mailbox,
        misplaced: Misplaced,
    ) {
        let Connection { settings, subjects, client, .. } = &*self.connection;
        while let Some(message) = subscription.next().await {
            // A JetStream consumer delivers a message under the subject that it was stored with, which
            // its owner can choose freely. Such a message always has a reply subject, and a packet never.
            if message.reply.is_some() {
                continue;
            }
            let Some(from) = subjects.sender(&message.subject) else { continue };
            let packet = match json::decode_packet(&message.payload) {
                Ok(packet) => packet,
                Err(cause) => {
                    settings.warn(
                        WarningKind::BadPacket,
                        format!("a packet from `{from}` cannot be read: {cause}"),
                    );
                    continue;
                }
            };
            // The sender chose the bucket. If that were believed, one enactment could get two histories.
            match self.bucket_of(&packet).filter(|&right| right != self.bucket) {
                None => _ = mailbox.packets.send(Incoming { from: from.into(), packet }).await,
                Some(right) if misplaced == Misplaced::PassOn => {
                    _ = client.publish(subjects.stray_from(&from, right), message.payload).await;
                }
                Some(_) => {}
            }
        }
    }

    /// Sends what other replicas ask to have sent. A request that gets no reply is made again.
    async fn take_requests(self, mut subscription: Subscriber, mailbox: Mailbox) {
        while let Some(request) = subscription.next().await {
            let Some(reply) = request.reply else { continue };
            let client = self.connection.client.clone();
            let (enactment, message) = match self.read_request(&request.payload) {
                Ok(read) => read,
                // Silence would have the caller wait for its timeout, and then be told to try again.
                Err(rejection) => {
                    _ = client.publish(reply, encode_outcome(&Err(rejection)).into()).await;
                    continue;
                }
            };
            if Bucket::of(&enactment.key) != self.bucket {
                continue;
            }
            let Some(outcome) = mailbox.start_to_send(enactment, message).await else { return };
            tokio::spawn(async move {
                if let Ok(outcome) = outcome.await {
                    _ = client.publish(reply, encode_outcome(&outcome).into()).await;
                }
            });
        }
    }

    fn read_request(&self, payload: &[u8]) -> Result<(Enactment, Message), Rejection> {
        let packet = json::decode_packet(payload)
            .map_err(|cause| reject(RejectionKind::Other, None, cause.to_string()))?;
        let (parties, message) = (packet.parties().clone(), packet.message().clone());
        let key = self.connection.settings.enactment_of(&parties, &message)?;
        Ok((Enactment { parties, key }, message))
    }
}

/// The queue does not close by itself when the worker ends, since each turn has a way into it.
async fn next_to_publish(
    outgoing: &mut mpsc::Receiver<Outgoing>,
    worker: &Mailbox,
) -> Option<Outgoing> {
    tokio::select! {
        biased;
        next = outgoing.recv() => next,
        () = worker.packets.closed() => outgoing.try_recv().ok(),
    }
}

/// What to do with a packet that belongs to another bucket.
#[derive(Clone, Copy, PartialEq)]
enum Misplaced {
    /// Its sender may have a specification with other keys.
    PassOn,
    /// It has been passed on once already, so the replicas themselves disagree.
    Drop,
}
