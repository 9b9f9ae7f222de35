//! One role, among peers and a network that can be trusted.

use pyo3::prelude::*;
use tosca::{Clock, Receipt};

use crate::disputes::Claim;
use crate::errors::{Diagnostic, choice, error, rejection};
use crate::message::{Message, message};
use crate::outputs::of_agent;
use crate::scope::checked_key;
use crate::states::{Draft, Instance, Obligation, Standing, View};
use crate::synthesis::Synthesis;
use crate::time::Tick;
use crate::values::bytes;

pub(crate) const CLOCKS: &[(&str, Clock)] = &[("sent", Clock::Sent), ("observed", Clock::Observed)];

/// One role's history, the forwards it owes, and the commitments it is a party to.
///
/// It does no I/O: call `send`, `receive` or `advance` with the time, and then handle `outputs()`.
/// `clock` is `sent` or `observed`. To keep a journal, give the one so far, or "" the first time.
/// A time that lies more than `clock_tolerance` before the latest shows that the clock had jumped ahead.
#[pyclass(module = "tosca_agents")]
pub(crate) struct Agent {
    inner: tosca::Agent,
    tick: Tick,
    warning: Option<tosca::Diagnostic>,
}

#[pymethods]
impl Agent {
    #[new]
    #[pyo3(signature = (
        synthesis, role, *, clock = "sent", grace = None, withhold_forwards = false, journal = None,
        clock_tolerance = None,
    ))]
    fn new(
        synthesis: &Synthesis,
        role: &str,
        clock: &str,
        grace: Option<&Bound<'_, PyAny>>,
        withhold_forwards: bool,
        journal: Option<&Bound<'_, PyAny>>,
        clock_tolerance: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Self> {
        let tick = synthesis.tick;
        let mut builder = tosca::Agent::builder(&synthesis.inner, role)
            .clock(choice("clock", clock, CLOCKS)?)
            .withhold_forwards(withhold_forwards);
        if let Some(grace) = grace {
            builder = builder.grace(tick.duration(grace)?);
        }
        if let Some(tolerance) = clock_tolerance {
            builder = builder.clock_tolerance(tick.duration(tolerance)?);
        }
        let (inner, warning) = match journal {
            Some(journal) => builder.open(bytes(journal)?).map_err(error)?,
            None => (builder.build().map_err(error)?, None),
        };
        Ok(Self { inner, tick, warning })
    }

    /// The role that it plays.
    #[getter]
    fn role(&self) -> &str {
        self.inner.role()
    }

    /// Whether its journal was torn, or was written under another specification.
    #[getter]
    fn warning(&self) -> Option<Diagnostic> {
        self.warning.as_ref().map(Diagnostic::from)
    }

    /// Sends a message, given its keys and each `out`. Raises `Rejection` if it may not.
    #[pyo3(signature = (now, message, values = None))]
    fn send(
        &mut self,
        now: &Bound<'_, PyAny>,
        message: &Bound<'_, PyAny>,
        values: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        self.inner.send(self.tick.time(now)?, &*self::message(message, values)?).map_err(rejection)
    }

    /// Takes in a message or a forward, and says whether it is new. Raises `Rejection` if it is unfit.
    #[pyo3(signature = (now, message, values = None))]
    fn receive(
        &mut self,
        now: &Bound<'_, PyAny>,
        message: &Bound<'_, PyAny>,
        values: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<bool> {
        Ok(self
            .inner
            .receive(self.tick.time(now)?, &*self::message(message, values)?)
            .map_err(rejection)?
            == Receipt::New)
    }

    /// Lets time pass, and with it perhaps deadlines.
    fn advance(&mut self, now: &Bound<'_, PyAny>) -> PyResult<()> {
        self.inner.advance(self.tick.time(now)?);
        Ok(())
    }

    /// Takes all that there is for the caller to do, which must be done in this order.
    fn outputs(&mut self, py: Python<'_>) -> PyResult<Vec<Py<PyAny>>> {
        std::iter::from_fn(|| self.inner.next_output()).map(|output| of_agent(py, output)).collect()
    }

    /// When to call `advance` if nothing else happens first.
    fn next_deadline(&self) -> Option<i64> {
        self.inner.next_deadline()
    }

    /// What it may send now, everywhere or under one key.
    #[pyo3(signature = (key = None))]
    fn enabled(&self, py: Python<'_>, key: Option<&Bound<'_, PyAny>>) -> PyResult<Vec<Draft>> {
        let drafts = self.read(key, tosca::Agent::enabled, tosca::Agent::enabled_in)?;
        drafts.into_iter().map(|draft| Draft::of(py, draft)).collect()
    }

    /// The messages that it has sent or learnt of, by time.
    #[pyo3(signature = (key = None))]
    fn history(&self, key: Option<&Bound<'_, PyAny>>) -> PyResult<Vec<Message>> {
        Ok(self
            .read(key, tosca::Agent::history, tosca::Agent::history_in)?
            .into_iter()
            .map(Message)
            .collect())
    }

    /// Its history again, with the role that supplied each message, how and when.
    fn provenance(&self, py: Python<'_>) -> PyResult<Vec<Claim>> {
        self.inner.provenance().into_iter().map(|claim| Claim::of(py, claim)).collect()
    }

    /// The state of each commitment that it is a party to.
    #[pyo3(signature = (key = None))]
    fn instances(&self, py: Python<'_>, key: Option<&Bound<'_, PyAny>>) -> PyResult<Vec<Instance>> {
        let instances = self.read(key, tosca::Agent::instances, tosca::Agent::instances_in)?;
        instances.into_iter().map(|instance| Instance::of(py, instance)).collect()
    }

    /// What it owes and is owed, the most urgent first.
    #[pyo3(signature = (key = None))]
    fn obligations(
        &self,
        py: Python<'_>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Vec<Obligation>> {
        let obligations =
            self.read(key, tosca::Agent::obligations, tosca::Agent::obligations_in)?;
        obligations.into_iter().map(|owed| Obligation::of(py, owed)).collect()
    }

    /// Whether it has anything left to do or to wait for under one key.
    fn standing(&self, key: &Bound<'_, PyAny>) -> PyResult<Standing> {
        Ok(self.inner.standing(&checked_key(&self.inner, key)?).into())
    }

    /// What it infers, to compare with another party's view.
    fn view(&self) -> View {
        View(self.inner.view())
    }

    /// The forwards that it is withholding.
    fn withheld(&self) -> Vec<Message> {
        self.inner.withheld().cloned().map(Message).collect()
    }

    /// Queues one withheld forward, or by default all of them.
    #[pyo3(signature = (forward = None))]
    fn release(&mut self, forward: Option<&Message>) {
        self.inner.release(|withheld| forward.is_none_or(|forward| forward.0 == *withheld));
    }

    /// Drops the messages that carry a key, and says whether there were any.
    fn forget(&mut self, key: &Bound<'_, PyAny>) -> PyResult<bool> {
        let key = checked_key(&self.inner, key)?;
        Ok(self.inner.forget(&key))
    }

    /// Drops every finished enactment with no message since `before`, and counts them.
    fn forget_finished(&mut self, before: &Bound<'_, PyAny>) -> PyResult<usize> {
        Ok(self.inner.forget_finished(self.tick.time(before)?))
    }

    /// Drops every enactment with nothing owed or undelivered, no deadline ahead and no event since `before`, and counts them.
    fn forget_idle(&mut self, before: &Bound<'_, PyAny>) -> PyResult<usize> {
        Ok(self.inner.forget_idle(self.tick.time(before)?))
    }

    /// A whole journal for its present state, to replace one that has grown long.
    fn snapshot(&self) -> String {
        self.inner.snapshot()
    }

    fn __repr__(&self) -> String {
        format!("<Agent {}>", self.inner.role())
    }
}

impl Agent {
    fn read<T>(
        &self,
        key: Option<&Bound<'_, PyAny>>,
        all: fn(&tosca::Agent) -> T,
        under: fn(&tosca::Agent, &tosca::Key) -> T,
    ) -> PyResult<T> {
        Ok(match key {
            Some(key) => under(&self.inner, &checked_key(&self.inner, key)?),
            None => all(&self.inner),
        })
    }
}
