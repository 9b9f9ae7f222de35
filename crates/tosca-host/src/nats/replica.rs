//! Renews a replica's lease, and keeps a worker running for each bucket that the table gives it.
//!
//! The loop compares what should run with what does, and so needs no cases for the reasons why they
//! differ. A replica has joined, another has died, or this one was paused: each is mended at the next
//! renewal.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};
use tokio::task::{JoinError, JoinSet};
use tokio::time::Instant;

use super::buckets::Buckets;
use super::connection::{Connection, Failure, REQUEST_TIMEOUT, RETRY_PAUSE, within};
use super::lease::{End, Lease};
use super::shift::Shift;
use super::subjects::Bucket;
use super::table::{Sightings, Table};
use crate::router::Router;
use crate::worker::{self, Halt};
use crate::{Error, ErrorKind, Turn, WarningKind};

const TABLE_KEY: &str = "replicas";

/// Replicas learn of each other only when they renew, so even a long lease is renewed this often.
const LONGEST_BETWEEN_RENEWALS: Duration = Duration::from_millis(500);

/// Two replicas that write at once must not go on colliding, so each waits a random part of this.
const COLLISION_PAUSE: Duration = Duration::from_millis(40);

const ATTEMPTS_TO_LEAVE: usize = 10;

pub(super) struct Replica {
    name: String,
    connection: Arc<Connection>,
    buckets: Arc<Buckets>,
    router: Arc<Router>,
    application: mpsc::UnboundedSender<Turn>,
    lease: Lease,
    renewals: u64,
    sightings: Sightings,
    /// The buckets that have a worker, each with the signal that stops it.
    open: BTreeMap<Bucket, Arc<Notify>>,
    workers: JoinSet<(Bucket, Result<(), Halt>)>,
}

impl Replica {
    pub(super) fn new(
        connection: Arc<Connection>,
        buckets: Arc<Buckets>,
        router: Arc<Router>,
        application: mpsc::UnboundedSender<Turn>,
    ) -> Self {
        Self {
            name: connection.unique_name(),
            connection,
            buckets,
            router,
            application,
            lease: Lease::until(End::after(Duration::ZERO)),
            renewals: 0,
            sightings: Sightings::default(),
            open: BTreeMap::new(),
            workers: JoinSet::new(),
        }
    }

    /// Enters the table for the first time.
    pub(super) async fn join(&mut self) -> Result<(), Error> {
        let deadline = Instant::now() + self.connection.site.timeout;
        while let Err(cause) = self.renew().await {
            if Instant::now() >= deadline {
                let text =
                    format!("{} cannot take a lease: {cause}", self.connection.settings.title());
                return Err(Error::new(ErrorKind::Unavailable, text));
            }
            tokio::time::sleep(RETRY_PAUSE.mul_f64(fastrand::f64())).await;
        }
        Ok(())
    }

    pub(super) async fn run(mut self) -> Result<(), Error> {
        let outcome = self.keep_going().await;
        for stop in self.open.values() {
            stop.notify_one();
        }
        let mut last_outcome = Ok(());
        while !self.workers.is_empty() {
            // The lease is not renewed any more, so a worker that cannot finish is soon displaced.
            if let Some(ended) = self.workers.join_next().await {
                last_outcome = last_outcome.and(self.note_end(ended));
            }
        }
        self.leave().await;
        outcome.and(last_outcome)
    }

    async fn keep_going(&mut self) -> Result<(), Error> {
        let interval = (self.connection.site.lease / 5).min(LONGEST_BETWEEN_RENEWALS);
        let status = self.router.status.clone();
        let mut due = Instant::now() + interval;
        let mut has_warned = false;
        loop {
            tokio::select! {
                () = status.told_to_stop() => return Ok(()),
                Some(ended) = self.workers.join_next() => {
                    self.note_end(ended)?;
                    // Another replica may be waiting for the bucket.
                    due = due.min(Instant::now() + COLLISION_PAUSE);
                    continue;
                }
                () = tokio::time::sleep_until(due) => {}
            }
            match self.renew().await {
                Ok(()) => {
                    has_warned = false;
                    due = Instant::now() + interval;
                }
                Err(cause) => {
                    if !self.lease.is_running() && !std::mem::replace(&mut has_warned, true) {
                        let text = format!(
                            "the lease has run out, and this replica waits until it can renew it: {cause}"
                        );
                        self.connection.settings.warn(WarningKind::Transport, text);
                    }
                    let longest = if self.lease.is_running() { COLLISION_PAUSE } else { interval };
                    due = Instant::now() + longest.mul_f64(fastrand::f64());
                }
            }
        }
    }

    /// Fails if the worker's end is a reason for the whole host to stop.
    fn note_end(
        &mut self,
        ended: Result<(Bucket, Result<(), Halt>), JoinError>,
    ) -> Result<(), Error> {
        let (bucket, outcome) = ended.map_err(|panic| {
            Error::new(ErrorKind::Stopped, format!("the host has stopped: {panic}"))
        })?;
        self.open.remove(&bucket);
        match outcome {
            Ok(()) | Err(Halt::Displaced) => Ok(()),
            Err(Halt::Failed(error)) => Err(error),
        }
    }

    async fn renew(&mut self) -> Result<(), Failure> {
        let (mut table, revision) = self.read_table().await?;
        if !table.has(&self.name) {
            // The others have taken over, whatever this machine's clocks say.
            self.lease.give_up();
        }
        self.renewals += 1;
        table.renew(&self.name, self.renewals, self.connection.site.lease);
        self.sightings.evict_overdue(&mut table, Instant::now());
        let wanted = table.rebalance(&self.name, |bucket| self.open.contains_key(&bucket));

        let end = End::after(self.connection.site.lease);
        self.write_table(&table, revision).await?;
        if !self.lease.extend(end) {
            // The workers of the old lease stop by themselves, and are then started afresh.
            self.lease = Lease::until(end);
        }
        self.start_and_stop_workers(wanted);
        Ok(())
    }

    fn start_and_stop_workers(&mut self, wanted: Vec<Bucket>) {
        for (bucket, stop) in &self.open {
            if !wanted.contains(bucket) {
                stop.notify_one();
            }
        }
        for bucket in wanted {
            if !self.open.contains_key(&bucket) {
                self.start_worker(bucket);
            }
        }
    }

    fn start_worker(&mut self, bucket: Bucket) {
        let stop = Arc::new(Notify::new());
        self.open.insert(bucket, stop.clone());
        let shift =
            Shift { bucket, lease: self.lease.clone(), connection: self.connection.clone() };
        // The mailbox is there at once, so that a `read` just after the start waits for the journal.
        let (mailbox, mail) = worker::mailbox();
        self.buckets.set(bucket, mailbox);
        let work = shift.work(mail, self.router.clone(), self.application.clone(), stop);
        self.workers.spawn(async move { (bucket, work.await) });
    }

    /// Frees the buckets at once. If that fails, the others take them when the lease has run out.
    async fn leave(&mut self) {
        self.lease.give_up();
        let leaving = async {
            for _ in 0..ATTEMPTS_TO_LEAVE {
                let Ok((mut table, revision)) = self.read_table().await else { break };
                table.remove(&self.name);
                if self.write_table(&table, revision).await.is_ok() {
                    break;
                }
                tokio::time::sleep(COLLISION_PAUSE.mul_f64(fastrand::f64())).await;
            }
        };
        _ = tokio::time::timeout(self.connection.site.lease.max(REQUEST_TIMEOUT), leaving).await;
        // The application may keep its handle for long, and that must not keep the connection open.
        _ = tokio::time::timeout(REQUEST_TIMEOUT, self.connection.client.drain()).await;
    }

    async fn read_table(&self) -> Result<(Table, u64), Failure> {
        let reading = async { Ok(self.connection.leases.entry(TABLE_KEY).await?) };
        Ok(match within(REQUEST_TIMEOUT, reading).await? {
            None => (Table::default(), 0),
            // An operator has deleted the key.
            Some(entry) if entry.value.is_empty() => (Table::default(), entry.revision),
            Some(entry) => (serde_json::from_slice(&entry.value)?, entry.revision),
        })
    }

    /// Fails if the table has been written since it had this revision.
    async fn write_table(&self, table: &Table, revision: u64) -> Result<(), Failure> {
        let value = serde_json::to_vec(table)?.into();
        let writing =
            async { Ok(self.connection.leases.update(TABLE_KEY, value, revision).await?) };
        within(REQUEST_TIMEOUT, writing).await?;
        Ok(())
    }
}
