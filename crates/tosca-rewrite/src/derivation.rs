//! Why each forward is needed.

use bspl_syntax::Protocol;
use cupid_syntax::{CommitmentId, Commitments, Event, State};

use crate::Rule;
use crate::rules::{Instruction, Subject};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub premise: Option<usize>,
    pub rule: Rule,
    pub instruction: Instruction,
}

/// One way from a commitment to a forward. Its steps are in [`Derivations`].
#[derive(Clone, Copy, Debug)]
pub struct Derivation {
    pub commitment: CommitmentId,
    pub(crate) last: usize,
}

/// The steps of all derivations, which share their beginnings.
#[derive(Clone, Debug)]
pub struct Derivations {
    pub(crate) steps: Vec<Step>,
}

impl Derivations {
    fn backwards(&self, derivation: Derivation) -> impl Iterator<Item = &Step> {
        std::iter::successors(self.steps.get(derivation.last), |step| self.steps.get(step.premise?))
    }

    /// The lifecycle event whose alignment starts the derivation.
    pub fn state(&self, derivation: Derivation) -> State {
        match self.backwards(derivation).last().map(|step| step.instruction.subject) {
            Some(Subject::Event(Event::Lifecycle(_, state))) => state,
            _ => State::Created,
        }
    }

    /// Each rule applied, from R13 on, with the instruction it yields in the paper's notation.
    pub fn steps(
        &self,
        derivation: Derivation,
        protocol: &Protocol,
        model: &Commitments,
    ) -> Vec<(Rule, String)> {
        let describe = |step: &Step| {
            let Instruction { from, subject, to, .. } = step.instruction;
            let subject = match subject {
                Subject::Term(term) => model.describe(term),
                Subject::Event(event) => model.describe_event(event),
            };
            (step.rule, format!("al({}, {subject}, {})", protocol[from].name, protocol[to].name))
        };
        let mut steps: Vec<_> = self.backwards(derivation).map(describe).collect();
        steps.reverse();
        steps
    }
}
