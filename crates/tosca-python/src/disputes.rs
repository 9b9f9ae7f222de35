//! Who said what, and what a node keeps when parties do not agree.

use std::any::Any;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use tosca::Scope;

use crate::message::{Message, Packet};
use crate::record::record;
use crate::values::{parties, parties_dict};

record! {
    /// A message, with who supplied it, how and when.
    Claim {
        /// The message, with its original sender and its stamp.
        message: Py<Message>,
        /// Its forwarder if it came in a forward, and otherwise its sender. An agent gives the role.
        party: String,
        /// The name of the forward that it came in, if it came in one.
        forward: Option<String>,
        /// The tick at which it first arrived, or was sent from here.
        arrival: i64,
    }
}

impl Claim {
    pub(crate) fn of(py: Python<'_>, claim: tosca::Claim) -> PyResult<Self> {
        Ok(Self {
            message: Py::new(py, Message(claim.message().clone()))?,
            party: claim.party().to_owned(),
            forward: claim.forward().map(str::to_owned),
            arrival: claim.arrival(),
            text: Box::new(claim),
        })
    }
}

record! {
    /// From a node: two claims cannot both be true. Act on that, and then confirm the conflict.
    Conflict {
        /// The party that plays each role.
        parties: Py<PyDict>,
        /// The claim that was in the history already. The node's states still follow from it.
        first: Py<Claim>,
        /// The claim that came later, and contradicts the first.
        second: Py<Claim>,
        /// A parameter to which they give different values, or `None` if their stamps clash.
        parameter: Option<String>,
        /// Whether the node had been told that this was acted on.
        confirmed: bool,
    }
}

impl Conflict {
    pub(crate) fn of(py: Python<'_>, conflict: tosca::Conflict) -> PyResult<Self> {
        Ok(Self {
            parties: parties_dict(py, conflict.parties())?,
            first: Py::new(py, Claim::of(py, conflict.first().clone())?)?,
            second: Py::new(py, Claim::of(py, conflict.second().clone())?)?,
            parameter: conflict.parameter().map(str::to_owned),
            confirmed: conflict.is_confirmed(),
            text: Box::new(conflict),
        })
    }

    /// The Rust conflict that this one stands for.
    ///
    /// A copy has lost the value that it was made from, so it is looked up in the node. Only copies
    /// are, because a hostile peer can make that list long.
    pub(crate) fn original(
        &self,
        py: Python<'_>,
        node: &tosca::Node,
    ) -> PyResult<Option<tosca::Conflict>> {
        let source: &dyn Any = &*self.text;
        if let Some(original) = source.downcast_ref::<tosca::Conflict>() {
            return Ok(Some(original.clone()));
        }
        let scope = Scope::all().parties(&parties(self.parties.bind(py))?);
        let second = self.second.get();
        Ok(node.conflicts(&scope).into_iter().find(|held| {
            held.second().party() == second.party
                && *held.second().message() == second.message.get().0
        }))
    }
}

record! {
    /// A packet that its recipient refused for good.
    Refusal {
        /// The party that refused.
        by: String,
        /// What was sent.
        packet: Py<Packet>,
        /// As the `kind` of a `Rejection`.
        kind: String,
        /// The reason, in the peer's words.
        cause: String,
        /// Whether the node had been told that this was acted on.
        confirmed: bool,
    }
}

impl Refusal {
    pub(crate) fn of(py: Python<'_>, refusal: tosca::Refusal) -> PyResult<Self> {
        Ok(Self {
            by: refusal.by().to_owned(),
            packet: Py::new(py, Packet(refusal.packet().clone()))?,
            kind: refusal.rejection().kind().name().to_owned(),
            cause: refusal.rejection().to_string(),
            confirmed: refusal.is_confirmed(),
            text: Box::new(refusal),
        })
    }
}
