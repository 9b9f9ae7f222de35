//! Whether commitments can be kept.

use tosca_source::Diagnostics;
use tosca_verify::Forwarding;

use crate::{Diagnostic, Run, Stop, Synthesis, Verifier};

/// Whether each commitment can be kept on the synthesized protocol.
///
/// ```
/// use tosca::{Commitments, Protocol};
///
/// let shop = Protocol::parse(
///     "Shop {
///        roles Buyer, Seller
///        parameters out id key, out end
///        private stop
///        Buyer -> Seller: order[out id]
///        Buyer -> Seller: cancel[in id, out stop]
///        Seller -> Buyer: ship[in id, nil stop, out end]
///        Seller -> Buyer: drop[in id, in stop, out end]
///      }",
/// )?;
/// let cupid = "commitment Deliver Seller to Buyer  create order  discharge ship[, order + 5]";
/// let review = tosca::synthesize(&Commitments::parse(cupid, &shop)?)?.review();
/// assert_eq!(review.warnings()[0].code(), "trap");
/// let trap = review.judgments()[0].trap().unwrap();
/// let step = trap.steps().find(|step| step.is_point_of_no_return()).unwrap();
/// assert_eq!((step.role(), step.schema().name()), ("Seller", "cancel"));
/// # Ok::<(), tosca::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Review {
    judgments: Vec<Judgment>,
    warnings: Vec<Diagnostic>,
}

impl Review {
    /// One for each named commitment, in order.
    pub fn judgments(&self) -> &[Judgment] {
        &self.judgments
    }

    /// Each finding, and each question left undecided, at the clause concerned.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

/// What a [`Review`] found out about one commitment. What is `None` is undecided.
#[derive(Clone, Debug)]
pub struct Judgment {
    found: tosca_question::Judgment,
    trap: Option<Run>,
}

impl Judgment {
    /// The commitment's name.
    pub fn commitment(&self) -> &str {
        &self.found.commitment
    }

    /// Whether some run and timing has it both detached and discharged.
    pub fn can_discharge(&self) -> Option<bool> {
        self.found.can_discharge
    }

    /// Whether it can detach after a step, other than a send by the debtor, has ruled out its
    /// discharge.
    pub fn has_trap(&self) -> Option<bool> {
        self.found.has_trap
    }

    /// A run that shows the trap. It is the shortest, unless there were too many to compare.
    pub fn trap(&self) -> Option<&Run> {
        self.trap.as_ref()
    }

    /// Whether no message of the debtor leads to the discharge.
    pub fn is_beyond_debtor(&self) -> Option<bool> {
        self.found.is_beyond_debtor
    }

    /// Why the search ended early, if it did.
    pub fn stop(&self) -> Option<Stop> {
        self.found.stop
    }
}

impl Synthesis {
    /// Judges the commitments within the default budget. [`Verifier::review`] has the options.
    pub fn review(&self) -> Review {
        Verifier::new().review(self)
    }
}

impl Verifier {
    /// Judges whether each commitment can be kept, for one instance of each sub-key.
    pub fn review(&self, synthesis: &Synthesis) -> Review {
        let result = &synthesis.0.result;
        let contract = &synthesis.0.commitments.contract;
        let forwards = result.forwards.iter().map(|forward| &forward.route);
        let forwards: Vec<_> = forwards
            .map(|route| Forwarding {
                original: route.original,
                messages: route.messages().collect(),
            })
            .collect();
        let mut diagnostics = Diagnostics::new(&contract.limits);
        let found = tosca_question::judge(
            &result.output,
            &forwards,
            &contract.model,
            &self.budget,
            &mut diagnostics,
        );
        let protocol = std::cell::LazyCell::new(|| std::sync::Arc::new(result.output.clone()));
        let judgments = found.into_iter().map(|mut found| Judgment {
            trap: found.trap.take().map(|steps| Run { protocol: protocol.clone(), steps }),
            found,
        });
        Review { judgments: judgments.collect(), warnings: diagnostics.into_warnings() }
    }
}
