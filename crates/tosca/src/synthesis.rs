//! From commitments to a protocol that aligns them.

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tosca_compose::{Input, Options};
use tosca_runtime::{Contract, Deployment};
use tosca_source::{Code, Problem, Set};

use crate::{
    Commitments, Diagnostic, Disclosure, Error, Forward, GraphFormat, Protocol, Reader, Report,
    Rules, Verifier,
};

/// Adds to a protocol the forwards that its commitments need, under the [`Rules::Sound`] rules.
///
/// If the input is safe and live, so is the output. An input that is not still gets its forwards;
/// see [`Synthesis::report`]. Fails for commitments with no protocol, or past a size limit.
/// [`Synthesizer`] has the options, and the [crate's front page](crate) an example.
pub fn synthesize(commitments: &Commitments) -> Result<Synthesis, Error> {
    Synthesizer::new().synthesize(commitments)
}

/// [`synthesize`], with options.
///
/// In a `build.rs`, this stops a broken protocol from being compiled in:
///
/// ```
/// # let bspl = "P { roles A, B, C  parameters out id key, out x  A -> B: m[out id]  B -> C: n[in id, out x] }";
/// # let cupid = "commitment K B to A create m discharge n[, m + 5]";
/// use tosca::{Reader, Rules, Synthesizer};
///
/// let protocol = Reader::new().protocol("order.bspl", bspl)?;
/// let commitments = Reader::new().commitments("order.cupid", cupid, &protocol)?;
/// let synthesis = Synthesizer::new().rules(Rules::Mutual).flat(true).synthesize(&commitments)?;
/// for warning in synthesis.warnings() {
///     println!("cargo::warning={}", warning.message());
/// }
/// assert!(synthesis.is_verified(), "{:?}", synthesis.report());
/// let text = synthesis.to_string();
/// # assert!(text.starts_with("PAligned {"));
/// # Ok::<(), tosca::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Synthesizer {
    options: Options,
}

impl Synthesizer {
    /// With the sound rules, verification, and composed output.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets which rules decide the forwards.
    #[must_use]
    pub fn rules(mut self, rules: Rules) -> Self {
        self.options.rules = rules;
        self
    }

    /// Sets how much of a message its forwards carry.
    #[must_use]
    pub fn disclose(mut self, disclosure: Disclosure) -> Self {
        self.options.disclosure = disclosure;
        self
    }

    /// Has `role` forward `message` in place of its sender. It must send or receive the message, and
    /// the original's stamp is kept. A forward is only as good as its sender's word.
    #[must_use]
    pub fn forwarder(mut self, message: &str, role: &str) -> Self {
        self.options.forwarders.push((message.to_owned(), role.to_owned()));
        self
    }

    /// Sets whether the output is one protocol without references.
    #[must_use]
    pub fn flat(mut self, flat: bool) -> Self {
        self.options.flat = flat;
        self
    }

    /// Sets whether to verify. Without it every forward is plain and every identifier `opt`, so
    /// the output may be unsafe or stuck.
    #[must_use]
    pub fn verify(mut self, verify: bool) -> Self {
        self.options.unverified = !verify;
        self
    }

    /// Sets the budget and progress callback. The budget applies thrice: to checking the input, to
    /// deciding what to seal, and to finding warnings. What stays undecided is sealed.
    #[must_use]
    pub fn verifier(mut self, verifier: Verifier) -> Self {
        self.options.budget = verifier.budget;
        self
    }

    /// Runs synthesis.
    pub fn synthesize(&self, commitments: &Commitments) -> Result<Synthesis, Error> {
        let protocol = commitments.protocol.as_ref().ok_or_else(|| {
            Problem::error(
                Code::Schema,
                "commitments with a `schema` block have no protocol to add forwards to",
            )
        })?;
        let input = Input { protocol: &protocol.flat, definitions: &protocol.definitions() };
        let Contract { model, plan, limits, .. } = &*commitments.contract;
        let mut result = tosca_compose::synthesize(input, model, plan, &self.options, limits)?;
        let report = result.input.take().map(|analysis| Report::new(protocol, analysis, None));
        Ok(Synthesis(Arc::new(Shared {
            result: Arc::new(result),
            commitments: commitments.clone(),
            report,
            deployment: OnceLock::new(),
        })))
    }
}

/// A protocol with the forwards that align its commitments.
///
/// It displays as self-contained BSPL, with the operationalization protocol last. It is cheap to
/// clone, and [`Agent`](crate::Agent)s are made from it.
#[derive(Clone)]
pub struct Synthesis(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub result: Arc<tosca_compose::Synthesis>,
    pub commitments: Commitments,
    report: Option<Report>,
    deployment: OnceLock<Arc<Deployment>>,
}

impl Synthesis {
    /// The name of the operationalization protocol.
    pub fn name(&self) -> &str {
        &self.0.result.output.name
    }

    /// The length of a tick. Tick zero is the Unix epoch.
    pub fn tick(&self) -> Duration {
        self.0.commitments.contract.model.tick.length()
    }

    /// The keys that every message has, whose values tell one enactment from another.
    pub fn enactment_keys(&self) -> impl Iterator<Item = &str> {
        let model = &self.0.commitments.contract.model;
        model.common_keys.iter().map(|&key| &*model.vocabulary[key])
    }

    /// The forwards that were added. There are none if the input already aligns its commitments.
    pub fn forwards(&self) -> impl ExactSizeIterator<Item = Forward<'_>> {
        self.0.result.forwards.iter().map(|forward| Forward { shared: &self.0, forward })
    }

    /// The verdicts on the input, unless verification was off. What holds there holds for the
    /// output; what fails there is the input's own fault.
    pub fn report(&self) -> Option<&Report> {
        self.0.report.as_ref()
    }

    /// Whether the output is proved safe and live.
    pub fn is_verified(&self) -> bool {
        self.report().is_some_and(Report::holds)
    }

    /// Warnings and notes about the commitments and the forwards, each at the line concerned.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.result.warnings
    }

    /// The operationalization protocol, read back from its text. Fails only if the forwards have
    /// taken it past a size limit.
    pub fn to_protocol(&self) -> Result<Protocol, Error> {
        Reader::new()
            .limits(self.0.commitments.contract.limits)
            .protocol("<synthesized>", self.to_string())
    }

    /// As [`Protocol::graph`], with the forwards set apart.
    pub fn graph(&self, format: GraphFormat) -> Result<String, Error> {
        let result = &self.0.result;
        let forwards: Set<_> = result.routes().flat_map(|route| route.messages()).collect();
        tosca_explain::graph(&result.output, &|message| forwards.contains(&message), format)
    }

    pub(crate) fn deployment(&self) -> &Arc<Deployment> {
        let Shared { result, commitments, deployment, .. } = &*self.0;
        deployment
            .get_or_init(|| Arc::new(Deployment::new(result.clone(), commitments.contract.clone())))
    }
}

impl fmt::Display for Synthesis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&bspl_syntax::print(&self.0.result.definitions))
    }
}

impl fmt::Debug for Synthesis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Synthesis")
            .field("name", &self.name())
            .field("forwards", &Vec::from_iter(self.forwards()))
            .finish()
    }
}
