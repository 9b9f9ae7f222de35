//! The steps of synthesis, in order.

use std::sync::Arc;

use bspl_syntax::{Adornment, MessageId, Protocol, Visibility, ast};
use cupid_plan::Plan;
use cupid_syntax::Commitments;
use tosca_rewrite::{Derivation, Derivations, rewrite};
use tosca_source::{Diagnostic, Diagnostics, Error, Limits, Map};
use tosca_types::{Disclosure, Rules};
use tosca_verify::{
    Analysis, Budget, Counterexample, Failure, Finding, Forwarding, Properties, Trial, verify,
};

use crate::disclosure::Needs;
use crate::existing::Existing;
use crate::forwarders::forwarders;
use crate::layout::{self, Input};
use crate::route::{Extender, Route, Wish};
use crate::seal::{self, Reason, Seals};
use crate::{clauses, warnings};

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub rules: Rules,
    pub disclosure: Disclosure,
    /// The names of messages, each with the role that is to forward it.
    pub forwarders: Vec<(String, String)>,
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
    plan: &Plan,
    options: &Options,
    limits: &Limits,
) -> Result<Synthesis, Error> {
    let protocol = input.protocol;
    let forwarders = forwarders(protocol, &options.forwarders)?;
    let rewriting = rewrite(protocol, model, options.rules, limits)?;
    let needs = Needs::new(
        protocol,
        model,
        plan,
        rewriting.requirements.iter().map(|required| required.to),
    );
    let mut recognised = Existing::new(protocol, model);
    let mut existing = Vec::new();
    let mut wishes = Vec::new();
    let mut derivations = Vec::new();
    for required in rewriting.requirements {
        let passed = needs.of(required.message, required.to);
        let mut wish = Wish {
            original: required.message,
            from: forwarders[required.message.index()],
            to: required.to,
            passed,
        };
        if let Some(route) = recognised.claim(&wish) {
            existing.push(route);
            continue;
        }
        if options.disclosure == Disclosure::All {
            wish.passed.fill(true);
        }
        wishes.push(wish);
        derivations.push(required.derivations);
    }

    let mut found = Diagnostics::new(limits);
    let analysis = (!options.unverified).then(|| verify(protocol, &options.budget));
    if let Some(analysis) = &analysis {
        warnings::faults(protocol, analysis, &mut found);
        warnings::never_sent(model, analysis, &mut found);
    }
    clauses::check_clauses(model, plan, &mut found);
    let Extension { output, routes, reasons, plain } =
        extend(input, &wishes, analysis.as_ref(), &options.budget, &mut found);
    for note in routes.iter().filter_map(|route| needs.excess(route, &output)) {
        found.push(note);
    }

    let forward = |((route, derivations), sealed)| Forward { route, derivations, sealed };
    let forwards: Vec<_> = routes.into_iter().zip(derivations).zip(reasons).map(forward).collect();
    let definitions = if options.flat {
        vec![output.to_syntax()]
    } else {
        layout::composed(input, model, &output, &alignments(model, &forwards))
    };
    Ok(Synthesis {
        output,
        definitions,
        forwards,
        existing,
        derivations: rewriting.derivations,
        input: analysis,
        plain,
        warnings: found.finish()?,
    })
}

/// The input with its forwards.
struct Extension {
    output: Protocol,
    routes: Vec<Route>,
    reasons: Vec<Option<Reason>>,
    plain: Option<(Protocol, Trial)>,
}

/// With the `analysis` of the input, it seals what it must and finds the identifiers that are `out`.
fn extend(
    input: Input<'_>,
    wishes: &[Wish],
    analysis: Option<&Analysis>,
    budget: &Budget,
    found: &mut Diagnostics,
) -> Extension {
    let name = input.protocol_names().fresh(&format!("{}Aligned", input.protocol.name).into());
    let with = |reasons: Vec<Option<Reason>>| {
        let mut extender = Extender::new(input.protocol, name.clone());
        let routes = wishes
            .iter()
            .zip(&reasons)
            .map(|(wish, reason)| extender.add(wish, reason.is_some()))
            .collect();
        Extension { output: extender.protocol, routes, reasons, plain: None }
    };
    let mut extension = with(vec![None; wishes.len()]);
    let Some(analysis) = analysis.filter(|_| !wishes.is_empty()) else { return extension };
    let (seals, trial) = examine(&extension, analysis, budget);
    let sealed: Vec<_> = seals.reasons.iter().map(Option::is_some).collect();
    let probes = trial.as_ref().map_or(Vec::new(), |trial| trial.probes(&sealed, budget));
    if sealed.contains(&true) {
        extension = Extension {
            plain: trial.map(|trial| (extension.output, trial)),
            ..with(seals.reasons)
        };
    }
    let must_send = seals.must_send.as_ref().unwrap_or(&analysis.must_send);
    for route in
        extension.routes.iter().filter(|route| must_send[route.original.index()] == Some(true))
    {
        extension.output.parameters[route.identifier.index()].visibility =
            Visibility::Public(Some(Adornment::Out));
    }
    for (probe, forward) in probes {
        found.push(warnings::probe(probe, &extension.routes[forward], &extension.output));
    }
    extension
}

/// Which forwards to seal, and the trial that decided it, if the budget allowed one.
fn examine(plain: &Extension, input: &Analysis, budget: &Budget) -> (Seals, Option<Trial>) {
    let count = plain.routes.len();
    let forwarding = |route: &Route| Forwarding {
        original: route.original,
        messages: route.messages().collect(),
    };
    let trial =
        match Trial::new(&plain.output, plain.routes.iter().map(forwarding).collect(), budget) {
            Ok(trial) => trial,
            Err(stop) => return (seal::cautious(None, count, stop), None),
        };
    let seals = match (&input.safe, &input.live) {
        (Finding::Undecided(stop), _) | (_, Finding::Undecided(stop)) => {
            seal::cautious(Some(&trial), count, *stop)
        }
        (safe, live) => {
            let properties =
                Properties { safe: *safe == Finding::Holds, live: *live == Finding::Holds };
            seal::minimal(&trial, count, properties, budget)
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
