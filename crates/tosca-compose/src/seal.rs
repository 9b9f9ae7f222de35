//! Decides which forwards to seal.
//!
//! A sealed forward changes nothing that the input's messages can read, so the search stands for
//! one by leaving it out.

use tosca_verify::{Budget, Counterexample, Failure, Outcome, Properties, Stop, Trial};

/// Why a forward is sealed.
#[derive(Clone, Debug)]
pub enum Reason {
    /// This run of the protocol with every forward plain goes wrong.
    Breaks(Counterexample),
    Undecided(Stop),
}

pub(crate) struct Plan {
    /// By forward.
    pub sealed: Vec<Option<Reason>>,
    /// What the output must send, unless it behaves just as the input does.
    pub must_send: Option<Vec<Option<bool>>>,
}

/// Seals every forward that could matter.
pub(crate) fn cautious(trial: Option<&Trial<'_>>, forwards: usize, stop: Stop) -> Plan {
    let reason = |forward| {
        trial.is_none_or(|trial| trial.can_matter(forward)).then_some(Reason::Undecided(stop))
    };
    Plan { sealed: (0..forwards).map(reason).collect(), must_send: None }
}

/// Seals enough forwards to keep `properties`, and none that could be plain given the others.
pub(crate) fn plan(
    trial: &Trial<'_>,
    forwards: usize,
    properties: Properties,
    budget: &Budget,
) -> Plan {
    let mut sealer = Sealer {
        trial,
        properties,
        budget: budget.clone(),
        sealed: vec![false; forwards],
        evidence: (0..forwards).map(|_| None).collect(),
        unsealings: 0,
    };
    let mut plan = match sealer.seal() {
        Some(must_send) => {
            Plan { sealed: vec![None; forwards], must_send: Some(sealer.unseal(must_send)) }
        }
        None => cautious(Some(trial), forwards, sealer.stop(budget)),
    };
    for (reason, evidence) in plan.sealed.iter_mut().zip(&sealer.evidence) {
        if let Some((failure, _)) = evidence {
            *reason = Some(Reason::Breaks(trial.explain(failure)));
        }
    }
    plan
}

struct Sealer<'t> {
    trial: &'t Trial<'t>,
    properties: Properties,
    /// What is left; all the searches share it.
    budget: Budget,
    sealed: Vec<bool>,
    /// The failure that each sealed forward is blamed for, and `unsealings` when it was found.
    evidence: Vec<Option<(Failure, usize)>>,
    unsealings: usize,
}

impl Sealer<'_> {
    fn search(&mut self, thorough: bool) -> Outcome {
        let outcome = self.trial.search(&self.sealed, self.properties, thorough, &self.budget);
        self.budget.states = self.budget.states.saturating_sub(outcome.states);
        outcome
    }

    fn stop(&self, budget: &Budget) -> Stop {
        if self.budget.states == 0 { Stop::Budget(budget.states) } else { Stop::Cancelled }
    }

    /// Seals the last forward in each failure until none is left, and says what must then be sent.
    /// One search finds failures all over the protocol, so few are needed.
    fn seal(&mut self) -> Option<Vec<Option<bool>>> {
        loop {
            let outcome = self.search(true);
            if outcome.failures.is_empty() && outcome.stop.is_none() {
                return Some(outcome.must_send);
            }
            let mut progress = false;
            for failure in outcome.failures {
                if let Some(&last) = failure.forwards.last().filter(|&&last| !self.sealed[last]) {
                    (self.sealed[last], progress) = (true, true);
                    self.evidence[last] = Some((failure, 0));
                }
            }
            if outcome.stop.is_some() || !progress {
                return None;
            }
        }
    }

    /// Whether the failure blamed on `forward` would come back if it alone were made plain. Its
    /// other forwards must still be plain, and a forward made plain since might rescue a stuck run.
    fn is_justified(&self, forward: usize) -> bool {
        self.evidence[forward].as_ref().is_none_or(|(failure, unsealings)| {
            failure.forwards.iter().all(|&other| other == forward || !self.sealed[other])
                && (failure.is_unsafe() || *unsealings == self.unsealings)
        })
    }

    /// Tries each forward plain whose evidence no longer stands.
    fn unseal(&mut self, mut must_send: Vec<Option<bool>>) -> Vec<Option<bool>> {
        let mut next = 0;
        while let Some(forward) =
            (next..self.sealed.len()).chain(0..next).find(|&f| !self.is_justified(f))
        {
            next = forward;
            self.sealed[forward] = false;
            let mut outcome = self.search(false);
            match (outcome.failures.pop(), outcome.stop) {
                (Some(failure), _) => self.evidence[forward] = Some((failure, self.unsealings)),
                (None, Some(_)) => break,
                (None, None) => {
                    (self.evidence[forward], must_send) = (None, outcome.must_send);
                    self.unsealings += 1;
                }
            }
            self.sealed[forward] = self.evidence[forward].is_some();
        }
        must_send
    }
}
