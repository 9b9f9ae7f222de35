//! Event logs, and their replay.

use std::collections::BTreeMap;
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyList;
use tosca::{Auditor, Reader};

use crate::agent::CLOCKS;
use crate::commitments::{Commitments, Tracker};
use crate::errors::{Diagnostic, choice, diagnostics, error};
use crate::record::{list, record};
use crate::states::{Misalignment, View};
use crate::synthesis::Synthesis;
use crate::time::Tick;
use crate::values::bytes;

/// Events read from JSON or CSV.
///
/// `zone` is that of dates without an offset. `columns` maps `time`, `message`, `role`, `action`
/// or a parameter to the header of its CSV column. `tick` must be that of the commitments.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Log {
    inner: tosca::Log,
    tick: Tick,
    file: String,
}

#[pymethods]
impl Log {
    #[new]
    #[pyo3(signature = (text, *, zone = None, columns = None, tick = None, file = "<log>"))]
    fn new(
        text: &Bound<'_, PyAny>,
        zone: Option<&str>,
        columns: Option<BTreeMap<String, String>>,
        tick: Option<Duration>,
        file: &str,
    ) -> PyResult<Self> {
        let tick = Tick::new(tick);
        let mut reader = Reader::new().tick(tick.0);
        if let Some(zone) = zone {
            reader = reader.zone(zone);
        }
        for (field, header) in columns.unwrap_or_default() {
            reader = reader.column(&field, &header);
        }
        let contents = bytes(text)?;
        Ok(Self {
            inner: text.py().detach(|| reader.log(file, contents)).map_err(error)?,
            tick,
            file: file.to_owned(),
        })
    }

    /// What had to be guessed in reading it, such as the time zone.
    #[getter]
    fn warnings(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        diagnostics(py, self.inner.warnings())
    }

    /// What an observer of these events infers at a time, by default that of the latest.
    #[pyo3(signature = (commitments, *, at = None))]
    fn track(
        &self,
        py: Python<'_>,
        commitments: &Commitments,
        at: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Tracker> {
        let at = self.present(commitments.tick, at)?;
        let (inner, warnings) = py
            .detach(|| self.inner.track_with_warnings(&commitments.inner, at, |_| {}))
            .map_err(error)?;
        Ok(Tracker { inner, tick: self.tick, warnings })
    }

    /// Runs every role over the log. With `assume_delivery`, each message arrives as it is sent.
    #[pyo3(signature = (synthesis, *, at = None, clock = "sent", assume_delivery = false))]
    fn audit(
        &self,
        py: Python<'_>,
        synthesis: &Synthesis,
        at: Option<&Bound<'_, PyAny>>,
        clock: &str,
        assume_delivery: bool,
    ) -> PyResult<Audit> {
        let mut auditor =
            Auditor::new().clock(choice("clock", clock, CLOCKS)?).assume_delivery(assume_delivery);
        if let Some(at) = self.present(synthesis.tick, at)? {
            auditor = auditor.at(at);
        }
        let audit = py.detach(|| auditor.audit(&synthesis.inner, &self.inner)).map_err(error)?;
        let findings = audit
            .breach()
            .map(ToString::to_string)
            .into_iter()
            .chain(audit.misalignments().map(|found| found.0.to_string()));
        Ok(Audit {
            breach: audit
                .breach()
                .map(|breach| Py::new(py, Diagnostic::from(breach)))
                .transpose()?,
            misalignments: list(py, audit.misalignments(), |(found, remedies)| {
                Misalignment::of(py, found, remedies)
            })?,
            time: audit.time(),
            views: list(py, audit.views(), |view| Ok(View(view.clone())))?,
            warnings: diagnostics(py, audit.warnings())?,
            text: Box::new(
                findings
                    .reduce(|all, one| all + "\n" + &one)
                    .unwrap_or_else(|| "aligned".to_owned()),
            ),
        })
    }

    fn __repr__(&self) -> String {
        format!("<Log {:?}>", self.file)
    }
}

impl Log {
    fn present(&self, tick: Tick, at: Option<&Bound<'_, PyAny>>) -> PyResult<Option<i64>> {
        if tick.0 != self.tick.0 {
            return Err(PyValueError::new_err(
                "the log and the commitments were read with different ticks",
            ));
        }
        at.map(|at| tick.time(at)).transpose()
    }
}

record! {
    /// What a replay found.
    Audit {
        /// The first line that breaks the protocol. The rest is about the lines before it.
        breach: Option<Py<Diagnostic>>,
        /// Where the parties disagree.
        misalignments: Py<PyList>,
        /// The tick at which the views were taken.
        time: i64,
        /// What each party to a commitment infers.
        views: Py<PyList>,
        /// What in the events is probably not what the commitments mean.
        warnings: Py<PyList>,
    }
}
