//! Proves claims from the few messages around them.
//!
//! A solver that has a whole protocol assigns every variable on its way to each conflict. With
//! thousands of independent choices that takes quadratic time, although each claim depends on only a
//! handful of messages. So each claim is first put to a small formula, in causal order, and what is
//! proved becomes a constant for the next.

use tosca_source::Set;
use tosca_types::Stop;

use crate::budget::Meter;
use crate::claim::Claim;
use crate::formula::{Formula, MOST_PRODUCERS, Prior, Scope};
use crate::graph::{ExchangeId, FactId, Graph, Reachable};

/// The most exchanges that a claim is judged by.
const WIDEST_REGION: usize = 16;

/// Claims share a formula until it has this many variables.
const MOST_VARIABLES: usize = 64;

/// It gives up once it has failed this many times more than it has succeeded.
const PATIENCE: usize = 16;

/// Removes the claims that it proves. Returns what it has learnt about cycles.
pub(crate) fn prove(
    graph: &Graph,
    claims: &mut Vec<Claim>,
    priors: &mut [Prior],
    reachable: &Reachable,
    meter: &mut Meter<'_>,
) -> Result<Vec<Vec<(ExchangeId, bool)>>, Stop> {
    let depth = |exchange: ExchangeId| reachable.depths[graph[exchange].send.index()];
    claims.sort_by_cached_key(|claim| claim.subjects(graph).into_iter().map(depth).max());
    let mut formula = None;
    let mut lessons = Vec::new();
    let mut unproved = Vec::new();
    let mut patience = PATIENCE;
    for &claim in claims.iter() {
        let mut is_proved = is_plain(claim, graph, priors, meter)?;
        if !is_proved && patience > 0 {
            if let Some(full) = formula
                .take_if(|formula: &mut Formula<'_>| formula.sat.variables() > MOST_VARIABLES)
            {
                lessons.extend(full.lessons());
            }
            let formula = formula.get_or_insert_with(|| Formula::new(graph, Scope::Part));
            is_proved = follows_nearby(claim, formula, priors, meter)?;
            patience = if is_proved { patience + 1 } else { patience - 1 };
        }
        let (exchange, prior) = match claim {
            _ if !is_proved => {
                unproved.push(claim);
                continue;
            }
            Claim::AlwaysSent(exchange) => (exchange, Prior::Always),
            Claim::NeverSent(exchange) => (exchange, Prior::Never),
            Claim::Complete(_) | Claim::Consistent(_) => continue,
        };
        priors[exchange.index()] = prior;
        if let Some(formula) = &mut formula {
            formula.adopt(exchange, prior);
        }
    }
    lessons.extend(formula.iter().flat_map(Formula::lessons));
    *claims = unproved;
    Ok(lessons)
}

fn is_certain(fact: FactId, graph: &Graph, priors: &[Prior]) -> bool {
    let mut producers = graph.produces.events(fact).iter().take(MOST_PRODUCERS);
    graph.chain(fact).is_none()
        && producers.any(|&event| priors[graph.exchange_of(event).index()] == Prior::Always)
}

fn is_impossible(fact: FactId, graph: &Graph, priors: &[Prior]) -> bool {
    let producers = graph.produces.events(fact);
    producers.len() <= MOST_PRODUCERS
        && producers.iter().all(|&event| priors[graph.exchange_of(event).index()] == Prior::Never)
}

/// Whether it follows without a solver, as all of a protocol without choices does.
fn is_plain(
    claim: Claim,
    graph: &Graph,
    priors: &[Prior],
    meter: &mut Meter<'_>,
) -> Result<bool, Stop> {
    meter.spend(MOST_PRODUCERS)?;
    Ok(match claim {
        Claim::AlwaysSent(exchange) => {
            let send = graph[exchange].send;
            graph.forbids.facts(send).iter().all(|&fact| is_impossible(fact, graph, priors))
                && graph.needs.facts(send).iter().all(|&fact| is_certain(fact, graph, priors))
        }
        Claim::Complete(goal) => is_certain(goal, graph, priors),
        Claim::NeverSent(_) | Claim::Consistent(_) => false,
    })
}

fn follows_nearby(
    claim: Claim,
    formula: &mut Formula<'_>,
    priors: &[Prior],
    meter: &mut Meter<'_>,
) -> Result<bool, Stop> {
    let graph = formula.graph;
    let mut region: Set<_> = claim.subjects(graph).into_iter().collect();
    if region.len() > WIDEST_REGION {
        return Ok(false);
    }
    let mut next = 0;
    while let Some(&exchange) = region.get_index(next) {
        next += 1;
        let send = graph[exchange].send;
        let doubtful =
            graph.needs.facts(send).iter().filter(|&&fact| !is_certain(fact, graph, priors));
        for &fact in
            doubtful.chain(graph.forbids.facts(send)).filter(|&&fact| !formula.is_left_open(fact))
        {
            for &event in graph.produces.events(fact) {
                if region.len() < WIDEST_REGION
                    && priors[graph.exchange_of(event).index()] != Prior::Never
                {
                    region.insert(graph.exchange_of(event));
                }
            }
        }
    }
    let region = Vec::from_iter(region);
    for &exchange in &region {
        formula.describe(exchange, priors);
    }

    let breach = claim.breach(formula, priors);
    Ok(formula.solve(&[breach], &region, meter)?.is_none())
}
