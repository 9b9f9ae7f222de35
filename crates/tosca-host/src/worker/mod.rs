//! The loop that drives one node with one journal.
//!
//! Each time round, a worker waits for something to happen, gives that to the node, and sorts the
//! node's outputs into a batch. The `writer` makes the batch durable in the background, and only then
//! are its packets transmitted, its callers answered and its turns given. The node is never shared, so
//! there are no locks, and the loop never waits for the application or a peer.

mod inputs;
mod mail;
mod outputs;
mod sweeper;
mod turns;
mod writer;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::Instant;
use tosca::{Node, Packet, Scope};

use crate::router::Router;
use crate::settings::Settings;
use crate::turn::Origin;
use crate::{Error, ErrorKind, Journal, Transport, Turn, WarningKind};
#[cfg(feature = "nats")]
pub(crate) use inputs::check_size;
pub(crate) use mail::{Finished, Incoming, Mail, Mailbox, mailbox};
use sweeper::Sweeper;
use turns::Turns;
pub(crate) use turns::{Agenda, Enactment};
use writer::{Effect, Size, Writer};

/// The time of day may jump, so the clock is read at least this often.
const LONGEST_SLEEP: Duration = Duration::from_millis(250);

/// The most that is taken from one queue before the others get their chance.
const MOST_AT_ONCE: usize = 512;

/// A worker's way out to its peers.
pub(crate) trait Outlet: Send + Sync {
    fn transmit(&self, to: &str, packet: Packet);

    fn size_limit(&self) -> Option<usize>;

    /// Whether the worker may still speak for its party. A replica may not once its lease has run out.
    fn is_current(&self) -> bool;
}

impl<T: Transport> Outlet for T {
    fn transmit(&self, to: &str, packet: Packet) {
        Transport::transmit(self, to, packet);
    }

    fn size_limit(&self) -> Option<usize> {
        Transport::size_limit(self)
    }

    fn is_current(&self) -> bool {
        true
    }
}

/// Why a worker has stopped before it was told to.
pub(crate) enum Halt {
    Failed(Error),
    /// Another replica may have its journal now. That is no failure of the host.
    Displaced,
}

/// The error by which a journal says that its worker is [displaced](Halt::Displaced).
#[derive(Debug, thiserror::Error)]
#[error("another replica has taken over")]
pub(crate) struct Displaced;

impl Halt {
    fn of(error: &io::Error, settings: &Settings, verb: &str) -> Self {
        if error.get_ref().is_some_and(|inner| inner.is::<Displaced>()) {
            return Self::Displaced;
        }
        Self::Failed(Error::new(
            ErrorKind::Journal,
            format!("{} cannot {verb} its journal: {error}", settings.title()),
        ))
    }

    pub(crate) fn into_error(self) -> Error {
        match self {
            Self::Failed(error) => error,
            Self::Displaced => Error::new(ErrorKind::Journal, Displaced),
        }
    }
}

/// A journal, and the node that has been made from it.
pub(crate) struct Opened<J> {
    journal: J,
    size: Size,
    node: Node,
}

pub(crate) async fn open<J: Journal>(
    mut journal: J,
    settings: &Settings,
) -> Result<Opened<J>, Halt> {
    let unopened = |error: io::Error| Halt::of(&error, settings, "open");
    let bytes = journal.read().await.map_err(unopened)?;
    let builder = settings.options.node.clone();
    // A long journal takes seconds to replay, which must not hold up the runtime's other tasks.
    let replay = tokio::task::spawn_blocking(move || {
        let (node, warning) = builder.open(&bytes).map_err(io::Error::other)?;
        Ok((Size::on_opening(bytes.len(), &node), node, warning))
    });
    let (size, node, warning) =
        replay.await.unwrap_or_else(|panic| Err(panic.into())).map_err(unopened)?;
    if let Some(warning) = warning {
        settings.warn(WarningKind::Journal, warning.message());
    }
    Ok(Opened { journal, size, node })
}

pub(crate) struct Worker<J> {
    node: Node,
    writer: Writer<J>,
    turns: Turns,
    sweeper: Sweeper,
    /// The time that the node was last given.
    last_reading: Option<i64>,
    settings: Arc<Settings>,
    outlet: Arc<dyn Outlet>,
    router: Arc<Router>,
    application: mpsc::UnboundedSender<Turn>,
}

impl<J: Journal> Worker<J> {
    pub(crate) fn new(
        opened: Opened<J>,
        outlet: Arc<dyn Outlet>,
        router: Arc<Router>,
        application: mpsc::UnboundedSender<Turn>,
    ) -> Self {
        let Opened { journal, size, node } = opened;
        let mut turns = Turns::default();
        // The journal does not say which drafts the application has seen, so it is shown them all.
        for (parties, key) in node.enactments(&Scope::all()) {
            turns.note_message(Enactment { parties, key });
        }
        let settings = router.settings.clone();
        Self {
            node,
            writer: Writer::new(journal, size),
            turns,
            sweeper: Sweeper::new(),
            last_reading: None,
            settings,
            outlet,
            router,
            application,
        }
    }

    /// Runs until `stop` is ready, and then writes what is left.
    pub(crate) async fn run(
        mut self,
        mut mail: Mail,
        stop: impl Future<Output = ()>,
    ) -> Result<(), Halt> {
        let origin = Origin {
            router: self.router.clone(),
            mailbox: mail.mailbox.clone(),
            outlet: self.outlet.clone(),
        };
        let mut stop = std::pin::pin!(stop);
        let (mut requests, mut packets, mut finished) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            self.keep_time();
            self.prepare_turns();
            let with_nothing_to_wait_for = self.writer.start(&self.node);
            self.release(with_nothing_to_wait_for, &origin)?;

            let has_room = self.writer.has_room();
            let alarm = self.alarm();
            tokio::select! {
                written = self.writer.written() => {
                    let effects = written.map_err(|error| Halt::of(&error, &self.settings, "write"))?;
                    self.release(effects, &origin)?;
                }
                _ = mail.requests.recv_many(&mut requests, MOST_AT_ONCE), if has_room => self.take_requests(&mut requests),
                _ = mail.packets.recv_many(&mut packets, MOST_AT_ONCE), if has_room => self.take_packets(&mut packets),
                _ = mail.finished.recv_many(&mut finished, MOST_AT_ONCE) => self.take_finished(&mut finished),
                () = tokio::time::sleep_until(alarm) => {}
                () = &mut stop => return self.wind_up(mail, &origin).await,
            }
        }
    }

    async fn wind_up(mut self, mut mail: Mail, origin: &Origin) -> Result<(), Halt> {
        mail.finished.close();
        let mut finished = Vec::from_iter(std::iter::from_fn(|| mail.finished.try_recv().ok()));
        self.take_finished(&mut finished);
        loop {
            let with_nothing_to_wait_for = self.writer.start(&self.node);
            self.release(with_nothing_to_wait_for, origin)?;
            if !self.writer.is_writing() {
                return Ok(());
            }
            let effects = self
                .writer
                .written()
                .await
                .map_err(|error| Halt::of(&error, &self.settings, "write"))?;
            self.release(effects, origin)?;
        }
    }

    /// Passes deadlines, repeats packets, and forgets what is over.
    fn keep_time(&mut self) {
        // Repeats would pile up without bound behind a journal that is stuck.
        if self.writer.has_room() {
            let before = self.last_reading;
            let now = self.read_clock();
            // After a reading far ahead, the node must first retract what that brought about.
            if before.is_some_and(|before| before <= now) {
                self.sweeper.sweep_if_due(&mut self.node, now, &self.settings.options);
            }
            self.node.advance(now);
        }
        self.collect_outputs();
    }

    /// The time to give the node.
    fn read_clock(&mut self) -> i64 {
        *self.last_reading.insert(self.settings.options.clock.now())
    }

    fn prepare_turns(&mut self) {
        self.turns.wake(Instant::now());
        while let Some(agenda) = self.turns.next(&self.node, self.settings.options.max_turns) {
            self.writer.effects.push(Effect::Turn(Box::new(agenda)));
        }
    }

    /// When to go round again if nothing happens first.
    fn alarm(&self) -> Instant {
        let mut sleep = LONGEST_SLEEP;
        if let Some(deadline) = self.node.next_deadline().filter(|_| self.writer.has_room()) {
            sleep = sleep.min(self.settings.options.clock.until(deadline));
        }
        let alarm = Instant::now() + sleep;
        self.turns.next_wake().map_or(alarm, |wake| wake.min(alarm))
    }

    /// Lets the effects of a durable batch be seen.
    fn release(&self, effects: Vec<Effect>, origin: &Origin) -> Result<(), Halt> {
        if !self.outlet.is_current() {
            return Err(Halt::Displaced);
        }
        // A caller or an application that has gone away needs no word.
        for effect in effects {
            match effect {
                Effect::Transmit { to, packet } => self.outlet.transmit(&to, packet),
                Effect::Reply { to, outcome } => _ = to.send(outcome),
                Effect::Turn(agenda) => {
                    if let Err(unwanted) = self.application.send(Turn::new(*agenda, origin.clone()))
                    {
                        unwanted.0.abandon();
                    }
                }
                Effect::Sequel(sequel) => sequel(),
            }
        }
        Ok(())
    }
}
