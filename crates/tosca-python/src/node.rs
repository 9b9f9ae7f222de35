//! One party in one role, among peers and a network that it does not trust.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use tosca::{NodeBuilder, Parties, Receipt, Scope};

use crate::errors::{Diagnostic, error, rejection};
use crate::message::{Message, Packet, message};
use crate::outputs::{Notice, of_node};
use crate::states::{Draft, Instance, Obligation, Standing, View};
use crate::synthesis::Synthesis;
use crate::time::Tick;
use crate::values::{self, bytes, parties_dict};

type Argument<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

/// Each item, after the parties among whom it is.
type Among<T> = PyResult<Vec<(Py<PyDict>, T)>>;

/// An agent that deals with many parties, repeats what is lost, and refuses what it can tell is false.
///
/// It does no I/O: call `send`, `receive` or `advance` with the time, and then handle `outputs()`,
/// even after a `Rejection`. To keep a journal, give the one so far, or "" the first time. `retry`
/// is the first wait for an answer and the longest. The three quotas are for each party.
///
/// The methods that read can be narrowed to one `party`, to exactly some `parties`, or to a `key`.
#[pyclass(module = "tosca_agents")]
pub(crate) struct Node {
    inner: tosca::Node,
    tick: Tick,
    warning: Option<tosca::Diagnostic>,
}

#[pymethods]
impl Node {
    #[new]
    #[pyo3(signature = (
        synthesis, role, name, *, journal = None, grace = None, skew = None, retry = None, patience = None,
        max_enactments = None, max_instances = None, max_bytes = None,
    ))]
    fn new<'py>(
        synthesis: &Synthesis,
        role: &str,
        name: &str,
        journal: Option<&Bound<'py, PyAny>>,
        grace: Option<&Bound<'py, PyAny>>,
        skew: Option<&Bound<'py, PyAny>>,
        retry: Option<(Bound<'py, PyAny>, Bound<'py, PyAny>)>,
        patience: Option<&Bound<'py, PyAny>>,
        max_enactments: Option<u64>,
        max_instances: Option<u64>,
        max_bytes: Option<u64>,
    ) -> PyResult<Self> {
        let tick = synthesis.tick;
        let ticks =
            |length: Argument<'_, 'py>| length.map(|length| tick.duration(length)).transpose();
        let mut builder = tosca::Node::builder(&synthesis.inner, role, name);
        builder = ticks(grace)?.into_iter().fold(builder, NodeBuilder::grace);
        builder = ticks(skew)?.into_iter().fold(builder, NodeBuilder::skew);
        builder = ticks(patience)?.into_iter().fold(builder, NodeBuilder::patience);
        builder = max_enactments.into_iter().fold(builder, NodeBuilder::max_enactments);
        builder = max_instances.into_iter().fold(builder, NodeBuilder::max_instances);
        builder = max_bytes.into_iter().fold(builder, NodeBuilder::max_bytes);
        if let Some((first, longest)) = retry {
            builder = builder.retry(tick.duration(&first)?, tick.duration(&longest)?);
        }
        let (inner, warning) = match journal {
            Some(journal) => builder.open(bytes(journal)?).map_err(error)?,
            None => (builder.build().map_err(error)?, None),
        };
        Ok(Self { inner, tick, warning })
    }

    /// The party that it is.
    #[getter]
    fn name(&self) -> &str {
        self.inner.name()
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

    /// Sends a message among `parties`, which maps each role to a party. Raises `Rejection` if it may not.
    #[pyo3(signature = (now, parties, message, values = None))]
    fn send(
        &mut self,
        now: &Bound<'_, PyAny>,
        parties: &Bound<'_, PyAny>,
        message: &Bound<'_, PyAny>,
        values: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        self.inner
            .send(
                self.tick.time(now)?,
                &values::parties(parties)?,
                &*self::message(message, values)?,
            )
            .map_err(rejection)
    }

    /// Takes in a packet from an authenticated party, and says whether it is new. Raises `Rejection` if it is refused.
    fn receive(&mut self, now: &Bound<'_, PyAny>, sender: &str, packet: &Packet) -> PyResult<bool> {
        Ok(self.inner.receive(self.tick.time(now)?, sender, &packet.0).map_err(rejection)?
            == Receipt::New)
    }

    /// Lets time pass, and with it perhaps deadlines and repeats.
    fn advance(&mut self, now: &Bound<'_, PyAny>) -> PyResult<()> {
        self.inner.advance(self.tick.time(now)?);
        Ok(())
    }

    /// Takes all that there is for the caller to do, which must be done in this order.
    fn outputs(&mut self, py: Python<'_>) -> PyResult<Vec<Py<PyAny>>> {
        std::iter::from_fn(|| self.inner.next_output()).map(|output| of_node(py, output)).collect()
    }

    /// When to call `advance` if nothing else happens first.
    fn next_deadline(&self) -> Option<i64> {
        self.inner.next_deadline()
    }

    /// Says that the notice with this number has been acted on.
    fn confirm(&mut self, number: u64) {
        self.inner.confirm(number);
    }

    /// The notices that have yet to be confirmed, oldest first.
    fn unconfirmed(&self, py: Python<'_>) -> PyResult<Vec<Notice>> {
        self.inner.unconfirmed().map(|notice| Notice::of(py, notice.clone())).collect()
    }

    /// The packets that have yet to be answered.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn undelivered(
        &self,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Vec<Packet>> {
        Ok(self.inner.undelivered(&scope(party, parties, key)?).into_iter().map(Packet).collect())
    }

    /// The messages that it has sent or learnt of, each after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn history(
        &self,
        py: Python<'_>,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> Among<Message> {
        among(py, self.inner.history(&scope(party, parties, key)?), |_, message| {
            Ok(Message(message))
        })
    }

    /// What it may send now to parties that it deals with already, each after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn enabled(
        &self,
        py: Python<'_>,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> Among<Draft> {
        among(py, self.inner.enabled(&scope(party, parties, key)?), Draft::of)
    }

    /// The state of each commitment that it is a party to, each after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn instances(
        &self,
        py: Python<'_>,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> Among<Instance> {
        among(py, self.inner.instances(&scope(party, parties, key)?), Instance::of)
    }

    /// What it owes and is owed, the most urgent first, each after its parties.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn obligations(
        &self,
        py: Python<'_>,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> Among<Obligation> {
        among(py, self.inner.obligations(&scope(party, parties, key)?), Obligation::of)
    }

    /// Whether it has anything left to do or to wait for, in the enactments that it holds.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn standing(
        &self,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Standing> {
        Ok(self.inner.standing(&scope(party, parties, key)?).into())
    }

    /// The values that a message or a forward has for the keys of every schema, to choose a shard by.
    fn enactment_of(&self, py: Python<'_>, message: &Message) -> PyResult<Option<Py<PyDict>>> {
        self.inner.enactment_of(&message.0).map(|key| values::dict(py, key.values())).transpose()
    }

    /// What it infers among some parties, to compare with the view of another of them.
    fn view(&self, parties: &Bound<'_, PyAny>) -> PyResult<View> {
        Ok(View(self.inner.view(&values::parties(parties)?)))
    }

    /// Drops enactments, finished or not, and gives up delivering in them. Returns how many.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn forget(
        &mut self,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<usize> {
        Ok(self.inner.forget(&scope(party, parties, key)?))
    }

    /// Drops every finished enactment with no message since `before`, and counts them.
    fn forget_finished(&mut self, before: &Bound<'_, PyAny>) -> PyResult<usize> {
        Ok(self.inner.forget_finished(self.tick.time(before)?))
    }

    /// A whole journal for its present state, to replace one that has grown long.
    fn snapshot(&self) -> String {
        self.inner.snapshot()
    }

    fn __repr__(&self) -> String {
        format!("<Node {:?} as {}>", self.inner.name(), self.inner.role())
    }
}

fn scope(party: Option<&str>, parties: Argument<'_, '_>, key: Argument<'_, '_>) -> PyResult<Scope> {
    let scope = party.into_iter().fold(Scope::all(), Scope::party);
    let scope = parties.map(values::parties).transpose()?.iter().fold(scope, Scope::parties);
    Ok(key.map(values::key).transpose()?.into_iter().fold(scope, Scope::key))
}

fn among<T, U>(
    py: Python<'_>,
    items: Vec<(Parties, T)>,
    convert: impl Fn(Python<'_>, T) -> PyResult<U>,
) -> Among<U> {
    items
        .into_iter()
        .map(|(parties, item)| Ok((parties_dict(py, &parties)?, convert(py, item)?)))
        .collect()
}
