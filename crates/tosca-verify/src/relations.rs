//! The causality graph seen from the messages, for drawing.

use std::collections::BTreeSet;

use bspl_syntax::{MessageId, Protocol};
use tosca_source::Set;

use crate::budget::{Budget, Meter, STATE, Stop};
use crate::compile::compile;
use crate::graph::{Graph, Id};
use crate::order::UNREACHABLE;

/// Pruning walks the graph once per message and fact, so it is done only up to this many.
const MOST_PRUNED: usize = 1_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    /// The first message supplies an `in` of the second.
    Enables,
    /// Once its sender has seen the first, the second cannot be sent.
    Disables,
    /// Each disables the other.
    Excludes,
    /// They bind one parameter from different roles, so a run with both is unsafe.
    Conflicts,
}

pub fn relations(
    protocol: &Protocol,
    budget: &Budget,
) -> Result<BTreeSet<(MessageId, MessageId, Relation)>, Stop> {
    let mut meter = Meter::new(budget);
    let graph = compile(protocol, &[], &mut meter)?;
    let precedence = Precedence::new(&graph);
    let sources = |fact: Id| {
        graph.produces.events.of(fact).iter().filter_map(|&event| graph.node(event).message())
    };
    let echoes = echoes(&graph);
    let mut found = BTreeSet::new();
    for (to, &send) in protocol.message_ids().zip(&graph.sends) {
        let in_time =
            |fact: Id| sources(fact).filter(|&from| from != to && !precedence.requires(from, to));
        meter.spend(
            8 * STATE
                * graph
                    .read_by(send)
                    .map(|fact| graph.produces.events.of(fact).len())
                    .sum::<usize>(),
        )?;
        let needs: Vec<Vec<_>> = graph
            .needs
            .facts
            .of(send)
            .iter()
            .map(|&fact| in_time(fact).filter(|&from| !echoes.contains(&(fact, from))).collect())
            .collect();
        for &from in needs.iter().flatten() {
            let follows = |all: &Vec<MessageId>| {
                !all.is_empty() && all.iter().all(|&other| precedence.requires(other, from))
            };
            if !needs.iter().take(64).any(follows) {
                found.insert((from, to, Relation::Enables));
            }
        }
        for from in graph.forbids.facts.of(send).iter().flat_map(|&fact| in_time(fact)) {
            match found.remove(&(to, from, Relation::Disables))
                || found.contains(&(to, from, Relation::Excludes))
            {
                true => found.insert((to, from, Relation::Excludes)),
                false => found.insert((from, to, Relation::Disables)),
            };
        }
        let rivals = graph.conflicts.facts.of(send).iter().flat_map(|&fact| sources(fact));
        let distant = rivals.filter(|&other| protocol[other].sender != protocol[to].sender);
        found.extend(distant.map(|other| (other.min(to), other.max(to), Relation::Conflicts)));
    }
    Ok(found)
}

fn is_prunable(graph: &Graph) -> bool {
    graph.sends.len() <= MOST_PRUNED && graph.web.edge_count() <= 100 * MOST_PRUNED
}

/// The messages that can bring a fact only once it is true, as a reply brings back a key.
fn echoes(graph: &Graph) -> Set<(Id, MessageId)> {
    let reached =
        |skipped| Set::from_iter(graph.reachable(skipped).into_iter().map(|(node, _)| node));
    let facts = (0..graph.len() as Id).filter(|&fact| {
        graph.produces.events.of(fact).len() > 1 && graph.order.cycle[fact as usize].is_some()
    });
    let mut echoes = Set::default();
    for fact in facts.take(if is_prunable(graph) { MOST_PRUNED } else { 0 }) {
        let without = reached(Some(fact));
        let later = graph.produces.events.of(fact).iter().filter(|&&event| {
            !without.contains(&event) && graph.order.depth[event as usize] != UNREACHABLE
        });
        echoes.extend(later.filter_map(|&event| Some((fact, graph.node(event).message()?))));
    }
    echoes
}

/// By message, which others could be sent at all without it.
struct Precedence(Vec<Vec<bool>>);

impl Precedence {
    fn new(graph: &Graph) -> Self {
        let without = |skipped: Option<Id>| {
            let mut sendable = vec![false; graph.sends.len()];
            let reached = graph
                .reachable(skipped)
                .into_iter()
                .filter_map(|(node, _)| graph.node(node).message());
            reached.for_each(|message| sendable[message.index()] = true);
            sendable
        };
        if !is_prunable(graph) {
            return Self(Vec::new());
        }
        let ever = without(None);
        // What can never be sent requires nothing, so that its links are all drawn.
        let row = |&send: &Id| {
            without(Some(send)).iter().zip(&ever).map(|(&still, &ever)| still || !ever).collect()
        };
        Self(graph.sends.iter().map(row).collect())
    }

    fn requires(&self, later: MessageId, earlier: MessageId) -> bool {
        self.0.get(earlier.index()).is_some_and(|sendable| !sendable[later.index()])
    }
}
