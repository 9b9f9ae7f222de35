//! The class `Host`.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use tosca::{Node, Scope};
use tosca_host::ErrorKind;

use super::coroutine::{Coroutine, coroutine, nothing};
use super::errors::host_error;
use super::hooks::plain_function;
use super::launch::{Launch, Place};
use super::running::Running;
use super::threads::runtime;
use super::turn::Turn;
use crate::disputes::{Claim, Conflict, Refusal};
use crate::errors::error;
use crate::message::{Message, Packet, message};
use crate::node::among;
use crate::node_options::NodeOptions;
use crate::record::list;
use crate::scope::{checked_scope, not_none, scope_to_forget};
use crate::states::{Draft, Instance, Obligation};
use crate::synthesis::Synthesis;
use crate::values;

/// An argument that may be left out.
type Given<'py> = Option<Bound<'py, PyAny>>;

/// Runs one party in one role for asyncio, with a clock, a durable journal and a transport.
///
/// Give it a `site`, or else a `journal` and a `transport`. Start it with `async with` or `start`.
/// Every method must be awaited. Those that read are narrowed as a `Node`'s are.
///
/// `admit` is given the parties of each enactment that a peer would start, and says whether it may.
/// `clock` gives the time, for tests. Both are called on the host's own threads, and must not block.
/// `on_warning` is given each `HostWarning` on the event loop, in place of the logger `tosca_agents`.
///
/// A finished enactment is kept for `keep_finished`, by default a day, and an idle one for
/// `keep_idle`, by default 30 days. At most `max_turns` turns are unfinished at once, by default
/// 1,024. The other options are those of a `Node`.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Host {
    /// A node that stays empty, against which scopes are checked.
    scout: Node,
    launch: Launch,
    running: OnceLock<Arc<Running>>,
}

#[pymethods]
impl Host {
    #[new]
    #[pyo3(signature = (
        synthesis, role, party, site = None, *, journal = None, transport = None, admit = None,
        keep_finished = None, keep_idle = None, max_turns = None, on_warning = None, clock = None,
        grace = None, skew = None, retry = None, patience = None, max_enactments = None, max_instances = None,
        max_bytes = None, max_age = None, check_tags = true,
    ))]
    fn new<'py>(
        synthesis: &Synthesis,
        role: &str,
        party: &str,
        site: Given<'py>,
        journal: Option<Py<PyAny>>,
        transport: Option<Py<PyAny>>,
        admit: Given<'py>,
        keep_finished: Given<'py>,
        keep_idle: Given<'py>,
        max_turns: Option<usize>,
        on_warning: Given<'py>,
        clock: Given<'py>,
        grace: Given<'py>,
        skew: Given<'py>,
        retry: Option<(Bound<'py, PyAny>, Bound<'py, PyAny>)>,
        patience: Given<'py>,
        max_enactments: Option<u64>,
        max_instances: Option<u64>,
        max_bytes: Option<u64>,
        max_age: Given<'py>,
        check_tags: bool,
    ) -> PyResult<Self> {
        let tick = synthesis.tick;
        let options = NodeOptions {
            grace,
            skew,
            retry,
            patience,
            max_enactments,
            max_instances,
            max_bytes,
            max_age,
            check_tags,
        };
        let node = options.apply(Node::builder(&synthesis.inner, role, party), tick)?;
        let scout = node.clone().build().map_err(error)?;
        let mut builder = tosca_host::Host::builder(&synthesis.inner, role, party).node(|_| node);
        if let Some(length) = keep_finished {
            builder = builder.keep_finished(tick.length(&length)?);
        }
        if let Some(length) = keep_idle {
            builder = builder.keep_idle(tick.length(&length)?);
        }
        if let Some(count) = max_turns {
            builder = builder.max_turns(count);
        }
        let hook = |name, given: Given<'py>| {
            given.map(|function| plain_function(name, function)).transpose()
        };
        let launch = Launch {
            builder,
            place: Place::new(site.as_ref(), journal, transport)?,
            tick,
            admit: hook("admit", admit)?,
            clock: hook("clock", clock)?,
            on_warning: hook("on_warning", on_warning)?,
        };
        Ok(Self { scout, launch, running: OnceLock::new() })
    }

    /// The party that it is.
    #[getter]
    fn party(&self) -> &str {
        self.scout.name()
    }

    /// The role that it plays.
    #[getter]
    fn role(&self) -> &str {
        self.scout.role()
    }

    /// Starts the host and returns it. It carries on from its journal, and runs until it is stopped or dropped.
    fn start<'py>(this: &Bound<'py, Self>) -> Coroutine<'py> {
        in_python(this.py())?.call_method1("start", (this,))
    }

    /// Sends a message among `parties`, and returns once that is durable. Raises `Rejection` if it may not.
    ///
    /// Sending a message again with the same values does nothing. So after a `HostError` or a
    /// cancellation, when it may or may not have been sent, it is safe to send it again.
    #[pyo3(signature = (parties, message, values = None))]
    fn send<'py>(
        &self,
        parties: &Bound<'py, PyAny>,
        message: &Bound<'py, PyAny>,
        values: Given<'py>,
    ) -> Coroutine<'py> {
        let py = parties.py();
        let (host, parties) = (self.host(py)?, values::parties(parties)?);
        let message = self::message(message, values.as_ref())?.into_owned();
        coroutine(py, async move { host.send(&parties, message).await }, nothing)
    }

    /// Awaits `handler(turn)` for each turn, in a task of its own, until the host stops.
    ///
    /// The turn is confirmed if the handler returns. If that raises, the turn comes again later.
    fn serve<'py>(this: &Bound<'py, Self>, handler: &Bound<'py, PyAny>) -> Coroutine<'py> {
        in_python(this.py())?.call_method1("serve", (this, handler))
    }

    /// The next turn, or `None` once the host has been stopped. No turn is lost if the call is cancelled.
    fn next_turn<'py>(this: &Bound<'py, Self>) -> Coroutine<'py> {
        in_python(this.py())?.call_method1("next_turn", (this,))
    }

    /// The key of each enactment that it holds, after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn enactments<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::enactments, |py, keys| {
            among(py, keys, |py, key| values::dict(py, key.values()))
        })
    }

    /// The messages that it has sent or learnt of, each after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn history<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::history, |py, all| {
            among(py, all, |_, message| Ok(Message(message)))
        })
    }

    /// Its history again, with the party that supplied each message, how and when.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn provenance<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::provenance, |py, claims| {
            among(py, claims, Claim::of)
        })
    }

    /// What it may send now to parties that it deals with already, each after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn enabled<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::enabled, |py, drafts| {
            among(py, drafts, Draft::of)
        })
    }

    /// The state of each commitment that it is a party to, each after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn instances<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::instances, |py, all| {
            among(py, all, Instance::of)
        })
    }

    /// What it owes and is owed, the most urgent first, each after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn obligations<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::obligations, |py, mut all| {
            // On NATS each bucket has sorted only its own.
            all.sort_by_key(|(_, owed)| owed.deadline().unwrap_or(i64::MAX));
            among(py, all, Obligation::of)
        })
    }

    /// The packets that have yet to be answered.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn undelivered<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::undelivered, |py, packets| {
            list(py, packets, |packet| Ok(Packet(packet)))
        })
    }

    /// The packets that their recipients have refused for good, whether confirmed or not.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn refusals<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::refusals, |py, all| {
            list(py, all, |refusal| Refusal::of(py, refusal))
        })
    }

    /// The contradictions that it has seen, whether confirmed or not.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn conflicts<'py>(
        &self,
        py: Python<'py>,
        party: Option<&str>,
        parties: Given<'py>,
        key: Given<'py>,
    ) -> Coroutine<'py> {
        self.read(py, self.scope(party, parties, key)?, Node::conflicts, |py, all| {
            list(py, all, |conflict| Conflict::of(py, conflict))
        })
    }

    /// Drops the refusal of a packet and sends it again. Says whether there was such a refusal.
    fn retry<'py>(&self, py: Python<'py>, packet: &Packet) -> Coroutine<'py> {
        let (host, packet) = (self.host(py)?, packet.0.clone());
        coroutine(py, async move { host.retry(&packet).await }, |_, was_refused| Ok(was_refused))
    }

    /// Drops enactments, finished or not, and gives up delivering in them. Returns how many.
    ///
    /// With no arguments it drops them all. An argument that is `None` raises `TypeError`, and an
    /// empty key raises `ValueError`.
    #[pyo3(
        signature = (*, party = None, parties = None, key = None),
        text_signature = "($self, *, party=..., parties=..., key=...)"
    )]
    fn forget<'py>(
        &self,
        py: Python<'py>,
        #[pyo3(from_py_with = not_none)] party: Given<'py>,
        #[pyo3(from_py_with = not_none)] parties: Given<'py>,
        #[pyo3(from_py_with = not_none)] key: Given<'py>,
    ) -> Coroutine<'py> {
        let (host, scope) = (self.host(py)?, scope_to_forget(&self.scout, party, parties, key)?);
        coroutine(py, async move { host.forget(&scope).await }, |_, count| Ok(count))
    }

    /// Stops the host, and returns once its journal is free for another. Raises if it had to stop before.
    fn stop<'py>(&self, py: Python<'py>) -> Coroutine<'py> {
        coroutine(py, self.running(py)?.clone().stop(), nothing)
    }

    fn __aenter__<'py>(this: &Bound<'py, Self>) -> Coroutine<'py> {
        Self::start(this)
    }

    #[pyo3(signature = (*_exception))]
    fn __aexit__<'py>(&self, _exception: &Bound<'py, PyTuple>) -> Coroutine<'py> {
        self.stop(_exception.py())
    }

    fn __aiter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __anext__<'py>(this: &Bound<'py, Self>) -> Coroutine<'py> {
        in_python(this.py())?.call_method1("next_in_loop", (this,))
    }

    fn __repr__(&self) -> String {
        format!("<Host {:?} as {}>", self.party(), self.role())
    }

    fn _launch<'py>(this: &Bound<'py, Self>) -> Coroutine<'py> {
        let started_twice = |py: Python<'_>| {
            host_error(py, ErrorKind::Setup, "a host starts only once, so make a new one")
        };
        let (py, host) = (this.py(), this.get());
        if host.running.get().is_some() {
            return Err(started_twice(py));
        }
        let title = format!("`{}` as `{}`", host.party().escape_debug(), host.role());
        let this = this.clone().unbind();
        coroutine(py, host.launch.start(py, title)?, move |py, started| {
            this.get().running.set(Running::new(started)).map_err(|_| started_twice(py))
        })
    }

    fn _wait_for_turn<'py>(&self, py: Python<'py>) -> Coroutine<'py> {
        coroutine(py, self.running(py)?.clone().wait_for_turn(), |_, has_turn| Ok(has_turn))
    }

    fn _take_turn(&self, py: Python<'_>) -> PyResult<Option<Turn>> {
        let _entered = runtime(py)?.enter();
        Ok(self.running(py)?.take_turn().map(Turn))
    }
}

impl Host {
    fn running(&self, py: Python<'_>) -> PyResult<&Arc<Running>> {
        let text = "the host has not been started; use `async with`, or await `start()`";
        self.running.get().ok_or_else(|| host_error(py, ErrorKind::Setup, text))
    }

    fn host(&self, py: Python<'_>) -> PyResult<tosca_host::Host> {
        Ok(self.running(py)?.host.clone())
    }

    fn scope(&self, party: Option<&str>, parties: Given<'_>, key: Given<'_>) -> PyResult<Scope> {
        checked_scope(&self.scout, party, parties.as_ref(), key.as_ref())
    }

    fn read<'py, T: Send + 'static, U: for<'any> IntoPyObject<'any> + 'static>(
        &self,
        py: Python<'py>,
        scope: Scope,
        ask: fn(&Node, &Scope) -> Vec<T>,
        convert: fn(Python<'_>, Vec<T>) -> PyResult<U>,
    ) -> Coroutine<'py> {
        let host = self.host(py)?;
        coroutine(py, async move { host.read(move |node| ask(node, &scope)).await }, convert)
    }
}

/// The methods that take several steps on the event loop are written in Python.
fn in_python(py: Python<'_>) -> PyResult<Bound<'_, PyModule>> {
    py.import("tosca_agents._host")
}
