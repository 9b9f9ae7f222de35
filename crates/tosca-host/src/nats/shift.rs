//! One worker's time with one bucket, and its ties to NATS.
//!
//! Packets go over core NATS, which keeps nothing and may drop them. That is enough, because a node
//! repeats each packet until it is acknowledged.

use std::sync::Arc;

use async_nats::Subscriber;
use futures_util::StreamExt;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinSet;
use tosca::{Packet, json};

use super::buckets::{Buckets, encode_outcome};
use super::connection::Connection;
use super::journal::StreamJournal;
use super::lease::Lease;
use super::subjects::Bucket;
use crate::router::Router;
use crate::worker::{self, Enactment, Halt, Incoming, Mailbox, Outlet, Worker};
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
        buckets: Arc<Buckets>,
        router: Arc<Router>,
        application: mpsc::UnboundedSender<Turn>,
        stop: Arc<Notify>,
    ) -> Result<(), Halt> {
        let (mailbox, mail) = worker::mailbox();
        // Listening starts first, so that what arrives while the journal is read waits in the mailbox.
        let mut listeners = JoinSet::new();
        let subjects = &self.connection.subjects;
        let packets = self.subscribe(subjects.packets(self.bucket)).await?;
        listeners.spawn(self.clone().take_packets(packets, mailbox.clone(), Misplaced::PassOn));
        let strays = self.subscribe(subjects.strays(self.bucket)).await?;
        listeners.spawn(self.clone().take_packets(strays, mailbox.clone(), Misplaced::Drop));
        let requests = self.subscribe(subjects.send(self.bucket)).await?;
        listeners.spawn(self.clone().take_requests(requests, mailbox.clone()));
        buckets.set(self.bucket, mailbox);

        let opened =
            worker::open(StreamJournal::new(self.clone()), &self.connection.settings).await?;
        let (queue, outgoing) = mpsc::channel(PACKETS_WAITING);
        listeners.spawn(self.clone().publish(outgoing));
        let outlet = Arc::new(NatsOutlet { shift: self.clone(), queue });
        Worker::new(opened, outlet, router, application).run(mail, stop.notified()).await
    }

    /// It fails only if the client has been closed, and then there is nothing more to do here.
    async fn subscribe(&self, subject: String) -> Result<Subscriber, Halt> {
        self.connection.client.subscribe(subject).await.map_err(|_| Halt::Displaced)
    }

    async fn publish(self, mut outgoing: mpsc::Receiver<Outgoing>) {
        let Connection { settings, subjects, client, .. } = &*self.connection;
        while let Some(Outgoing { to, packet }) = outgoing.recv().await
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
            let (Some(reply), Ok(packet)) = (request.reply, json::decode_packet(&request.payload))
            else {
                continue;
            };
            let (parties, message) = (packet.parties().clone(), packet.message().clone());
            let Ok(key) = self.connection.settings.enactment_of(&parties, &message) else {
                continue;
            };
            if Bucket::of(&key) != self.bucket {
                continue;
            }
            let Some(outcome) = mailbox.start_to_send(Enactment { parties, key }, message).await
            else {
                return;
            };
            let client = self.connection.client.clone();
            tokio::spawn(async move {
                if let Ok(outcome) = outcome.await {
                    _ = client.publish(reply, encode_outcome(&outcome).into()).await;
                }
            });
        }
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
