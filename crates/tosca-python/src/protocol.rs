//! Protocols, and what can be asked of them.

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use tosca::{Action, GraphFormat, Reader, Verdict};

use crate::errors::{choice, diagnostics, error};
use crate::record::{list, owned, record};
use crate::search::search;
use crate::values::{bytes, dict};

pub(crate) const GRAPH_FORMATS: &[(&str, GraphFormat)] =
    &[("dot", GraphFormat::Dot), ("mermaid", GraphFormat::Mermaid)];

/// A BSPL protocol: who may send what, given what they know. `str` gives its text.
///
/// `name` picks one protocol of several, and `libraries` are texts whose protocols it may refer to.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct Protocol(pub tosca::Protocol);

#[pymethods]
impl Protocol {
    #[new]
    #[pyo3(signature = (bspl, *, name = None, file = "<bspl>", libraries = None))]
    fn new(
        bspl: &Bound<'_, PyAny>,
        name: Option<&str>,
        file: &str,
        libraries: Option<Vec<String>>,
    ) -> PyResult<Self> {
        let mut reader = Reader::new();
        if let Some(name) = name {
            reader = reader.choose(name);
        }
        for text in libraries.unwrap_or_default() {
            reader = reader.library("<library>", &text);
        }
        reader.protocol(file, bytes(bspl)?).map(Self).map_err(error)
    }

    /// Its name.
    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    /// Its roles, in the order declared.
    #[getter]
    fn roles(&self) -> Vec<&str> {
        self.0.roles().collect()
    }

    /// Its message schemas, with those of the protocols that it refers to.
    #[getter]
    fn schemas(&self, py: Python<'_>) -> PyResult<Vec<Schema>> {
        self.0.schemas().map(|schema| Schema::of(py, schema)).collect()
    }

    /// What looks like a slip in its text.
    #[getter]
    fn warnings(&self, py: Python<'_>) -> PyResult<Py<PyList>> {
        diagnostics(py, self.0.warnings())
    }

    /// Decides safety and liveness. Safety is for up to `instances` bindings of each sub-key.
    #[pyo3(signature = (*, budget = None, instances = None))]
    fn check(
        &self,
        py: Python<'_>,
        budget: Option<u64>,
        instances: Option<usize>,
    ) -> PyResult<Report> {
        let report = search(py, budget, |mut verifier| {
            if let Some(instances) = instances {
                verifier = verifier.instances(instances);
            }
            verifier.check(&self.0)
        })?;
        Report::of(py, &report)
    }

    /// Asks whether some finished run, or every one, has certain events in a certain order.
    #[pyo3(signature = (query, *, budget = None))]
    fn query(&self, py: Python<'_>, query: &str, budget: Option<u64>) -> PyResult<Answer> {
        let query = tosca::Query::parse(query, &self.0).map_err(error)?;
        let answer = search(py, budget, |verifier| verifier.answer(&query))?;
        Ok(Answer {
            some: answer.some(),
            all: answer.all(),
            example: answer.example().map(|run| Run::of(py, run)).transpose()?,
            counterexample: answer.counterexample().map(|run| Run::of(py, run)).transpose()?,
            warnings: diagnostics(py, query.warnings())?,
            text: Box::new(format!("some: {}, all: {}", told(answer.some()), told(answer.all()))),
        })
    }

    /// Draws which messages enable, disable and conflict with which, as `dot` or `mermaid`.
    #[pyo3(signature = (format = "dot"))]
    fn graph(&self, format: &str) -> PyResult<String> {
        self.0.graph(choice("format", format, GRAPH_FORMATS)?).map_err(error)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Protocol {}>", self.0.name())
    }
}

pub(crate) fn told(answer: Option<bool>) -> &'static str {
    answer.map_or("undecided", |is_so| if is_so { "yes" } else { "no" })
}

record! {
    /// One message schema. `str` gives its line of BSPL.
    Schema {
        /// Its name, which other schemas may share.
        name: String,
        /// The role that sends it.
        sender: String,
        /// The roles that receive it.
        recipients: Vec<String>,
        /// Its parameters, in the order written.
        parameters: Py<PyList>,
    }
}

record! {
    /// A schema's mention of a parameter.
    Parameter {
        /// Its name.
        name: String,
        /// `in`, `out` or `nil`.
        adornment: String,
        /// Whether it is a key of the schema.
        is_key: bool,
        /// The tags of its declaration, such as `int`.
        tags: Vec<String>,
    }
}

impl Schema {
    fn of(py: Python<'_>, schema: tosca::Schema<'_>) -> PyResult<Self> {
        let parameter = |(adornment, name): (tosca::Adornment, &str)| {
            Ok(Parameter {
                name: name.to_owned(),
                adornment: adornment.to_string(),
                is_key: schema.keys().any(|key| key == name),
                tags: owned(schema.tags(name)),
                text: Box::new(format!("{adornment} {name}")),
            })
        };
        Ok(Self {
            name: schema.name().to_owned(),
            sender: schema.sender().to_owned(),
            recipients: owned(schema.recipients()),
            parameters: list(py, schema.parameters(), parameter)?,
            text: Box::new(schema.to_string()),
        })
    }
}

record! {
    /// What the verifier found out about a protocol. A verdict is `None` if it is undecided.
    Report {
        /// Whether no run binds a parameter twice.
        safe: Option<bool>,
        /// Whether every run binds each public `out`.
        live: Option<bool>,
        /// A run that binds a parameter twice.
        unsafe_run: Option<Py<Run>>,
        /// A run that ends too soon.
        stuck_run: Option<Py<Run>>,
        /// Messages that are never sent, and trouble with two instances of a sub-key.
        warnings: Py<PyList>,
    }
}

impl Report {
    pub(crate) fn of(py: Python<'_>, report: &tosca::Report) -> PyResult<Self> {
        let [safe, live] = [report.safe(), report.live()]
            .map(|verdict| (!matches!(verdict, Verdict::Undecided(_))).then(|| verdict.holds()));
        let [unsafe_run, stuck_run] = [report.safe(), report.live()].map(|verdict| {
            let Verdict::Fails(run) = verdict else { return Ok(None) };
            let steps = list(py, run.steps(), |step| Step::of(py, step))?;
            Py::new(py, Run { steps, mermaid: run.to_mermaid(), text: Box::new(run.clone()) })
                .map(Some)
        });
        Ok(Self {
            safe,
            live,
            unsafe_run: unsafe_run?,
            stuck_run: stuck_run?,
            warnings: diagnostics(py, report.warnings())?,
            text: Box::new(format!("safe: {}, live: {}", told(safe), told(live))),
        })
    }
}

record! {
    /// Which finished runs a query is true of. An answer is `None` if it is undecided.
    Answer {
        /// Whether it is true of some run.
        some: Option<bool>,
        /// Whether it is true of every run.
        all: Option<bool>,
        /// A run of which it is true.
        example: Option<Py<Run>>,
        /// A run of which it is false.
        counterexample: Option<Py<Run>>,
        /// What in the query probably does not mean what it seems to.
        warnings: Py<PyList>,
    }
}

record! {
    /// A legal run that shows something. `str` tells it step by step.
    Run {
        /// Its events, in order.
        steps: Py<PyList>,
        /// The same as a Mermaid sequence diagram.
        mermaid: String,
    }
}

impl Run {
    pub(crate) fn of(py: Python<'_>, run: &tosca::Run) -> PyResult<Py<Self>> {
        let steps = list(py, run.steps(), |step| Step::of(py, step))?;
        Py::new(py, Self { steps, mermaid: run.to_mermaid(), text: Box::new(run.clone()) })
    }
}

record! {
    /// One event of a run.
    Step {
        /// Who acts.
        role: String,
        /// `send` or `receive`.
        action: String,
        /// The name of the message.
        message: String,
        /// With several instances, which binding of each key it has.
        key: Option<Py<PyDict>>,
        /// In a trap, the tick at which it happens.
        time: Option<i64>,
        /// In a trap, whether this step rules out the discharge.
        no_return: bool,
    }
}

impl Step {
    fn of(py: Python<'_>, step: tosca::Step<'_>) -> PyResult<Self> {
        let action = if step.action() == Action::Send { "send" } else { "receive" };
        Ok(Self {
            role: step.role().to_owned(),
            action: action.to_owned(),
            message: step.schema().name().to_owned(),
            key: step.key().map(|key| dict(py, key.values())).transpose()?,
            time: step.time(),
            no_return: step.is_point_of_no_return(),
            text: Box::new(format!("{} {action}s {}", step.role(), step.schema().name())),
        })
    }
}
