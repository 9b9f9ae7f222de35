//! Deciding safety and liveness.

use std::ops::ControlFlow;
use std::sync::Arc;

use tosca_explain::{unsafe_with_two, warn_of_unsent};
use tosca_source::Diagnostics;
use tosca_verify::{Analysis, Budget, Finding, verify, verify_instances};

use crate::{Counterexample, Diagnostic, Protocol, Schema, Stop};

/// The look at two instances only gives a warning, so it gets at most this many states.
const STATES_FOR_A_WARNING: u64 = 1_000_000;

/// Decides safety and liveness exactly, or says that it could not.
///
/// It considers one enactment, with one instance of each sub-key unless it is given
/// [more](Verifier::instances).
///
/// ```
/// use tosca::{Protocol, Verdict, Verifier};
///
/// let race = Protocol::parse(
///     "Race {
///        roles A, B
///        parameters out id key, out winner
///        A -> B: start[out id]
///        A -> B: claim[in id, out winner]
///        B -> A: counterclaim[in id, out winner]
///      }",
/// )?;
/// let report = Verifier::new().budget(100_000).check(&race);
/// assert!(report.live().holds());
/// let Verdict::Fails(counterexample) = report.safe() else { panic!("both can claim") };
/// assert_eq!(counterexample.parameters().collect::<Vec<_>>(), ["winner"]);
/// # Ok::<(), tosca::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Verifier {
    pub(crate) budget: Budget,
    instances: Option<usize>,
}

impl Verifier {
    /// With a budget of 20,000,000 states.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how many states a search may visit. Bookkeeping counts too, so the budget bounds both
    /// time and memory.
    #[must_use]
    pub fn budget(mut self, states: u64) -> Self {
        self.budget.states = states;
        self
    }

    /// Calls `watch` as a search starts, and every few milliseconds after, with the states that it
    /// has visited. Returning [`ControlFlow::Break`] cancels the search.
    #[must_use]
    pub fn on_progress(
        mut self,
        watch: impl Fn(u64) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        self.budget.watch = Some(Arc::new(watch));
        self
    }

    /// Decides safety with up to this many bindings of each sub-key, such as lines of an order.
    /// Liveness is still decided for one.
    #[must_use]
    pub fn instances(mut self, count: usize) -> Self {
        self.instances = Some(count);
        self
    }

    /// Runs the search.
    pub fn check(&self, protocol: &Protocol) -> Report {
        let mut analysis = verify(&protocol.flat, &self.budget);
        let mut with_two = None;
        match self.instances {
            _ if analysis.safe != Finding::Holds => {}
            Some(0 | 1) => {}
            Some(count) => analysis.safe = verify_instances(&protocol.flat, count, &self.budget),
            None => {
                let budget = Budget {
                    states: self.budget.states.min(STATES_FOR_A_WARNING),
                    ..self.budget.clone()
                };
                if let Finding::Fails(run) = verify_instances(&protocol.flat, 2, &budget) {
                    with_two = Some(Counterexample { protocol: protocol.flat.clone(), run });
                }
            }
        }
        Report::new(protocol, analysis, with_two)
    }
}

/// Whether a property holds.
#[derive(Clone, Debug)]
pub enum Verdict {
    /// It holds in every run.
    Holds,
    /// It fails in this run.
    Fails(Counterexample),
    /// The search ended first.
    Undecided(Stop),
}

impl Verdict {
    /// Whether it was proved.
    pub fn holds(&self) -> bool {
        matches!(self, Self::Holds)
    }
}

/// What the [`Verifier`] found out about a protocol.
#[derive(Clone, Debug)]
pub struct Report {
    safe: Verdict,
    live: Verdict,
    can_send: Vec<Option<bool>>,
    must_send: Vec<Option<bool>>,
    states: u64,
    unsafe_instances: Option<Counterexample>,
    warnings: Vec<Diagnostic>,
}

impl Report {
    pub(crate) fn new(
        protocol: &Protocol,
        analysis: Analysis,
        unsafe_instances: Option<Counterexample>,
    ) -> Self {
        let mut warnings = Diagnostics::new(&protocol.limits);
        warn_of_unsent(&protocol.flat, &analysis, &mut warnings);
        if let Some(run) = &unsafe_instances {
            warnings.push(unsafe_with_two(&protocol.flat, &run.run));
        }
        let Analysis { safe, live, can_send, must_send, states } = analysis;
        let [safe, live] = [safe, live].map(|finding| match finding {
            Finding::Holds => Verdict::Holds,
            Finding::Fails(run) => {
                Verdict::Fails(Counterexample { protocol: protocol.flat.clone(), run })
            }
            Finding::Undecided(stop) => Verdict::Undecided(stop),
        });
        Self {
            unsafe_instances,
            safe,
            live,
            can_send,
            must_send,
            states,
            warnings: warnings.into_warnings(),
        }
    }

    /// Safe: no run binds a parameter twice under the same keys.
    pub fn safe(&self) -> &Verdict {
        &self.safe
    }

    /// Live: no run comes to an end with a public `out` unbound.
    pub fn live(&self) -> &Verdict {
        &self.live
    }

    /// Whether both were proved.
    pub fn holds(&self) -> bool {
        self.safe.holds() && self.live.holds()
    }

    /// Whether some run sends a schema of the checked protocol. `None` if undecided.
    pub fn can_send(&self, schema: Schema<'_>) -> Option<bool> {
        *self.can_send.get(schema.id.index())?
    }

    /// Whether every run that cannot go on has sent it. `None` if undecided.
    pub fn must_send(&self, schema: Schema<'_>) -> Option<bool> {
        *self.must_send.get(schema.id.index())?
    }

    /// How much of the budget was used.
    pub fn states(&self) -> u64 {
        self.states
    }

    /// If the protocol is safe with one instance of each sub-key but was found unsafe with two, that
    /// run. There is then a warning too.
    pub fn unsafe_instances(&self) -> Option<&Counterexample> {
        self.unsafe_instances.as_ref()
    }

    /// A warning at each message that can never be sent, and of [`Report::unsafe_instances`].
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}
