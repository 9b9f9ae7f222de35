//! What the application is given to act on.

use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use super::coroutine::{Coroutine, coroutine, nothing};
use super::errors::describe;
use crate::disputes::{Claim, Conflict, Refusal};
use crate::message::{Message, message};
use crate::outputs::Notice;
use crate::record::list;
use crate::states::{Draft, Obligation};
use crate::values::{dict, parties_dict};

/// The application's turn to act in one enactment, which has news or a message that the role may send.
///
/// A turn comes again unless it is confirmed. So a handler may see a notice twice, with the same
/// number, but it never misses one.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Turn(pub tosca_host::Turn);

#[pymethods]
impl Turn {
    /// The party that plays each role.
    #[getter]
    fn parties(&self, py: Python<'_>) -> PyResult<Py<PyDict>> {
        parties_dict(py, self.0.parties())
    }

    /// The values that tell the enactment from others among the same parties.
    #[getter]
    fn key(&self, py: Python<'_>) -> PyResult<Py<PyDict>> {
        dict(py, self.0.key().values())
    }

    /// What the role may send in it.
    #[getter]
    fn drafts(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        list(py, self.0.drafts(), |draft| Draft::of(py, draft.clone()))
    }

    /// The first draft with this name, as a message that lacks only its `out`s, or `None`.
    fn draft(&self, name: &str) -> Option<Message> {
        self.0.draft(name).map(Message)
    }

    /// What the party owes and is owed in it, the most urgent first.
    #[getter]
    fn obligations(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        list(py, self.0.obligations(), |owed| Obligation::of(py, owed.clone()))
    }

    /// Whether the party is the debtor in an obligation of this commitment.
    fn owes(&self, commitment: &str) -> bool {
        self.0.owes(commitment)
    }

    /// The changes since the last turn that was confirmed, oldest first.
    #[getter]
    fn notices(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        list(py, self.0.notices(), |notice| Notice::of(py, notice.clone()))
    }

    /// The conflicts that have yet to be confirmed.
    #[getter]
    fn conflicts(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        list(py, self.0.conflicts(), |conflict| Conflict::of(py, conflict.clone()))
    }

    /// The refusals that have yet to be confirmed.
    #[getter]
    fn refusals(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        list(py, self.0.refusals(), |refusal| Refusal::of(py, refusal.clone()))
    }

    /// The messages of the enactment as they are now, each as a `Claim`. Await this.
    fn history<'py>(&self, py: Python<'py>) -> Coroutine<'py> {
        let turn = self.0.clone();
        coroutine(py, async move { turn.history().await }, |py, claims| {
            list(py, claims, |claim| Claim::of(py, claim))
        })
    }

    /// As `Host.send`, among the parties of this turn. Await this.
    #[pyo3(signature = (message, values = None))]
    fn send<'py>(
        &self,
        message: &Bound<'py, PyAny>,
        values: Option<&Bound<'py, PyAny>>,
    ) -> Coroutine<'py> {
        let py = message.py();
        let (turn, message) = (self.0.clone(), self::message(message, values)?.into_owned());
        coroutine(py, async move { turn.send(message).await }, nothing)
    }

    /// Says that the turn has been acted on, which confirms its notices, conflicts and refusals.
    fn confirm(&self) {
        self.0.confirm();
    }

    /// Says that the turn could not be acted on. The reason becomes a warning, and the turn comes again later.
    fn fail(&self, reason: &Bound<'_, PyAny>) -> PyResult<()> {
        if reason.is_instance_of::<PyBaseException>() {
            self.0.fail(describe(reason.py(), PyErr::from_value(reason.clone())));
        } else {
            self.0.fail(reason.str()?.to_string_lossy());
        }
        Ok(())
    }

    fn __repr__(&self) -> String {
        format!("<Turn for {} among {}>", self.0.key(), self.0.parties())
    }
}
