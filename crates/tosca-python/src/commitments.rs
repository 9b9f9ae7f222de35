//! Commitments, and an observer of them.

use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyList;
use tosca::{Dialect, Reader};

use crate::errors::{choice, diagnostics, error, rejection};
use crate::message::message;
use crate::outputs::Change;
use crate::protocol::Protocol;
use crate::states::{Instance, Obligation};
use crate::time::Tick;
use crate::values::{bytes, key};

/// Cupid commitments over a protocol, or without one over their own `schema` block.
///
/// `tick` is the unit of every time that is given as a number. By default it is a second.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Commitments {
    pub inner: tosca::Commitments,
    pub tick: Tick,
}

#[pymethods]
impl Commitments {
    #[new]
    #[pyo3(signature = (cupid, protocol = None, *, tick = None, file = "<cupid>"))]
    fn new(
        cupid: &Bound<'_, PyAny>,
        protocol: Option<&Protocol>,
        tick: Option<Duration>,
        file: &str,
    ) -> PyResult<Self> {
        let tick = Tick::new(tick);
        let reader = Reader::new().tick(tick.0);
        let inner = match protocol {
            Some(protocol) => reader.commitments(file, bytes(cupid)?, &protocol.0),
            None => reader.commitments_with_schema(file, bytes(cupid)?),
        };
        Ok(Self { inner: inner.map_err(error)?, tick })
    }

    /// Their names, in the order written.
    #[getter]
    fn names(&self) -> Vec<&str> {
        self.inner.names().collect()
    }

    /// What looks like a slip in their text, and clauses that can never be met or missed.
    #[getter]
    fn warnings(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        diagnostics(py, self.inner.warnings().iter().chain(&self.inner.check()))
    }

    /// A script for `sqlite` or `postgres`, with a table per message and a view per lifecycle event.
    fn to_sql(&self, dialect: &str) -> PyResult<String> {
        let dialect = choice(
            "dialect",
            dialect,
            &[("sqlite", Dialect::Sqlite), ("postgres", Dialect::Postgres)],
        )?;
        self.inner.to_sql(dialect).map_err(error)
    }

    /// The tick in which a time falls.
    fn to_ticks(&self, time: &Bound<'_, PyAny>) -> PyResult<i64> {
        self.tick.time(time)
    }

    /// When a tick starts, in UTC.
    fn to_datetime<'py>(&self, py: Python<'py>, ticks: i64) -> PyResult<Bound<'py, PyAny>> {
        self.tick.datetime(py, ticks)
    }

    fn __str__(&self) -> String {
        self.inner.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Commitments {}>", self.names().join(", "))
    }
}

/// Follows commitments from events given in any order, without playing a role.
///
/// It waits `grace` after a deadline before inferring that it was missed.
#[pyclass(module = "tosca_agents")]
pub(crate) struct Tracker {
    pub inner: tosca::Tracker,
    pub tick: Tick,
    pub warnings: Vec<tosca::Diagnostic>,
}

#[pymethods]
impl Tracker {
    #[new]
    #[pyo3(signature = (commitments, *, grace = None))]
    fn new(commitments: &Commitments, grace: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        let tick = commitments.tick;
        let grace = grace.map_or(Ok(0), |grace| tick.duration(grace))?;
        Ok(Self {
            inner: tosca::Tracker::with_grace(&commitments.inner, grace),
            tick,
            warnings: Vec::new(),
        })
    }

    /// If it was made from a log, what in the events is probably not what the commitments mean.
    #[getter]
    fn warnings(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        diagnostics(py, &self.warnings)
    }

    /// Adds an event that occurred at `time`, and advances to `now`, by default the same.
    #[pyo3(signature = (time, message, values = None, *, now = None))]
    fn record(
        &mut self,
        time: &Bound<'_, PyAny>,
        message: &Bound<'_, PyAny>,
        values: Option<&Bound<'_, PyAny>>,
        now: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Vec<Change>> {
        let event = self::message(message, values)?;
        let changes = self.inner.record_at(
            self.tick.time(now.unwrap_or(time))?,
            self.tick.time(time)?,
            &event,
        );
        Ok(changes.map_err(rejection)?.into_iter().map(Change::of).collect())
    }

    /// Lets time pass, and with it perhaps deadlines.
    fn advance(&mut self, now: &Bound<'_, PyAny>) -> PyResult<Vec<Change>> {
        Ok(self.inner.advance(self.tick.time(now)?).into_iter().map(Change::of).collect())
    }

    /// When to call `advance` if nothing else happens first.
    fn next_deadline(&self) -> Option<i64> {
        self.inner.next_deadline()
    }

    /// Each commitment and key that has any lifecycle event.
    fn instances(&self, py: Python<'_>) -> PyResult<Vec<Instance>> {
        self.inner.instances().into_iter().map(|instance| Instance::of(py, instance)).collect()
    }

    /// Who owes what to whom, the most urgent first.
    fn obligations(&self, py: Python<'_>) -> PyResult<Vec<Obligation>> {
        self.inner.obligations().into_iter().map(|owed| Obligation::of(py, owed)).collect()
    }

    /// Drops the events that carry a key, and says whether there were any.
    fn forget(&mut self, key: &Bound<'_, PyAny>) -> PyResult<bool> {
        let key = self::key(key)?;
        self.inner.check_key(&key).map_err(error)?;
        Ok(self.inner.forget(&key))
    }

    /// Drops each enactment with nothing open and no event since `before`, and counts them.
    fn forget_finished(&mut self, before: &Bound<'_, PyAny>) -> PyResult<usize> {
        Ok(self.inner.forget_finished(self.tick.time(before)?))
    }

    fn __repr__(&self) -> String {
        format!("<{:?}>", self.inner)
    }
}
