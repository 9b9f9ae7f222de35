//! The steps of a run that a fault depends on.

use tosca_source::{Map, Set};

use crate::graph::{Id, Node};
use crate::state::State;

/// Why some goals can never be bound: each event that could help, with the fact in its way.
/// That fact is true and disables the event, or is needed and as impossible as the goals.
///
/// If the run is `finished`, every false fact is impossible.
pub(crate) fn obstacles(
    state: &State<'_>,
    goals: &[Id],
    finished: bool,
    included: impl Fn(Node) -> bool,
) -> Map<Id, Id> {
    let graph = state.graph;
    let mut impossible: Set<Id> = goals.iter().copied().collect();
    let mut blocked = Map::default();
    let mut next = 0;
    while let Some(&fact) = impossible.get_index(next) {
        next += 1;
        for &event in graph.produces.events.of(fact) {
            if state[event].on || !included(graph.node(event)) || blocked.contains_key(&event) {
                continue;
            }
            let disabling =
                || graph.forbids.facts.of(event).iter().copied().filter(|&fact| state[fact].on);
            let is_lost = |&fact: &Id| !state[fact].on && (finished || state[fact].producers == 0);
            let obstacle = (disabling().find(|&fact| !graph.is_forward(state[fact].cause)))
                .or_else(|| graph.needs.facts.of(event).iter().copied().find(is_lost))
                .or_else(|| disabling().next());
            if let Some(obstacle) = obstacle {
                blocked.insert(event, obstacle);
                impossible.extend((!state[obstacle].on).then_some(obstacle));
            }
        }
    }
    blocked
}

/// A part of the run so far that is a legal run, makes `facts` true, and has no step to spare.
pub(crate) fn slice(state: &State<'_>, facts: impl Iterator<Item = Id>) -> Vec<Id> {
    let graph = state.graph;
    // For a wanted fact, the position before which it must hold. For an event, its own position
    // unless it has been dropped.
    const NONE: u32 = u32::MAX;
    let mut position = vec![NONE; graph.len()];
    (0..).zip(&state.run).for_each(|(at, &event)| position[event as usize] = at);
    facts.for_each(|fact| position[fact as usize] = state.run.len() as u32);
    let mut kept = Vec::new();
    for &event in state.run.iter().rev() {
        let at = std::mem::replace(&mut position[event as usize], NONE);
        let produces = graph.produces.facts.of(event);
        let depends_on_it = |&fact: &Id| match (position[fact as usize], graph.chain(fact)) {
            (NONE, _) => false,
            (before, Some(chain)) => !chain.holds(|link| position[link as usize] < before),
            (_, None) => state[fact].cause == event,
        };
        if produces.iter().any(depends_on_it) {
            kept.push(event);
            position[event as usize] = at;
            let settled = produces.iter().filter(|&&fact| graph.chain(fact).is_none());
            settled.for_each(|&fact| position[fact as usize] = NONE);
            graph.needs.facts.of(event).iter().for_each(|&fact| position[fact as usize] = at);
        }
    }
    kept.reverse();
    kept
}
