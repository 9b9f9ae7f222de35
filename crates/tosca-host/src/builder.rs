//! The options of a host, and starting it.

use std::fmt;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::sync::mpsc;
use tosca::{Node, NodeBuilder, Parties, Synthesis};

use crate::clock::Clock;
use crate::repeats::Repeats;
use crate::router::{Router, Workers};
use crate::settings::{Options, Settings};
use crate::status::Status;
use crate::worker::{self, Halt, Worker};
use crate::{Embedded, Error, ErrorKind, Host, Inbox, Journal, Transport, Warning};

const DAY: Duration = Duration::from_secs(86_400);

/// The longest name that a node allows a party.
const LONGEST_NAME: usize = 256;

/// Where a host runs. It is made from an [`Embedded`] or a `Nats`, or a reference to one.
#[derive(Clone, Debug)]
pub struct Site(Place);

#[derive(Clone, Debug)]
enum Place {
    Embedded(Embedded),
    #[cfg(feature = "nats")]
    Nats(crate::Nats),
}

impl From<Embedded> for Site {
    fn from(embedded: Embedded) -> Self {
        Self(Place::Embedded(embedded))
    }
}

#[cfg(feature = "nats")]
impl From<crate::Nats> for Site {
    fn from(nats: crate::Nats) -> Self {
        Self(Place::Nats(nats))
    }
}

impl<S: Clone + Into<Site>> From<&S> for Site {
    fn from(site: &S) -> Self {
        site.clone().into()
    }
}

/// The options of a [`Host`].
#[derive(Clone)]
#[must_use]
pub struct HostBuilder {
    synthesis: Synthesis,
    party: String,
    options: Options,
}

impl HostBuilder {
    pub(crate) fn new(synthesis: &Synthesis, role: &str, party: &str) -> Self {
        let options = Options {
            node: Node::builder(synthesis, role, party).check_tags(true),
            clock: Clock {
                read: Arc::new(SystemTime::now),
                tick: synthesis.tick(),
                is_supplied: false,
            },
            keep_finished: DAY,
            keep_idle: 30 * DAY,
            max_turns: 1_024,
            admit: None,
            // If nobody reads the standard error any more, there is nobody to tell of that either.
            on_warning: Arc::new(|warning| _ = writeln!(std::io::stderr(), "tosca: {warning}")),
        };
        Self { synthesis: synthesis.clone(), party: party.to_owned(), options }
    }

    /// Changes the options of its node, such as the grace period and the quotas. Unlike a bare node,
    /// a host's [checks tags](NodeBuilder::check_tags) by default.
    pub fn node(mut self, change: impl FnOnce(NodeBuilder) -> NodeBuilder) -> Self {
        self.options.node = change(self.options.node);
        self
    }

    /// Sets which enactments a peer may start. `admit` is given the parties of each enactment that the
    /// host does not hold yet, before anything is journalled, acknowledged or forwarded. If it returns
    /// `false`, the packet is refused for good. It must not block. By default all are admitted.
    pub fn admit(mut self, admit: impl Fn(&Parties) -> bool + Send + Sync + 'static) -> Self {
        self.options.admit = Some(Arc::new(admit));
        self
    }

    /// Sets how long a [finished](Node::forget_finished) enactment is kept after its last message, by
    /// default a day. A message that would start an enactment is refused if it is older than what has
    /// been forgotten, so this should be longer than any outage.
    pub fn keep_finished(mut self, length: Duration) -> Self {
        self.options.keep_finished = length;
        self
    }

    /// Likewise for an [idle](Node::forget_idle) enactment, by default 30 days. `Duration::MAX` keeps
    /// them all.
    pub fn keep_idle(mut self, length: Duration) -> Self {
        self.options.keep_idle = length;
        self
    }

    /// Sets how many turns may be unfinished at once, by default 1,024. On NATS this is for each bucket.
    pub fn max_turns(mut self, count: usize) -> Self {
        self.options.max_turns = count;
        self
    }

    /// Sets what is done with warnings, in place of printing them to the standard error. It must not
    /// block.
    pub fn on_warning(mut self, handle: impl Fn(&Warning) + Send + Sync + 'static) -> Self {
        self.options.on_warning = Arc::new(handle);
        self
    }

    /// Sets the clock, so that a test can pass a deadline without waiting for it. The host reads it
    /// several times a second.
    pub fn clock(mut self, read: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        self.options.clock.read = Arc::new(read);
        self.options.clock.is_supplied = true;
        self
    }

    /// Starts the host, which carries on from its journal if it has one. It runs on the current tokio
    /// runtime until it is stopped, or until every clone of it is dropped.
    pub async fn start(self, site: impl Into<Site>) -> Result<Host, Error> {
        let settings = self.finish()?;
        match site.into().0 {
            Place::Embedded(site) => start(site.journal(&settings), site.transport, settings).await,
            #[cfg(feature = "nats")]
            Place::Nats(site) => crate::nats::start(site, settings).await,
        }
    }

    /// As [`HostBuilder::start`], with a journal and a transport of the caller's choice.
    pub async fn start_with(
        self,
        journal: impl Journal,
        transport: impl Transport,
    ) -> Result<Host, Error> {
        start(journal, transport, self.finish()?).await
    }

    fn finish(self) -> Result<Arc<Settings>, Error> {
        let Self { synthesis, party, options } = self;
        if !(1..=LONGEST_NAME).contains(&party.len()) {
            return Err(Error::new(
                ErrorKind::Setup,
                format!("a party's name must have 1 to {LONGEST_NAME} bytes"),
            ));
        }
        if options.max_turns == 0 {
            return Err(Error::new(ErrorKind::Setup, "`max_turns` must be at least 1"));
        }
        let scout =
            options.node.clone().build().map_err(|error| Error::new(ErrorKind::Setup, error))?;
        let repeats = Repeats::new(&synthesis, scout.role());
        Ok(Arc::new(Settings { synthesis, party, scout, repeats, options }))
    }
}

impl fmt::Debug for HostBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HostBuilder").field("node", &self.options.node).finish_non_exhaustive()
    }
}

/// Starts a host that has a single worker.
async fn start(
    journal: impl Journal,
    mut transport: impl Transport,
    settings: Arc<Settings>,
) -> Result<Host, Error> {
    // The journal comes first, since its lock is what keeps a second host away.
    let opened = worker::open(journal, &settings).await.map_err(Halt::into_error)?;
    let (mailbox, mail) = worker::mailbox();
    let inbox = Inbox { settings: settings.clone(), packets: mailbox.packets.clone() };
    transport.open(inbox).await.map_err(|error| {
        Error::new(
            ErrorKind::Unavailable,
            format!("{} cannot open its transport: {error}", settings.title()),
        )
    })?;

    let status = Status::new();
    let router =
        Arc::new(Router { settings, status: status.clone(), workers: Workers::One(mailbox) });
    let (turns, turns_out) = mpsc::unbounded_channel();
    let worker = Worker::new(opened, Arc::new(transport), router.clone(), turns);
    let watched = status.clone();
    status.run(
        async move { worker.run(mail, watched.told_to_stop()).await.map_err(Halt::into_error) },
    );
    Ok(Host::new(router, turns_out))
}
