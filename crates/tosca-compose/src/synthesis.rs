//! The steps of synthesis, in order.

use std::sync::Arc;

use bspl_syntax::{Adornment, MessageId, Protocol, Visibility, ast};
use cupid_syntax::Commitments;
use tosca_rewrite::{Derivation, Derivations, Requirement, rewrite};
use tosca_source::{Diagnostic, Diagnostics, Error, Limits, Map};
use tosca_types::Rules;
use tosca_verify::{
    Analysis, Budget, Counterexample, Failure, Finding, Forwarding, Properties, Trial, verify,
};

use crate::existing::Existing;
use crate::route::Extender;
use crate::seal::{self, Seals};
use crate::{Input, Reason, Route, clauses, layout, warnings};

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub rules: Rules,
    pub flat: bool,
    /// Leaves every forward plain and every identifier `opt`.
    pub unverified: bool,
    pub budget: Budget,
}

#[derive(Clone, Debug)]
pub struct Forward {
    pub route: Route,
    /// One for each commitment that needs it, by the commitment's name.
    pub derivations: Vec<Derivation>,
    pub sealed: Option<Reason>,
}

pub struct Synthesis {
    /// The input's messages and parameters under their own ids, then what the forwards add.
    pub output: Protocol,
    pub definitions: Vec<ast::Protocol>,
    pub forwards: Vec<Forward>,
    /// Required forwards that the input already had.
    pub existing: Vec<Route>,
    pub derivations: Derivations,
    /// The output has each property that the input has.
    pub input: Option<Analysis>,
    /// Kept if any forward is sealed, to explain that on request.
    plain: Option<(Protocol, Trial)>,
    pub warnings: Vec<Diagnostic>,
}

impl Synthesis {
    /// The run that a seal prevents, and the protocol with every forward plain that it is a run of.
    pub fn explain(&self, failure: &Failure) -> Option<(&Protocol, Counterexample)> {
        let (protocol, trial) = self.plain.as_ref()?;
        Some((protocol, trial.explain(failure, protocol)))
    }

    /// Every forward that agents send, whether it was added or the input had it.
    pub fn routes(&self) -> impl Iterator<Item = &Route> {
        self.forwards.iter().map(|forward| &forward.route).chain(&self.existing)
    }
}

pub fn synthesize(
    input: Input<'_>,
    model: &Commitments,
    lowered: &cupid_plan::Plan,
    options: &Options,
    limits: &Limits,
) -> Result<Synthesis, Error> {
    let mut rewriting = rewrite(input.protocol, model, options.rules, limits)?;
    let mut recognised = Existing::new(input.protocol, model);
    let mut existing = Vec::new();
    rewriting
        .requirements
        .retain(|r| recognised.claim(r.message, r.to).map(|route| existing.push(route)).is_none());
    let required = rewriting.requirements;

    let name = input.protocol_names().fresh(&format!("{}Aligned", input.protocol.name).into());
    let extended = |sealed: &dyn Fn(usize) -> bool| {
        let mut extender = Extender::new(input.protocol, name.clone());
        let routes: Vec<_> = required
            .iter()
            .enumerate()
            .map(|(i, r)| extender.add(r.message, r.to, sealed(i)))
            .collect();
        (extender.protocol, routes)
    };
    let (mut output, mut routes) = extended(&|_| false);
    let analysis = (!options.unverified).then(|| verify(input.protocol, &options.budget));
    let mut seals = Seals { reasons: vec![None; required.len()], must_send: None };
    let mut probes = Vec::new();
    let mut plain = None;
    if let Some(analysis) = analysis.as_ref().filter(|_| !required.is_empty()) {
        let trial;
        (seals, trial) = examine(&output, &routes, analysis, &options.budget);
        let sealed: Vec<_> = seals.reasons.iter().map(Option::is_some).collect();
        probes.extend(trial.iter().flat_map(|trial| trial.probes(&sealed, &options.budget)));
        if sealed.contains(&true) {
            plain = trial.map(|trial| (output, trial));
            (output, routes) = extended(&|forward| sealed[forward]);
        }
    }
    if let Some(must_send) =
        seals.must_send.as_ref().or(analysis.as_ref().map(|input| &input.must_send))
    {
        for route in routes.iter().filter(|route| must_send[route.original.index()] == Some(true)) {
            output.parameters[route.identifier.index()].visibility =
                Visibility::Public(Some(Adornment::Out));
        }
    }

    let mut found = Diagnostics::new(limits);

    if let Some(analysis) = &analysis {
        warnings::faults(input.protocol, analysis, &mut found);
        warnings::never_sent(model, analysis, &mut found);
    }
    clauses::check_clauses(model, lowered, &mut found);
    for (probe, forward) in probes {
        found.push(warnings::probe(probe, &routes[forward], &output));
    }

    let forward = |((route, required), sealed): ((Route, Requirement), _)| Forward {
        route,
        derivations: required.derivations,
        sealed,
    };
    let forwards: Vec<_> =
        routes.into_iter().zip(required).zip(seals.reasons).map(forward).collect();
    let definitions = match options.flat {
        true => vec![output.to_syntax()],
        false => layout::composed(input, model, &output, &alignments(model, &forwards)),
    };
    let derivations = rewriting.derivations;
    let warnings = found.finish()?;
    Ok(Synthesis {
        output,
        definitions,
        forwards,
        existing,
        derivations,
        input: analysis,
        plain,
        warnings,
    })
}

/// Which forwards to seal, and the trial that decided it, if the budget allowed one.
fn examine(
    plain: &Protocol,
    routes: &[Route],
    input: &Analysis,
    budget: &Budget,
) -> (Seals, Option<Trial>) {
    let forwarding = |route: &Route| Forwarding {
        original: route.original,
        messages: route.messages().collect(),
    };
    let trial = match Trial::new(plain, routes.iter().map(forwarding).collect(), budget) {
        Ok(trial) => trial,
        Err(stop) => return (seal::cautious(None, routes.len(), stop), None),
    };
    let seals = match (&input.safe, &input.live) {
        (Finding::Undecided(stop), _) | (_, Finding::Undecided(stop)) => {
            seal::cautious(Some(&trial), routes.len(), *stop)
        }
        (safe, live) => {
            let properties =
                Properties { safe: *safe == Finding::Holds, live: *live == Finding::Holds };
            seal::minimal(&trial, routes.len(), properties, budget)
        }
    };
    (seals, Some(trial))
}

/// The messages that each commitment adds, by its name.
fn alignments(model: &Commitments, forwards: &[Forward]) -> Map<Arc<str>, Vec<MessageId>> {
    let mut alignments = Map::<_, Vec<_>>::default();
    for forward in forwards {
        for derivation in &forward.derivations {
            alignments
                .entry(model[derivation.commitment].name.clone())
                .or_default()
                .extend(forward.route.messages());
        }
    }
    alignments.sort_unstable_keys();
    alignments
}
