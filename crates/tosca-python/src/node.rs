//! One party in one role, among peers and a network that it does not trust.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use tosca::{Parties, Receipt, Scope};

use crate::disputes::{Claim, Conflict, Refusal};
use crate::errors::{Diagnostic, error, rejection};
use crate::message::{Message, Packet, message};
use crate::node_options::NodeOptions;
use crate::outputs::{Notice, of_node};
use crate::scope::{checked_scope, not_none, scope_to_forget};
use crate::states::{Draft, Instance, Obligation, Standing, View};
use crate::synthesis::Synthesis;
use crate::time::Tick;
use crate::values::{self, bytes, parties_dict};

/// Each item, after the parties among whom it is.
pub(crate) type Among<T> = PyResult<Vec<(Py<PyDict>, T)>>;

/// An agent that deals with many parties, repeats what is lost, and refuses what it can tell is false.
///
/// It does no I/O: call `send`, `receive` or `advance` with the time, and then handle `outputs()`,
/// even after a `Rejection`. To keep a journal, give the one so far, or "" the first time. `retry`
/// is the first wait for an answer and the longest. The three quotas are for each party. With
/// `max_age`, it refuses a message whose stamp is older than that when it first arrives. With
/// `check_tags`, a value must be of the type that its parameter's tag names.
///
/// The methods that read can be narrowed to one `party`, to exactly some `parties`, or to a `key`.
/// They raise `Error` if that names a role or a parameter that the protocol lacks.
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
        max_enactments = None, max_instances = None, max_bytes = None, max_age = None, check_tags = false,
    ))]
    fn new<'py>(
        synthesis: &Synthesis,
        role: &str,
        name: &str,
        journal: Option<&Bound<'py, PyAny>>,
        grace: Option<Bound<'py, PyAny>>,
        skew: Option<Bound<'py, PyAny>>,
        retry: Option<(Bound<'py, PyAny>, Bound<'py, PyAny>)>,
        patience: Option<Bound<'py, PyAny>>,
        max_enactments: Option<u64>,
        max_instances: Option<u64>,
        max_bytes: Option<u64>,
        max_age: Option<Bound<'py, PyAny>>,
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
        let builder = options.apply(tosca::Node::builder(&synthesis.inner, role, name), tick)?;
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

    /// The packets that `send` would transmit. It changes nothing, and raises `Rejection` if `send` would.
    #[pyo3(signature = (now, parties, message, values = None))]
    fn preview(
        &self,
        now: &Bound<'_, PyAny>,
        parties: &Bound<'_, PyAny>,
        message: &Bound<'_, PyAny>,
        values: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Vec<Packet>> {
        let (now, parties) = (self.tick.time(now)?, values::parties(parties)?);
        let packets = self.inner.preview(now, &parties, &*self::message(message, values)?);
        Ok(packets.map_err(rejection)?.into_iter().map(Packet).collect())
    }

    /// Takes in a packet from an authenticated party, and says whether it is new. Raises `Rejection` if it is refused.
    fn receive(&mut self, now: &Bound<'_, PyAny>, sender: &str, packet: &Packet) -> PyResult<bool> {
        Ok(self.inner.receive(self.tick.time(now)?, sender, &packet.0).map_err(rejection)?
            == Receipt::New)
    }

    /// In place of `receive`, answers that a packet is refused for good, for a reason of your own.
    ///
    /// It raises `Rejection`, and answers nothing, if the packet cannot be from `sender`.
    fn decline(&mut self, sender: &str, packet: &Packet, reason: &str) -> PyResult<()> {
        self.inner.decline(sender, &packet.0, reason).map_err(rejection)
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
        let scope = checked_scope(&self.inner, party, parties, key)?;
        Ok(self.inner.undelivered(&scope).into_iter().map(Packet).collect())
    }

    /// The packets that their recipients have refused for good, whether confirmed or not.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn refusals(
        &self,
        py: Python<'_>,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Vec<Refusal>> {
        let scope = checked_scope(&self.inner, party, parties, key)?;
        self.inner.refusals(&scope).into_iter().map(|refusal| Refusal::of(py, refusal)).collect()
    }

    /// Says that the refusal of a packet has been acted on. The enactment stays disputed.
    fn confirm_refusal(&mut self, packet: &Packet) {
        self.inner.confirm_refusal(&packet.0);
    }

    /// Drops the refusal of a packet and sends it again. Says whether there was such a refusal.
    fn retry(&mut self, packet: &Packet) -> bool {
        self.inner.retry(&packet.0)
    }

    /// The contradictions that it has seen, whether confirmed or not.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn conflicts(
        &self,
        py: Python<'_>,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Vec<Conflict>> {
        let scope = checked_scope(&self.inner, party, parties, key)?;
        self.inner
            .conflicts(&scope)
            .into_iter()
            .map(|conflict| Conflict::of(py, conflict))
            .collect()
    }

    /// Says that a conflict has been acted on. The enactment stays disputed.
    fn confirm_conflict(&mut self, py: Python<'_>, conflict: &Conflict) -> PyResult<()> {
        if let Some(original) = conflict.original(py, &self.inner)? {
            self.inner.confirm_conflict(&original);
        }
        Ok(())
    }

    /// The key of each enactment that it holds, after its parties. It is empty if no key is in every message.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn enactments(
        &self,
        py: Python<'_>,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> Among<Py<PyDict>> {
        let scope = checked_scope(&self.inner, party, parties, key)?;
        among(py, self.inner.enactments(&scope), |py, key| values::dict(py, key.values()))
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
        let scope = checked_scope(&self.inner, party, parties, key)?;
        among(py, self.inner.history(&scope), |_, message| Ok(Message(message)))
    }

    /// Its history again, with the party that supplied each message, how and when.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn provenance(
        &self,
        py: Python<'_>,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> Among<Claim> {
        let scope = checked_scope(&self.inner, party, parties, key)?;
        among(py, self.inner.provenance(&scope), Claim::of)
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
        let scope = checked_scope(&self.inner, party, parties, key)?;
        among(py, self.inner.enabled(&scope), Draft::of)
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
        let scope = checked_scope(&self.inner, party, parties, key)?;
        among(py, self.inner.instances(&scope), Instance::of)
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
        let scope = checked_scope(&self.inner, party, parties, key)?;
        among(py, self.inner.obligations(&scope), Obligation::of)
    }

    /// Whether it has anything left to do or to wait for, in the enactments that it holds.
    #[pyo3(signature = (*, party = None, parties = None, key = None))]
    fn standing(
        &self,
        party: Option<&str>,
        parties: Option<&Bound<'_, PyAny>>,
        key: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Standing> {
        let scope = checked_scope(&self.inner, party, parties, key)?;
        Ok(self.inner.standing(&scope).into())
    }

    /// The values that a message or a forward has for the keys of every schema, to choose a shard by.
    fn enactment_of(&self, py: Python<'_>, message: &Message) -> PyResult<Option<Py<PyDict>>> {
        self.inner.enactment_of(&message.0).map(|key| values::dict(py, key.values())).transpose()
    }

    /// What it infers among some parties, to compare with the view of another of them.
    fn view(&self, parties: &Bound<'_, PyAny>) -> PyResult<View> {
        let parties = values::parties(parties)?;
        self.inner.check_scope(&Scope::all().parties(&parties)).map_err(error)?;
        Ok(View(self.inner.view(&parties)))
    }

    /// Drops enactments, finished or not, and gives up delivering in them. Returns how many.
    ///
    /// With no arguments it drops them all. An argument that is `None` raises `TypeError`, and an
    /// empty key raises `ValueError`.
    #[pyo3(
        signature = (*, party = None, parties = None, key = None),
        text_signature = "($self, *, party=..., parties=..., key=...)"
    )]
    fn forget(
        &mut self,
        #[pyo3(from_py_with = not_none)] party: Option<Bound<'_, PyAny>>,
        #[pyo3(from_py_with = not_none)] parties: Option<Bound<'_, PyAny>>,
        #[pyo3(from_py_with = not_none)] key: Option<Bound<'_, PyAny>>,
    ) -> PyResult<usize> {
        let scope = scope_to_forget(&self.inner, party, parties, key)?;
        Ok(self.inner.forget(&scope))
    }

    /// Drops every finished enactment with no message since `before`, and counts them.
    fn forget_finished(&mut self, before: &Bound<'_, PyAny>) -> PyResult<usize> {
        Ok(self.inner.forget_finished(self.tick.time(before)?))
    }

    /// Drops every enactment with nothing owed, undelivered or unconfirmed, no deadline ahead and no event since `before`, and counts them.
    fn forget_idle(&mut self, before: &Bound<'_, PyAny>) -> PyResult<usize> {
        Ok(self.inner.forget_idle(self.tick.time(before)?))
    }

    /// A whole journal for its present state, to replace one that has grown long.
    fn snapshot(&self) -> String {
        self.inner.snapshot()
    }

    fn __repr__(&self) -> String {
        format!("<Node {:?} as {}>", self.inner.name(), self.inner.role())
    }
}

pub(crate) fn among<T, U>(
    py: Python<'_>,
    items: Vec<(Parties, T)>,
    convert: impl Fn(Python<'_>, T) -> PyResult<U>,
) -> Among<U> {
    items
        .into_iter()
        .map(|(parties, item)| Ok((parties_dict(py, &parties)?, convert(py, item)?)))
        .collect()
}
