//! From commitments to a protocol that aligns them.

use std::collections::BTreeMap;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyList;
use tosca::{Disclosure, Rules, Synthesizer};

use crate::commitments::Commitments;
use crate::errors::{choice, diagnostics, error};
use crate::protocol::{GRAPH_FORMATS, Protocol, Report, Run, told};
use crate::record::{list, owned, record};
use crate::search::search;
use crate::time::Tick;

/// Adds to a protocol the forwards that its commitments need.
///
/// `rules` is `sound`, `paper` or `mutual`, and `disclose` is `all` or `needed`. `forwarders` maps a
/// message to the role that forwards it in place of its sender.
#[pyfunction]
#[pyo3(signature = (commitments, *, rules = "sound", disclose = "all", forwarders = None, flat = false, verify = true, budget = None))]
pub(crate) fn synthesize(
    py: Python<'_>,
    commitments: &Commitments,
    rules: &str,
    disclose: &str,
    forwarders: Option<BTreeMap<String, String>>,
    flat: bool,
    verify: bool,
    budget: Option<u64>,
) -> PyResult<Synthesis> {
    let mut synthesizer = Synthesizer::new()
        .rules(choice(
            "rules",
            rules,
            &[("sound", Rules::Sound), ("paper", Rules::Paper), ("mutual", Rules::Mutual)],
        )?)
        .disclose(choice(
            "disclose",
            disclose,
            &[("all", Disclosure::All), ("needed", Disclosure::Needed)],
        )?)
        .flat(flat)
        .verify(verify);
    for (message, role) in forwarders.unwrap_or_default() {
        synthesizer = synthesizer.forwarder(&message, &role);
    }
    let inner = search(py, budget, |verifier| {
        synthesizer.verifier(verifier).synthesize(&commitments.inner)
    })?;
    Ok(Synthesis { inner: inner.map_err(error)?, tick: commitments.tick })
}

/// A protocol with the forwards that align its commitments. `str` gives its BSPL.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Synthesis {
    pub inner: tosca::Synthesis,
    pub tick: Tick,
}

#[pymethods]
impl Synthesis {
    /// The name of its top protocol.
    #[getter]
    fn name(&self) -> &str {
        self.inner.name()
    }

    /// The length of a tick. Tick zero is the Unix epoch.
    #[getter]
    fn tick(&self) -> Duration {
        self.inner.tick()
    }

    /// The keys that every message has, whose values tell one enactment from another.
    #[getter]
    fn enactment_keys(&self) -> Vec<&str> {
        self.inner.enactment_keys().collect()
    }

    /// The forwards that were added.
    #[getter]
    fn forwards(&self) -> Vec<Forward> {
        let forward = |forward: tosca::Forward<'_>| Forward {
            name: forward.name().to_owned(),
            message: forward.message().to_owned(),
            sender: forward.sender().to_owned(),
            recipient: forward.recipient().to_owned(),
            carries: owned(forward.carries()),
            sealed: forward.is_sealed(),
            text: Box::new(forward.to_string()),
        };
        self.inner.forwards().map(forward).collect()
    }

    /// Whether it is proved safe and live.
    #[getter]
    fn verified(&self) -> bool {
        self.inner.is_verified()
    }

    /// The verdicts on the input, unless verification was off.
    #[getter]
    fn report(&self, py: Python<'_>) -> PyResult<Option<Report>> {
        self.inner.report().map(|report| Report::of(py, report)).transpose()
    }

    /// Warnings and notes about the commitments and the forwards.
    #[getter]
    fn warnings(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        diagnostics(py, self.inner.warnings())
    }

    /// Why each forward is there, and why any is sealed.
    fn explain(&self, py: Python<'_>) -> String {
        py.detach(|| self.inner.forwards().map(|forward| forward.explain()).collect())
    }

    /// Judges whether each commitment can be kept.
    #[pyo3(signature = (*, budget = None))]
    fn review(&self, py: Python<'_>, budget: Option<u64>) -> PyResult<Review> {
        let review = search(py, budget, |verifier| verifier.review(&self.inner))?;
        Ok(Review {
            judgments: list(py, review.judgments(), |judgment| Judgment::of(py, judgment))?,
            warnings: diagnostics(py, review.warnings())?,
            text: Box::new(
                Vec::from_iter(review.warnings().iter().map(ToString::to_string)).join("\n\n"),
            ),
        })
    }

    /// The same as a protocol, read back from its text.
    fn to_protocol(&self) -> PyResult<Protocol> {
        self.inner.to_protocol().map(Protocol).map_err(error)
    }

    /// As `Protocol.graph`, with the forwards set apart.
    #[pyo3(signature = (format = "dot"))]
    fn graph(&self, format: &str) -> PyResult<String> {
        self.inner.graph(choice("format", format, GRAPH_FORMATS)?).map_err(error)
    }

    fn __str__(&self) -> String {
        self.inner.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Synthesis {}, forwards: {}>", self.inner.name(), self.inner.forwards().len())
    }
}

record! {
    /// A message that synthesis added, to pass another on.
    Forward {
        /// Its own name.
        name: String,
        /// The message that it passes on.
        message: String,
        /// The role that sends it.
        sender: String,
        /// The role that receives it.
        recipient: String,
        /// The parameters of the input that it passes on.
        carries: Vec<String>,
        /// Whether it counts only for commitments, and changes nothing that its recipient may send.
        sealed: bool,
    }
}

record! {
    /// Whether each commitment can be kept.
    Review {
        /// One for each commitment, in order.
        judgments: Py<PyList>,
        /// Each finding, at the clause concerned.
        warnings: Py<PyList>,
    }
}

record! {
    /// What a review found out about one commitment. An answer is `None` if it is undecided.
    Judgment {
        /// Its name.
        commitment: String,
        /// Whether some run and timing has it both detached and discharged.
        can_discharge: Option<bool>,
        /// Whether it can detach after someone other than its debtor has ruled out its discharge.
        has_trap: Option<bool>,
        /// A run that shows the trap.
        trap: Option<Py<Run>>,
        /// Whether no message of the debtor leads to the discharge.
        beyond_debtor: Option<bool>,
    }
}

impl Judgment {
    fn of(py: Python<'_>, judgment: &tosca::Judgment) -> PyResult<Self> {
        let [can_discharge, has_trap] = [judgment.can_discharge(), judgment.has_trap()];
        Ok(Self {
            commitment: judgment.commitment().to_owned(),
            can_discharge,
            has_trap,
            trap: judgment.trap().map(|run| Run::of(py, run)).transpose()?,
            beyond_debtor: judgment.is_beyond_debtor(),
            text: Box::new(format!(
                "{}: can be discharged: {}, has a trap: {}",
                judgment.commitment(),
                told(can_discharge),
                told(has_trap)
            )),
        })
    }
}
