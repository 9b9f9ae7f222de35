//! Gets a request to send to whichever replica has its bucket.
//!
//! If that is another replica, the request goes over NATS. During a takeover nobody answers, so it is
//! made again until somebody does. That is safe, because sending the same message twice does nothing.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use async_nats::Request;
use async_nats::connection::State;
use bytes::Bytes;
use tosca::{Message, Node, Packet, Rejection, json};
use tosca_wire::Reason;

use super::connection::Connection;
use super::subjects::{BUCKETS, Bucket};
use crate::worker::{Enactment, Mailbox, check_size};
use crate::{Error, ErrorKind};

const REPLY_TIMEOUT: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

pub(crate) struct Buckets {
    connection: Arc<Connection>,
    /// By bucket, the mailbox of the last worker that this replica had for it.
    mailboxes: RwLock<Vec<Option<Mailbox>>>,
}

impl Buckets {
    pub(super) fn new(connection: Arc<Connection>) -> Self {
        Self { connection, mailboxes: RwLock::new(vec![None; BUCKETS]) }
    }

    pub(super) fn set(&self, bucket: Bucket, mailbox: Mailbox) {
        self.mailboxes.write().unwrap_or_else(PoisonError::into_inner)[bucket.0] = Some(mailbox);
    }

    /// The mailbox of a worker that is still running.
    fn get(&self, bucket: Bucket) -> Option<Mailbox> {
        let mailboxes = self.mailboxes.read().unwrap_or_else(PoisonError::into_inner);
        mailboxes[bucket.0].clone().filter(|mailbox| !mailbox.packets.is_closed())
    }

    pub(crate) async fn send(&self, enactment: Enactment, message: Message) -> Result<(), Error> {
        let timeout = self.connection.site.timeout;
        match tokio::time::timeout(timeout, self.keep_sending(&enactment, &message)).await {
            Ok(outcome) => Ok(outcome?),
            Err(_) => {
                let text = format!(
                    "{} could not make `{}` durable within {timeout:?}, because NATS or the replica with its bucket is away; it is safe to send it again",
                    self.connection.settings.title(),
                    tosca_types::text::printable(message.name()),
                );
                Err(Error::new(ErrorKind::Unavailable, text))
            }
        }
    }

    async fn keep_sending(
        &self,
        enactment: &Enactment,
        message: &Message,
    ) -> Result<(), Rejection> {
        let bucket = Bucket::of(&enactment.key);
        let mut pause = FIRST_PAUSE;
        loop {
            let outcome = match self.get(bucket) {
                Some(mailbox) => mailbox.send(enactment.clone(), message.clone()).await,
                None => {
                    self.ask_holder(bucket, Packet::new(enactment.parties.clone(), message.clone()))
                        .await
                }
            };
            if let Some(outcome) = outcome {
                return outcome;
            }
            tokio::time::sleep(pause).await;
            pause = (2 * pause).min(LONGEST_PAUSE);
        }
    }

    /// It is `None` if no replica answers.
    async fn ask_holder(&self, bucket: Bucket, packet: Packet) -> Option<Result<(), Rejection>> {
        let Connection { client, subjects, .. } = &*self.connection;
        if let Err(too_large) = check_size(&packet, client.max_payload()) {
            return Some(Err(too_large));
        }
        // The client would keep each attempt, and make them all once the server is back.
        if client.connection_state() != State::Connected {
            return None;
        }
        let request = Request::new()
            .payload(json::encode_packet(&packet).into())
            .timeout(Some(REPLY_TIMEOUT));
        decode_outcome(&client.send_request(subjects.send(bucket), request).await.ok()?.payload)
    }

    /// Visits the buckets that this replica has. If it has none, as just after a crash, it waits for
    /// some, because an empty answer would look as if nothing were owed.
    pub(crate) async fn visit<T: Send + 'static>(
        &self,
        work: impl Fn(&mut Node) -> T + Send + Sync + 'static,
    ) -> Result<Vec<T>, Error> {
        let work = Arc::new(work);
        let keep_visiting = async {
            loop {
                let visits =
                    (0..BUCKETS).filter_map(|bucket| self.get(Bucket(bucket))).map(|mailbox| {
                        let work = work.clone();
                        async move { mailbox.visit(move |node| work(node)).await }
                    });
                // A bucket that is closed meanwhile is no longer this replica's, and is left out.
                let results: Vec<_> =
                    futures_util::future::join_all(visits).await.into_iter().flatten().collect();
                if !results.is_empty() {
                    return results;
                }
                tokio::time::sleep(LONGEST_PAUSE).await;
            }
        };
        let timeout = self.connection.site.timeout;
        tokio::time::timeout(timeout, keep_visiting).await.map_err(|_| {
            let title = self.connection.settings.title();
            Error::new(
                ErrorKind::Unavailable,
                format!("{title} has had no bucket open here for {timeout:?}"),
            )
        })
    }
}

/// A reply is `null` for success, and otherwise the reason as a refusal has it.
pub(super) fn encode_outcome(outcome: &Result<(), Rejection>) -> String {
    tosca_wire::to_string(&outcome.as_ref().err().map(Reason::from))
}

fn decode_outcome(reply: &Bytes) -> Option<Result<(), Rejection>> {
    match serde_json::from_slice::<Option<Reason>>(reply).ok()? {
        Some(reason) => Some(Err(reason.into())),
        None => Some(Ok(())),
    }
}
