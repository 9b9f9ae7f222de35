//! Decides which forwards to seal.
//!
//! A sealed forward changes nothing that the input's messages can read, so the search stands for
//! one by leaving it out.

use tosca_types::Stop;
use tosca_verify::{Budget, Failure, Meter, Outcome, Properties, Trial};

/// Why a forward is sealed.
#[derive(Clone, Debug)]
pub enum Reason {
    /// The protocol goes wrong in this way if it is plain.
    Breaks(Failure),
    Undecided(Stop),
}

pub(crate) struct Seals {
    /// By forward.
    pub reasons: Vec<Option<Reason>>,
    /// What the output must send, unless it behaves just as the input does.
    pub must_send: Option<Vec<Option<bool>>>,
}

/// Seals every forward that could matter.
pub(crate) fn cautious(trial: Option<&Trial>, forwards: usize, stop: Stop) -> Seals {
    let reason = |forward| {
        trial.is_none_or(|trial| trial.can_matter(forward)).then_some(Reason::Undecided(stop))
    };
    Seals { reasons: (0..forwards).map(reason).collect(), must_send: None }
}

/// Seals enough forwards to keep `properties`, and none that could be plain given the others.
pub(crate) fn minimal(
    trial: &Trial,
    forwards: usize,
    properties: Properties,
    budget: &Budget,
) -> Seals {
    let mut sealer = Sealer {
        trial,
        properties,
        meter: Meter::new(budget),
        sealed: vec![false; forwards],
        evidence: vec![None; forwards],
        unsealings: 0,
    };
    let mut seals = match sealer.seal() {
        Ok(must_send) => {
            Seals { reasons: vec![None; forwards], must_send: Some(sealer.unseal(must_send)) }
        }
        Err(stop) => cautious(Some(trial), forwards, stop),
    };
    for (reason, evidence) in seals.reasons.iter_mut().zip(sealer.evidence) {
        if let Some(evidence) = evidence {
            *reason = Some(Reason::Breaks(evidence.failure));
        }
    }
    seals
}

/// The failure that a sealed forward is blamed for.
#[derive(Clone)]
struct Evidence {
    failure: Failure,
    /// How many forwards had been made plain again when it was found.
    unsealings: usize,
}

struct Sealer<'t> {
    trial: &'t Trial,
    properties: Properties,
    /// All the searches share it.
    meter: Meter<'t>,
    sealed: Vec<bool>,
    evidence: Vec<Option<Evidence>>,
    unsealings: usize,
}

impl Sealer<'_> {
    fn search(&mut self) -> Result<Outcome, Stop> {
        self.trial.search(&self.sealed, self.properties, &mut self.meter)
    }

    fn blame(&mut self, forward: usize, failure: Failure) {
        self.sealed[forward] = true;
        self.evidence[forward] = Some(Evidence { failure, unsealings: self.unsealings });
    }

    /// Seals the last forward in each failure until none is left, and says what must then be sent.
    /// One run has failures all over the protocol, so few searches are needed.
    fn seal(&mut self) -> Result<Vec<Option<bool>>, Stop> {
        loop {
            let failures = match self.search()? {
                Outcome::Holds(must_send) => return Ok(must_send),
                Outcome::Fails(failures) => failures,
            };
            for failure in failures {
                let Some(&last) = failure.forwards.last() else {
                    unreachable!(
                        "a failure without a forward is the input's own, and the input has none"
                    )
                };
                self.blame(last, failure);
            }
        }
    }

    /// Whether the failure blamed on `forward` would come back if it alone were made plain. Its
    /// other forwards must still be plain, and a forward made plain since might rescue a stuck run.
    fn is_justified(&self, forward: usize) -> bool {
        self.evidence[forward].as_ref().is_none_or(|Evidence { failure, unsealings }| {
            failure.forwards.iter().all(|&other| other == forward || !self.sealed[other])
                && (failure.is_unsafe() || *unsealings == self.unsealings)
        })
    }

    /// Tries each forward plain whose evidence no longer stands.
    fn unseal(&mut self, mut must_send: Vec<Option<bool>>) -> Vec<Option<bool>> {
        let mut next = 0;
        while let Some(forward) =
            (next..self.sealed.len()).chain(0..next).find(|&forward| !self.is_justified(forward))
        {
            next = forward;
            self.sealed[forward] = false;
            match self.search() {
                Ok(Outcome::Fails(mut failures)) => self.blame(forward, failures.swap_remove(0)),
                Ok(Outcome::Holds(now_required)) => {
                    self.evidence[forward] = None;
                    self.unsealings += 1;
                    must_send = now_required;
                }
                Err(_) => break,
            }
        }
        must_send
    }
}
