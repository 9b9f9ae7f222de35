//! The transports that a host can be given in place of a site.

use std::io;
use std::sync::Arc;

use pyo3::prelude::*;
use tokio::sync::mpsc;

use super::coroutine::{Coroutine, coroutine, nothing};
use super::event_loop::EventLoop;
use super::hooks::{Warner, plain_function};
use super::threads::attach_aside;
use crate::message::Packet;

/// If the event loop falls further behind than this, packets are dropped, and later sent again.
const PACKETS_WAITING: usize = 16_384;

/// The event loop does nothing else while it transmits a batch.
const MOST_AT_ONCE: usize = 256;

/// A transport between the hosts of one process that are given it. It is one half of `Embedded`.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct InProcess(tosca_host::InProcess);

#[pymethods]
impl InProcess {
    #[new]
    fn new() -> Self {
        Self(tosca_host::InProcess::new())
    }
}

/// Where a transport of your own puts the packets that arrive for a host.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Inbox(tosca_host::Inbox);

#[pymethods]
impl Inbox {
    /// The party that the host is.
    #[getter]
    fn party(&self) -> &str {
        self.0.party()
    }

    /// The role that the host plays.
    #[getter]
    fn role(&self) -> &str {
        self.0.role()
    }

    /// The name of the host's synthesis.
    #[getter]
    fn protocol(&self) -> &str {
        self.0.protocol()
    }

    /// Hands over a packet from a party that the transport has authenticated. Never take `sender` from the packet.
    ///
    /// It does not wait. If the host is too busy or has stopped, it drops the packet and returns `False`.
    fn deliver(&self, sender: &str, packet: &Packet) -> bool {
        self.0.deliver(sender, packet.0.clone())
    }

    /// Returns once the host has stopped, so that the transport can stop too.
    fn closed<'py>(&self, py: Python<'py>) -> Coroutine<'py> {
        let inbox = self.0.clone();
        let closing = async move {
            inbox.closed().await;
            Ok(())
        };
        coroutine(py, closing, nothing)
    }

    fn __repr__(&self) -> String {
        format!("<Inbox of {:?} as {}>", self.0.party(), self.0.role())
    }
}

pub(super) enum AnyTransport {
    InProcess(tosca_host::InProcess),
    Own(OwnTransport),
}

/// A user's object. The host must not wait for the event loop, so its packets go through a queue.
pub(super) struct OwnTransport {
    event_loop: EventLoop,
    open: Arc<Py<PyAny>>,
    /// It takes a whole batch of packets.
    transmit: Arc<Py<PyAny>>,
    size_limit: Option<usize>,
    warner: Warner,
    /// It is made by `open`.
    queue: Option<mpsc::Sender<(String, Packet)>>,
}

impl AnyTransport {
    pub(super) fn new(transport: &Bound<'_, PyAny>, warner: Warner) -> PyResult<Self> {
        if let Ok(shared) = transport.cast::<InProcess>() {
            return Ok(Self::InProcess(shared.get().0.clone()));
        }
        let py = transport.py();
        let one = plain_function("transmit", transport.getattr("transmit")?)?;
        let batch = py.import("tosca_agents._coroutines")?.call_method1("in_batches", (&*one,))?;
        let size_limit = match transport.getattr_opt("size_limit")? {
            Some(limit) => limit.extract()?,
            None => None,
        };
        Ok(Self::Own(OwnTransport {
            event_loop: EventLoop::running(py)?,
            open: Arc::new(transport.getattr("open")?.unbind()),
            transmit: Arc::new(batch.unbind()),
            size_limit,
            warner,
            queue: None,
        }))
    }
}

impl OwnTransport {
    async fn open(&mut self, inbox: tosca_host::Inbox) -> io::Result<()> {
        self.event_loop.call(&self.open, (Inbox(inbox),), |_| Ok(())).await?;
        let (queue, waiting) = mpsc::channel(PACKETS_WAITING);
        self.queue = Some(queue);
        tokio::spawn(pump(
            waiting,
            self.event_loop.clone(),
            self.transmit.clone(),
            self.warner.clone(),
        ));
        Ok(())
    }
}

/// Takes packets to the event loop, until the host has dropped its transport.
async fn pump(
    mut waiting: mpsc::Receiver<(String, Packet)>,
    event_loop: EventLoop,
    transmit: Arc<Py<PyAny>>,
    warner: Warner,
) {
    let mut batch = Vec::new();
    while waiting.recv_many(&mut batch, MOST_AT_ONCE).await > 0 {
        let arguments = (std::mem::take(&mut batch),);
        if let Err(cause) = event_loop.call(&transmit, arguments, |_| Ok(())).await {
            let text = format!("`transmit` failed, so a packet counts as lost: {cause}");
            let warner = warner.clone();
            _ = attach_aside(move |py| warner.warn(py, "transport", &text)).await;
        }
    }
}

impl tosca_host::Transport for AnyTransport {
    async fn open(&mut self, inbox: tosca_host::Inbox) -> io::Result<()> {
        match self {
            Self::InProcess(shared) => shared.open(inbox).await,
            Self::Own(own) => own.open(inbox).await,
        }
    }

    fn transmit(&self, to: &str, packet: tosca::Packet) {
        match self {
            Self::InProcess(shared) => shared.transmit(to, packet),
            Self::Own(own) => {
                if let Some(queue) = &own.queue {
                    _ = queue.try_send((to.to_owned(), Packet(packet)));
                }
            }
        }
    }

    fn size_limit(&self) -> Option<usize> {
        match self {
            Self::InProcess(shared) => shared.size_limit(),
            Self::Own(own) => own.size_limit,
        }
    }
}
