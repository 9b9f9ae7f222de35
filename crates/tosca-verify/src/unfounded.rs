//! Finds pending events that only wait for each other.
//!
//! A parameter that later messages carry along comes back to roles that needed it earlier. Once
//! its real source is gone, the cycle would otherwise linger and keep branches from merging.

use tosca_source::Set;

use crate::graph::Id;
use crate::state::State;

/// Anything beyond this many nodes is assumed possible, which can only leave events pending.
const WIDEST_CONE: usize = 256;

/// Kills the events behind the false `fact` that nothing outside their cycle can start.
pub(crate) fn kill_unfounded(state: &mut State<'_>, fact: Id) {
    let graph = state.graph;
    let cycle = graph.order.cycle[fact as usize];
    if cycle.is_none() {
        return;
    }
    let causes = |node: Id| graph.produces.events.of(node).iter().chain(graph.needs.facts.of(node));
    let is_open =
        |node: Id| if graph.node(node).is_event() { state[node].pending } else { !state[node].on };
    let mut unproven = Set::from_iter([fact]);
    let (mut next, mut work) = (0, 0);
    while let Some(&node) = unproven.get_index(next).filter(|_| unproven.len() < WIDEST_CONE) {
        next += 1;
        let inside = |&&cause: &&Id| graph.order.cycle[cause as usize] == cycle && is_open(cause);
        unproven.extend(causes(node).take(WIDEST_CONE).filter(inside));
    }
    loop {
        let is_possible = |node: Id| match graph.node(node).is_event() {
            true => causes(node).all(|need| !unproven.contains(need)),
            false => causes(node).any(|event| state[*event].pending && !unproven.contains(event)),
        };
        work += unproven.iter().map(|&node| 2 * causes(node).count()).sum::<usize>();
        let proven: Vec<_> = unproven.iter().copied().filter(|&node| is_possible(node)).collect();
        if proven.is_empty() {
            break;
        }
        proven.iter().for_each(|node| _ = unproven.swap_remove(node));
    }
    state.work += work;
    unproven
        .into_iter()
        .filter(|&node| graph.node(node).is_event())
        .for_each(|event| state.kill(event));
}
