//! A journal, a transport and a clock that a test controls.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

use tokio::sync::watch;
use tosca::Packet;
use tosca_host::{Host, HostBuilder, Inbox, Journal, Transport};

use crate::watching::until;

pub(crate) const DAY: Duration = Duration::from_secs(86_400);

/// A write that fails, and how much of it is stored all the same.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault {
    pub write: usize,
    pub percent_stored: usize,
}

#[derive(Default)]
pub(crate) struct Platter {
    pub bytes: Vec<u8>,
    /// Those that have begun, whether or not they have ended.
    pub writes: usize,
    pub replacements: usize,
    pub fault: Option<Fault>,
}

/// A journal in memory. Its clones share their contents.
#[derive(Clone, Default)]
pub(crate) struct Disk {
    platter: Arc<Mutex<Platter>>,
    is_held: watch::Sender<bool>,
}

impl Disk {
    pub(crate) fn platter(&self) -> MutexGuard<'_, Platter> {
        self.platter.lock().unwrap()
    }

    /// Writes can begin, but none ends until the disk is released.
    pub(crate) fn hold(&self) {
        self.is_held.send_replace(true);
    }

    pub(crate) fn release(&self) {
        self.is_held.send_replace(false);
    }

    /// What would be found after a crash at this moment.
    pub(crate) fn after_crash(&self) -> Self {
        let disk = Self::default();
        disk.platter().bytes = self.platter().bytes.clone();
        disk
    }

    /// Returns the fault if it is this write's.
    async fn begin_write(&self) -> Option<Fault> {
        self.platter().writes += 1;
        self.is_held.subscribe().wait_for(|is_held| !is_held).await.unwrap();
        let platter = self.platter();
        platter.fault.filter(|fault| fault.write == platter.writes)
    }
}

fn outcome(fault: Option<Fault>) -> io::Result<()> {
    if fault.is_some() { Err(io::Error::other("the disk is on fire")) } else { Ok(()) }
}

impl Journal for Disk {
    async fn read(&mut self) -> io::Result<Vec<u8>> {
        Ok(self.platter().bytes.clone())
    }

    async fn append(&mut self, text: String) -> io::Result<()> {
        let fault = self.begin_write().await;
        let stored = text.len() * fault.map_or(100, |fault| fault.percent_stored) / 100;
        self.platter().bytes.extend(&text.as_bytes()[..stored]);
        outcome(fault)
    }

    async fn replace(&mut self, text: String) -> io::Result<()> {
        let fault = self.begin_write().await;
        let mut platter = self.platter();
        platter.replacements += 1;
        if fault.is_none_or(|fault| fault.percent_stored == 100) {
            platter.bytes = text.into_bytes();
        }
        outcome(fault)
    }
}

/// A transport that leads nowhere, and keeps what it is given.
#[derive(Clone, Default)]
pub(crate) struct Wire {
    inbox: Arc<Mutex<Option<Inbox>>>,
    transmitted: Arc<Mutex<Vec<Packet>>>,
    size_limit: Option<usize>,
}

impl Wire {
    pub(crate) fn with_size_limit(limit: usize) -> Self {
        Self { size_limit: Some(limit), ..Self::default() }
    }

    pub(crate) fn inbox(&self) -> Inbox {
        self.inbox.lock().unwrap().clone().expect("the host has opened its transport")
    }

    pub(crate) fn transmitted(&self) -> Vec<Packet> {
        self.transmitted.lock().unwrap().clone()
    }
}

impl Transport for Wire {
    async fn open(&mut self, inbox: Inbox) -> io::Result<()> {
        *self.inbox.lock().unwrap() = Some(inbox);
        Ok(())
    }

    fn transmit(&self, _: &str, packet: Packet) {
        self.transmitted.lock().unwrap().push(packet);
    }

    fn size_limit(&self) -> Option<usize> {
        self.size_limit
    }
}

#[derive(Default)]
struct Dial {
    ahead: Duration,
    /// It is added to one reading only.
    glitch: Duration,
    readings: usize,
}

/// The time of day, and as much more as a test adds.
#[derive(Clone, Default)]
pub(crate) struct Clock(Arc<Mutex<Dial>>);

impl Clock {
    pub(crate) fn drive(&self, builder: HostBuilder) -> HostBuilder {
        let dial = self.0.clone();
        builder.clock(move || {
            let mut dial = dial.lock().unwrap();
            dial.readings += 1;
            SystemTime::now() + dial.ahead + std::mem::take(&mut dial.glitch)
        })
    }

    pub(crate) fn skip(&self, length: Duration) {
        self.0.lock().unwrap().ahead += length;
    }

    pub(crate) fn glitch(&self, length: Duration) {
        self.0.lock().unwrap().glitch = length;
    }

    /// Returns once a host has read the clock so often that it has had every chance to act.
    pub(crate) async fn idle(&self) {
        let readings = || self.0.lock().unwrap().readings;
        let enough = readings() + 10;
        until("the host reads its clock", async || readings() >= enough).await;
    }
}

/// A host that nobody answers.
pub(crate) struct Lone {
    pub host: Host,
    pub disk: Disk,
    pub wire: Wire,
}

impl Lone {
    pub(crate) async fn start(builder: HostBuilder) -> Self {
        Self::start_on(builder, Disk::default(), Wire::default()).await
    }

    pub(crate) async fn start_on(builder: HostBuilder, disk: Disk, wire: Wire) -> Self {
        let host = builder.start_with(disk.clone(), wire.clone()).await.unwrap();
        Self { host, disk, wire }
    }

    /// Returns once all that the host has done so far is durable.
    pub(crate) async fn settle(&self) {
        self.host.read(|_| [()]).await.unwrap();
    }
}
