//! What agents and nodes give their callers to do.

use std::fmt;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyNotImplementedError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tosca::{NodeOutput, Output};

use crate::disputes::Conflict;
use crate::message::{Message, Packet};
use crate::record::record;
use crate::values::{LazyKey, parties_dict};

record! {
    /// From an agent: deliver the message to a role.
    Transmit {
        /// The role that it is for.
        to: String,
        /// What to deliver.
        message: Py<Message>,
    }
}

record! {
    /// A lifecycle event is inferred, has moved in time, or is retracted.
    Change {
        /// The commitment's name.
        commitment: String,
        /// The values of its keys.
        key: LazyKey,
        /// `created`, `detached`, `discharged`, `expired` or `violated`.
        state: String,
        /// Its tick, or `None` if it is retracted.
        time: Option<i64>,
        /// The tick that it had before, if any.
        previous: Option<i64>,
    }
}

impl Change {
    pub(crate) fn of(change: tosca::Change) -> Self {
        Self {
            commitment: change.commitment().to_owned(),
            key: LazyKey(change.key().clone()),
            state: change.state().name().to_owned(),
            time: change.time(),
            previous: change.previous(),
            text: Box::new(change),
        }
    }
}

record! {
    /// Append to the journal, and make that durable before handling any other kind of output.
    Journal {
        /// Whole lines, with their line breaks.
        lines: String,
    }
}

record! {
    /// From a node: try to deliver the packet to a party.
    TransmitPacket {
        /// The party that it is for.
        to: String,
        /// What to deliver.
        packet: Py<Packet>,
    }
}

record! {
    /// From a node: act on the change, and then confirm its number.
    Notice {
        /// It is the same each time the notice is reported.
        number: u64,
        /// What changed.
        change: Py<Change>,
        /// The party that plays each role.
        parties: Py<PyDict>,
        /// The party that owes.
        debtor: String,
        /// The party that is owed.
        creditor: String,
        /// Whether its enactment is disputed, so that the change may rest on a lie.
        disputed: bool,
    }
    // Two reports of one notice are equal, even if the enactment became disputed between them.
    ignoring disputed
}

impl Notice {
    pub(crate) fn of(py: Python<'_>, notice: tosca::Notice) -> PyResult<Self> {
        Ok(Self {
            number: notice.number(),
            change: Py::new(py, Change::of(notice.change().clone()))?,
            parties: parties_dict(py, notice.parties())?,
            debtor: notice.debtor().to_owned(),
            creditor: notice.creditor().to_owned(),
            disputed: notice.is_disputed(),
            text: Box::new(notice),
        })
    }
}

record! {
    /// From a node: a peer has refused a packet for good. Act on that, and then confirm or retry it.
    Refused {
        /// The party that refused.
        by: String,
        /// What was sent.
        packet: Py<Packet>,
        /// As the `kind` of a `Rejection`.
        kind: String,
        /// The reason, in the peer's words.
        cause: String,
    }
}

record! {
    /// From a node: a party has answered nothing for a long time.
    Silent {
        /// Its name.
        party: String,
    }
}

record! {
    /// From a node: a peer cannot take a packet yet. The node goes on trying.
    Deferred {
        /// The party that said so.
        by: String,
        /// What was sent.
        packet: Py<Packet>,
        /// As the `kind` of a `Rejection`.
        kind: String,
        /// The reason, in the peer's words.
        cause: String,
    }
}

record! {
    /// From a node: a party runs another synthesis, so the two may not stay aligned.
    Mismatch {
        /// Its name.
        party: String,
        /// The digest of its synthesis.
        digest: String,
    }
}

record! {
    /// The clock has come back from far ahead. The changes that follow retract what that had caused.
    ClockJump {
        /// The tick that had been reached.
        previous: i64,
        /// The tick that it is now.
        time: i64,
    }
}

/// Prints a message that Python holds, which saves a copy of it.
struct Shared(Py<Message>);

impl fmt::Display for Shared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.get().0.fmt(f)
    }
}

fn journal(py: Python<'_>, lines: String) -> PyResult<Py<PyAny>> {
    Journal { text: Box::new(lines.clone()), lines }.into_py_any(py)
}

fn clock_jump(py: Python<'_>, previous: i64, time: i64) -> PyResult<Py<PyAny>> {
    let text = Box::new(format!("the clock went back from {previous} to {time}"));
    ClockJump { previous, time, text }.into_py_any(py)
}

pub(crate) fn of_agent(py: Python<'_>, output: Output) -> PyResult<Py<PyAny>> {
    match output {
        Output::Transmit { to, message } => {
            let message = Py::new(py, Message(message))?;
            let text = Box::new(Shared(message.clone_ref(py)));
            Transmit { to: to.to_string(), message, text }.into_py_any(py)
        }
        Output::Change(change) => Change::of(change).into_py_any(py),
        Output::Journal(lines) => journal(py, lines),
        Output::ClockJump { from, to } => clock_jump(py, from, to),
        other => Err(PyNotImplementedError::new_err(format!("{other:?}"))),
    }
}

pub(crate) fn of_node(py: Python<'_>, output: NodeOutput) -> PyResult<Py<PyAny>> {
    match output {
        NodeOutput::Transmit { to, packet } => TransmitPacket {
            to: to.to_string(),
            text: Box::new(packet.message().clone()),
            packet: Py::new(py, Packet(packet))?,
        }
        .into_py_any(py),
        NodeOutput::Change(notice) => Notice::of(py, notice)?.into_py_any(py),
        NodeOutput::Journal(lines) => journal(py, lines),
        NodeOutput::Refused { by, packet, rejection } => Refused {
            by: by.to_string(),
            packet: Py::new(py, Packet(packet))?,
            kind: rejection.kind().name().to_owned(),
            cause: rejection.to_string(),
            text: Box::new(rejection),
        }
        .into_py_any(py),
        NodeOutput::Deferred { by, packet, rejection } => Deferred {
            by: by.to_string(),
            packet: Py::new(py, Packet(packet))?,
            kind: rejection.kind().name().to_owned(),
            cause: rejection.to_string(),
            text: Box::new(rejection),
        }
        .into_py_any(py),
        NodeOutput::Conflict(conflict) => Conflict::of(py, conflict)?.into_py_any(py),
        NodeOutput::Mismatch { party, digest } => {
            let text =
                Box::new(format!("{party} runs another synthesis, with the digest {digest}"));
            Mismatch { party: party.to_string(), digest, text }.into_py_any(py)
        }
        NodeOutput::ClockJump { from, to } => clock_jump(py, from, to),
        NodeOutput::Silent { party } => {
            Silent { party: party.to_string(), text: Box::new(format!("{party} is silent")) }
                .into_py_any(py)
        }
        other => Err(PyNotImplementedError::new_err(format!("{other:?}"))),
    }
}
