//! The steps of synthesis, in order.

use std::sync::Arc;

use bspl_syntax::{Adornment, MessageId, Protocol, Visibility, ast};
use cupid_syntax::Commitments;
use tosca_rewrite::{Derivation, Derivations, Requirement, rewrite};
use tosca_source::{Diagnostic, Diagnostics, Error, Limits, Map};
use tosca_types::Rules;
use tosca_verify::{Analysis, Budget, Finding, Probe, Properties, Trial, verify};

use crate::existing::Existing;
use crate::route::Extender;
use crate::seal::{self, Plan};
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

#[derive(Debug)]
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
    /// The protocol with every forward plain, to which each [`Reason`] refers.
    pub plain: Option<Arc<Protocol>>,
    pub warnings: Vec<Diagnostic>,
}

impl Synthesis {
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
    let (plan, probes) = match &analysis {
        Some(analysis) if !required.is_empty() => {
            examine(&output, &required, analysis, &options.budget)
        }
        _ => (Plan { sealed: vec![None; required.len()], must_send: None }, Vec::new()),
    };
    let mut plain = None;
    if plan.sealed.iter().any(Option::is_some) {
        plain = Some(Arc::new(output));
        (output, routes) = extended(&|forward| plan.sealed[forward].is_some());
    }
    if let Some(must_send) =
        plan.must_send.as_ref().or(analysis.as_ref().map(|input| &input.must_send))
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
    let forwards: Vec<_> = routes.into_iter().zip(required).zip(plan.sealed).map(forward).collect();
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

/// Which forwards to seal, and the probes that can happen once they are.
fn examine(
    plain: &Protocol,
    required: &[Requirement],
    input: &Analysis,
    budget: &Budget,
) -> (Plan, Vec<(Probe, usize)>) {
    let originals: Vec<_> = required.iter().map(|requirement| requirement.message).collect();
    let trial = match Trial::new(plain, &originals, budget) {
        Ok(trial) => trial,
        Err(stop) => return (seal::cautious(None, required.len(), stop), Vec::new()),
    };
    let plan = match (&input.safe, &input.live) {
        (Finding::Undecided(stop), _) | (_, Finding::Undecided(stop)) => {
            seal::cautious(Some(&trial), required.len(), *stop)
        }
        (safe, live) => {
            let properties =
                Properties { safe: *safe == Finding::Holds, live: *live == Finding::Holds };
            seal::plan(&trial, required.len(), properties, budget)
        }
    };
    let sealed: Vec<_> = plan.sealed.iter().map(Option::is_some).collect();
    let probes = trial.probes(&sealed, budget);
    (plan, probes)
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
