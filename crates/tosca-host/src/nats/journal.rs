//! A bucket's journal, as the messages on one subject of a JetStream stream.
//!
//! Each write names the sequence number of the one before, and the server refuses it if that is not
//! the last. A worker begins by writing an empty message, so from then on its predecessor can write
//! nothing, and what it then reads is final.
//!
//! A write that gets no answer may still have been stored. So each carries a name of its own, and after
//! any failure the last message on the subject tells what happened.

use std::error::Error as _;
use std::io;
use std::time::Duration;

use async_nats::jetstream::context::PublishError;
use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use async_nats::jetstream::stream::LastRawMessageErrorKind;
use async_nats::jetstream::{self, ErrorCode};
use bytes::Bytes;
use tokio::time::Instant;

use super::connection::{Failure, RETRY_PAUSE};
use super::parts::{Assembly, SnapshotPart};
use super::shift::Shift;
use crate::Journal;
use crate::worker::Displaced;

const WRITE_HEADER: &str = "Tosca-Write";
const SNAPSHOT_HEADER: &str = "Tosca-Snapshot";

const LARGEST_PART: usize = 256 << 10;

/// If the lease can be renewed and the journal still fails after this long, no election is to blame.
const PATIENCE: Duration = Duration::from_secs(60);

/// A server that is shutting down may give a lasting error too, but not this many times.
const MOST_LASTING_ERRORS: usize = 3;

/// The answers that say that the stream has no room, or takes no such message.
const LASTING_ERRORS: [ErrorCode; 6] = [
    ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
    ErrorCode::INSUFFICIENT_RESOURCES,
    ErrorCode::STORAGE_RESOURCES_EXCEEDED,
    ErrorCode::STREAM_STORE_FAILED,
    ErrorCode::STREAM_MESSAGE_EXCEEDS_MAXIMUM,
    ErrorCode::STREAM_SEALED,
];

pub(super) struct StreamJournal {
    shift: Shift,
    subject: String,
    /// With a count after it, this names each write.
    name: String,
    writes: u64,
    last_sequence: u64,
}

/// Tries something again after each failure, for as long as there is hope.
struct Attempts<'s> {
    shift: &'s Shift,
    deadline: Instant,
}

impl<'s> Attempts<'s> {
    fn new(shift: &'s Shift) -> Self {
        Self { shift, deadline: Instant::now() + PATIENCE.max(2 * shift.connection.site.lease) }
    }

    fn check_lease(&self) -> io::Result<()> {
        if self.shift.lease.is_running() { Ok(()) } else { Err(io::Error::other(Displaced)) }
    }

    async fn after_failure(&self, cause: Failure) -> io::Result<()> {
        tokio::time::sleep(RETRY_PAUSE).await;
        self.check_lease()?;
        if Instant::now() < self.deadline { Ok(()) } else { Err(io::Error::other(cause)) }
    }
}

impl StreamJournal {
    pub(super) fn new(shift: Shift) -> Self {
        let subject = shift.connection.subjects.journal(shift.bucket);
        Self { name: shift.connection.unique_name(), shift, subject, writes: 0, last_sequence: 0 }
    }

    async fn last_message(&self) -> Result<Option<StreamMessage>, Failure> {
        match self.shift.connection.journals.get_last_raw_message_by_subject(&self.subject).await {
            Ok(message) => Ok(Some(message)),
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// Writes the empty message that shuts the predecessor out.
    async fn take_over(&mut self) -> io::Result<()> {
        let attempts = Attempts::new(&self.shift);
        let last = loop {
            match self.last_message().await {
                Ok(last) => break last,
                Err(cause) => attempts.after_failure(cause).await?,
            }
        };
        self.last_sequence = last.map_or(0, |message| message.sequence);
        self.write(Bytes::new(), None).await
    }

    async fn write(&mut self, bytes: Bytes, part: Option<SnapshotPart>) -> io::Result<()> {
        self.writes += 1;
        let name = format!("{}-{}", self.name, self.writes);
        let mut message = PublishMessage::build()
            .payload(bytes)
            .header(WRITE_HEADER, &*name)
            .expected_last_subject_sequence(self.last_sequence);
        if let Some(part) = part {
            message = message.header(SNAPSHOT_HEADER, part.to_string());
        }
        let attempts = Attempts::new(&self.shift);
        attempts.check_lease()?;
        let mut lasting_errors = 0;
        self.last_sequence = loop {
            let error = match self.publish(message.clone()).await {
                Ok(sequence) => break sequence,
                Err(error) => error,
            };
            lasting_errors += usize::from(is_lasting(&error));
            match self.last_message().await {
                Ok(Some(last))
                    if last.headers.get(WRITE_HEADER).is_some_and(|own| own.as_str() == name) =>
                {
                    break last.sequence;
                }
                Ok(Some(last)) if last.sequence > self.last_sequence => {
                    return Err(io::Error::other(Displaced));
                }
                _ if lasting_errors == MOST_LASTING_ERRORS => return Err(io::Error::other(error)),
                _ => attempts.after_failure(error.into()).await?,
            }
        };
        Ok(())
    }

    async fn publish(&self, message: PublishMessage) -> Result<u64, PublishError> {
        let acknowledgement =
            self.shift.connection.jetstream.send_publish(self.subject.clone(), message).await?;
        Ok(acknowledgement.await?.sequence)
    }

    /// Half of what the server takes leaves room for headers.
    fn split(&self, text: String) -> Vec<Bytes> {
        let size = (self.shift.connection.client.max_payload() / 2).clamp(1, LARGEST_PART);
        let whole = Bytes::from(text);
        whole.chunks(size).map(|part| whole.slice_ref(part)).collect()
    }
}

impl Journal for StreamJournal {
    async fn read(&mut self) -> io::Result<Vec<u8>> {
        self.take_over().await?;
        let mut assembly = Assembly::default();
        let mut next = 1;
        let mut attempts = Attempts::new(&self.shift);
        while next <= self.last_sequence {
            match self
                .shift
                .connection
                .journals
                .get_first_raw_message_by_subject(&self.subject, next)
                .await
            {
                Ok(message) if message.sequence > self.last_sequence => {
                    return Err(io::Error::other(Displaced));
                }
                Ok(message) => {
                    let part = message
                        .headers
                        .get(SNAPSHOT_HEADER)
                        .and_then(|part| SnapshotPart::parse(part.as_str()));
                    assembly.add(&message.payload, part);
                    next = message.sequence + 1;
                    attempts = Attempts::new(&self.shift);
                }
                Err(cause) => attempts.after_failure(cause.into()).await?,
            }
        }
        Ok(assembly.journal)
    }

    async fn append(&mut self, text: String) -> io::Result<()> {
        for bytes in self.split(text) {
            self.write(bytes, None).await?;
        }
        Ok(())
    }

    async fn replace(&mut self, text: String) -> io::Result<()> {
        let end_of_the_old = self.last_sequence;
        let parts = self.split(text);
        let count = parts.len();
        for (number, bytes) in (1..).zip(parts) {
            self.write(bytes, Some(SnapshotPart { number, count })).await?;
        }
        // If this fails, the old messages do no harm, and go with those of the next snapshot.
        _ = self
            .shift
            .connection
            .journals
            .purge()
            .filter(&self.subject)
            .sequence(end_of_the_old + 1)
            .await;
        Ok(())
    }
}

fn is_lasting(error: &PublishError) -> bool {
    let answer = error.source().and_then(|source| source.downcast_ref::<jetstream::Error>());
    answer.is_some_and(|answer| LASTING_ERRORS.contains(&answer.error_code()))
}
