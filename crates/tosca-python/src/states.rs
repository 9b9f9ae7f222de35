//! What a role or an observer can be asked.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::message::Message;
use crate::record::{owned, record};
use crate::values::dict;

record! {
    /// One commitment under one key.
    Instance {
        /// Its name.
        commitment: String,
        /// The values of its keys.
        key: Py<PyDict>,
        /// The tick of each lifecycle event that has occurred, by name.
        states: Py<PyDict>,
    }
}

impl Instance {
    pub(crate) fn of(py: Python<'_>, instance: tosca::Instance) -> PyResult<Self> {
        let states = PyDict::new(py);
        for (state, time) in instance.states() {
            states.set_item(state.name(), time)?;
        }
        let key = dict(py, instance.key().values())?;
        Ok(Self {
            commitment: instance.commitment().to_owned(),
            key,
            states: states.unbind(),
            text: Box::new(instance),
        })
    }
}

record! {
    /// A commitment that is detached and not discharged.
    Obligation {
        /// Its name.
        commitment: String,
        /// The values of its keys.
        key: Py<PyDict>,
        /// Who owes: a role, or for a node a party.
        debtor: String,
        /// Who is owed.
        creditor: String,
        /// The discharge clause.
        owed: String,
        /// The tick at which it is or was violated, if that is known.
        deadline: Option<i64>,
        /// Whether that has passed.
        violated: bool,
        /// For a node, whether its enactment is disputed.
        disputed: bool,
    }
}

impl Obligation {
    pub(crate) fn of(py: Python<'_>, owed: tosca::Obligation) -> PyResult<Self> {
        Ok(Self {
            commitment: owed.commitment().to_owned(),
            key: dict(py, owed.key().values())?,
            debtor: owed.debtor().to_owned(),
            creditor: owed.creditor().to_owned(),
            owed: owed.owed().to_owned(),
            deadline: owed.deadline(),
            violated: owed.is_violated(),
            disputed: owed.is_disputed(),
            text: Box::new(owed),
        })
    }
}

record! {
    /// A message that may be sent, once it has values for what is unbound.
    Draft {
        /// It has the values that are known.
        message: Py<Message>,
        /// The parameters that the sender must supply.
        unbound: Vec<String>,
    }
}

impl Draft {
    pub(crate) fn of(py: Python<'_>, draft: tosca::Draft) -> PyResult<Self> {
        let unbound = owned(draft.unbound());
        let text = Box::new(format!("{}, lacking [{}]", draft.message(), unbound.join(", ")));
        Ok(Self { message: Py::new(py, Message(draft.into_message()))?, unbound, text })
    }
}

record! {
    /// Whether a role has anything left to do or to wait for.
    Standing {
        /// Whether nothing is left. A disputed enactment can still be finished.
        finished: bool,
        /// Whether a message is enabled.
        can_send: bool,
        /// Whether another message may still reach it.
        may_receive: bool,
        /// Whether it owes or is owed anything that is not yet violated.
        has_obligations: bool,
        /// Whether something that it sent has yet to be delivered.
        delivering: bool,
        /// Whether a commitment's state can still change just by time passing.
        awaits_deadline: bool,
        /// Whether a node holds a conflict, or a peer's refusal of one of its messages.
        disputed: bool,
    }
}

impl From<tosca::Standing> for Standing {
    fn from(standing: tosca::Standing) -> Self {
        Self {
            finished: standing.is_finished(),
            can_send: standing.can_send(),
            may_receive: standing.may_receive(),
            has_obligations: standing.has_obligations(),
            delivering: standing.is_delivering(),
            awaits_deadline: standing.awaits_deadline(),
            disputed: standing.is_disputed(),
            text: Box::new(if standing.is_finished() { "finished" } else { "not finished" }),
        }
    }
}

/// What one role infers, to compare with another's.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct View(pub tosca::View);

#[pymethods]
impl View {
    /// Whose it is.
    #[getter]
    fn role(&self) -> &str {
        self.0.role()
    }

    /// The state of each commitment that the role is a party to.
    #[getter]
    fn instances(&self, py: Python<'_>) -> PyResult<Vec<Instance>> {
        self.0.instances().iter().map(|instance| Instance::of(py, instance.clone())).collect()
    }

    /// What one of the two infers, and the other should but does not.
    fn misalignments(&self, py: Python<'_>, other: &View) -> PyResult<Vec<Misalignment>> {
        self.0
            .misalignments(&other.0)
            .iter()
            .map(|found| Misalignment::of(py, found, &[]))
            .collect()
    }

    /// A view never changes, so it can stand for its own copy.
    fn __copy__(this: Py<Self>) -> Py<Self> {
        this
    }

    #[pyo3(signature = (_memo, /))]
    fn __deepcopy__(this: Py<Self>, _memo: &Bound<'_, PyAny>) -> Py<Self> {
        this
    }

    fn __repr__(&self) -> String {
        format!("<View of {}, instances: {}>", self.0.role(), self.0.instances().len())
    }
}

record! {
    /// A lifecycle event that one party infers, and the other should but does not.
    Misalignment {
        /// The commitment's name.
        commitment: String,
        /// The values of its keys.
        key: Py<PyDict>,
        /// The lifecycle event.
        state: String,
        /// Its tick.
        time: i64,
        /// The role that infers it.
        aware: String,
        /// The role that does not.
        unaware: String,
        /// In an audit, the forwards and deliveries that would end it.
        remedies: Vec<String>,
    }
}

impl Misalignment {
    pub(crate) fn of(
        py: Python<'_>,
        found: &tosca::Misalignment,
        remedies: &[tosca::Remedy],
    ) -> PyResult<Self> {
        Ok(Self {
            commitment: found.commitment().to_owned(),
            key: dict(py, found.key().values())?,
            state: found.state().name().to_owned(),
            time: found.time(),
            aware: found.aware().to_owned(),
            unaware: found.unaware().to_owned(),
            remedies: remedies.iter().map(ToString::to_string).collect(),
            text: Box::new(found.clone()),
        })
    }
}
