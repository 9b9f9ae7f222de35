//! Steers a run towards messages that no run has sent yet.
//!
//! This only saves the solver work. It never backtracks, so it can miss a message that could be
//! sent, and the solver then has the last word.

use fixedbitset::FixedBitSet;
use tosca_source::Set;

use crate::exclusion::Exclusions;
use crate::graph::{EventId, ExchangeId, FactId, Reachable};
use crate::run::Run;

/// An event that is being worked towards.
struct Attempt {
    event: EventId,
    /// How many of its needs are met, and how many ways to meet the next have been tried.
    met: usize,
    tried: usize,
}

/// Extends the run with as many of `targets` as come easily, and with only what those need.
pub(super) fn aim(
    run: &mut Run<'_>,
    targets: &[ExchangeId],
    reachable: &Reachable,
    exclusions: Option<&Exclusions>,
) {
    let graph = run.graph;
    // The exchanges that cannot be in one run with something that has been attempted.
    let mut shunned = FixedBitSet::new();
    let mut attempted = Set::default();
    let mut stack = Vec::new();
    for &target in targets {
        let mut next = Some(graph[target].send);
        loop {
            run.add_work(2);
            if let Some(event) = next.take()
                && !run.has(event)
                && !is_hopeless(run, event, reachable)
                && !shunned.contains(graph.exchange_of(event).index())
                && attempted.insert(event)
            {
                if let Some(exclusions) = exclusions {
                    shunned.union_with(exclusions.of(graph.exchange_of(event)));
                    run.add_work(shunned.len() / 256);
                }
                stack.push(Attempt { event, met: 0, tried: 0 });
            }
            let Some(attempt) = stack.last_mut() else { break };
            match graph.needs.facts(attempt.event).get(attempt.met) {
                None => {
                    run.try_add(attempt.event);
                    stack.pop();
                }
                Some(&fact) if run.holds(fact) => {
                    attempt.met += 1;
                    attempt.tried = 0;
                }
                Some(&fact) => {
                    next = producer(run, fact, attempt.tried, reachable);
                    attempt.tried += 1;
                    if next.is_none() {
                        stack.pop();
                    }
                }
            }
        }
    }
}

fn is_hopeless(run: &Run<'_>, event: EventId, reachable: &Reachable) -> bool {
    let send = run.graph[run.graph.exchange_of(event)].send;
    !reachable.has(event) || !run.has(send) && run.is_disabled(send)
}

/// The producer that is nearest the start goes first, and then each in turn.
fn producer(run: &Run<'_>, fact: FactId, tried: usize, reachable: &Reachable) -> Option<EventId> {
    match tried.checked_sub(1) {
        None => reachable.supporters[fact.index()],
        Some(position) => run.graph.produces.events(fact).get(position).copied(),
    }
}
