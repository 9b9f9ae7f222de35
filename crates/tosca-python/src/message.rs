//! Messages and packets, and their forms on the wire.

use std::borrow::Cow;

use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::errors::{error, rejection};
use crate::record::Recipe;
use crate::synthesis::Synthesis;
use crate::values::{bytes, dict, object, pairs, parties_dict};

/// A `Message` or a name, with any further values.
pub(crate) fn message<'a>(
    message: &'a Bound<'_, PyAny>,
    values: Option<&Bound<'_, PyAny>>,
) -> PyResult<Cow<'a, tosca::Message>> {
    let start = match message.cast::<PyString>() {
        Ok(name) => Cow::Owned(tosca::Message::new(name.to_str()?)),
        Err(_) => Cow::Borrowed(&message.cast::<Message>()?.get().0),
    };
    let Some(values) = values else { return Ok(start) };
    let mut message = start.into_owned();
    for (name, value) in pairs(values)? {
        message = message.with(name, value);
    }
    Ok(Cow::Owned(message))
}

/// A message with its values, which `message["name"]` reads. `stamp` is in ticks.
#[pyclass(frozen, eq, hash, module = "tosca_agents")]
#[derive(PartialEq, Hash)]
pub(crate) struct Message(pub tosca::Message);

#[pymethods]
impl Message {
    #[new]
    #[pyo3(signature = (name, values = None, *, sender = None, recipient = None, stamp = None))]
    fn new(
        name: &Bound<'_, PyAny>,
        values: Option<&Bound<'_, PyAny>>,
        sender: Option<&str>,
        recipient: Option<&str>,
        stamp: Option<i64>,
    ) -> PyResult<Self> {
        let mut message = message(name, values)?.into_owned();
        if let Some(sender) = sender {
            message = message.sent_by(sender);
        }
        if let Some(recipient) = recipient {
            message = message.sent_to(recipient);
        }
        if let Some(stamp) = stamp {
            message = message.stamped(stamp);
        }
        Ok(Self(message))
    }

    #[classattr]
    fn __match_args__() -> (&'static str, &'static str) {
        ("name", "values")
    }

    /// The name of its schema.
    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    /// A copy of its parameters and their values.
    #[getter]
    fn values(&self, py: Python<'_>) -> PyResult<Py<PyDict>> {
        dict(py, self.0.values())
    }

    /// The role that sent it.
    #[getter]
    fn sender(&self) -> Option<&str> {
        self.0.sender()
    }

    /// The role that it is for.
    #[getter]
    fn recipient(&self) -> Option<&str> {
        self.0.recipient()
    }

    /// When its original sender sent it.
    #[getter]
    fn stamp(&self) -> Option<i64> {
        self.0.stamp()
    }

    /// One line of JSON, as agents in Rust write it.
    fn to_json(&self) -> String {
        tosca::json::encode(&self.0)
    }

    /// Reads what `to_json` wrote.
    #[staticmethod]
    fn from_json(json: &Bound<'_, PyAny>) -> PyResult<Self> {
        tosca::json::decode(bytes(json)?).map(Self).map_err(error)
    }

    /// Only JSON says which of several schemas with one name a message has, so it is preferred. But
    /// it composes the accents in a parameter's name, which a message made by hand may have apart.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Recipe<'py>> {
        let class = py.get_type::<Self>();
        let json = self.to_json();
        if tosca::json::decode(&json).is_ok_and(|decoded| decoded == self.0) {
            return Ok((class.getattr("from_json")?, (json,).into_pyobject(py)?));
        }
        let options = PyDict::new(py);
        options.set_item("sender", self.sender())?;
        options.set_item("recipient", self.recipient())?;
        options.set_item("stamp", self.stamp())?;
        let make = py.import("functools")?.call_method("partial", (class,), Some(&options))?;
        Ok((make, (self.name(), self.values(py)?).into_pyobject(py)?))
    }

    fn __getitem__<'py>(&self, py: Python<'py>, parameter: &str) -> PyResult<Bound<'py, PyAny>> {
        object(py, self.0.get(parameter).ok_or_else(|| PyKeyError::new_err(parameter.to_owned()))?)
    }

    fn __contains__(&self, parameter: &str) -> bool {
        self.0.get(parameter).is_some()
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Message {:?}>", self.0)
    }
}

/// What one node sends another: a message among some parties, or the answer to one.
#[pyclass(frozen, eq, hash, module = "tosca_agents")]
#[derive(PartialEq, Hash)]
pub(crate) struct Packet(pub tosca::Packet);

#[pymethods]
impl Packet {
    /// The party that plays each role.
    #[getter]
    fn parties(&self, py: Python<'_>) -> PyResult<Py<PyDict>> {
        parties_dict(py, self.0.parties())
    }

    /// The message that it carries or answers. An answer has at least the keys, to shard by.
    #[getter]
    fn message(&self) -> Message {
        Message(self.0.message().clone())
    }

    /// Whether it acknowledges, defers or refuses its message, rather than carrying it.
    #[getter]
    fn is_answer(&self) -> bool {
        self.0.is_answer()
    }

    /// The role of the node that it is for.
    #[getter]
    fn role(&self) -> Option<&str> {
        self.0.role()
    }

    /// One line of JSON, as nodes in Rust write it.
    fn to_json(&self) -> String {
        tosca::json::encode_packet(&self.0)
    }

    /// Reads what `to_json` wrote.
    #[staticmethod]
    fn from_json(json: &Bound<'_, PyAny>) -> PyResult<Self> {
        tosca::json::decode_packet(bytes(json)?).map(Self).map_err(error)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Recipe<'py>> {
        Ok((py.get_type::<Self>().getattr("from_json")?, (self.to_json(),).into_pyobject(py)?))
    }

    fn __repr__(&self) -> String {
        let kind = if self.0.is_answer() { "answering" } else { "with" };
        format!("<Packet {kind} {} among {}>", self.0.message(), self.0.parties())
    }
}

/// Reads and writes the datagrams of the `bspl` package's adapter, for one of its systems.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Kiko(tosca::Kiko);

#[pymethods]
impl Kiko {
    #[new]
    fn new(synthesis: &Synthesis, system: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self(match system.cast::<PyString>() {
            Ok(name) => tosca::Kiko::new(&synthesis.inner, name.to_str()?),
            Err(_) => tosca::Kiko::numbered(&synthesis.inner, system.extract()?),
        }))
    }

    /// A datagram with one message.
    fn encode(&self, message: &Message) -> PyResult<Vec<u8>> {
        self.0.encode(&message.0).map_err(rejection)
    }

    /// The messages of this system in a datagram.
    fn decode(&self, datagram: &[u8]) -> PyResult<Vec<Message>> {
        Ok(self.0.decode(datagram).map_err(error)?.into_iter().map(Message).collect())
    }
}
