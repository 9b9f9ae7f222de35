//! The causality graph seen from the messages, for drawing.

use std::collections::BTreeSet;

use bspl_syntax::{MessageId, Protocol};
use petgraph::algo::kosaraju_scc;
use petgraph::visit::EdgeFiltered;
use tosca_source::Set;
use tosca_types::Stop;

use crate::budget::{Budget, Meter, STATE};
use crate::compile::{Reading, compile};
use crate::graph::{EventId, FactId, Graph, Link, Node};
use crate::knowledge::WIDEST;

/// Pruning walks the graph once for each message and fact, so it is done only up to this many.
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

type Found = BTreeSet<(MessageId, MessageId, Relation)>;

pub fn relations(protocol: &Protocol, budget: &Budget) -> Result<Found, Stop> {
    let mut meter = Meter::new(budget);
    let graph = compile(protocol, &[], Reading::Bspl, &mut meter)?.finish();
    let precedence = Precedence::new(&graph);
    let echoes = echoes(&graph);
    let mut found = Found::new();
    for (to, exchange) in protocol.message_ids().zip(&graph.exchanges) {
        let needs = graph.needs.facts(exchange.send);
        let forbids = graph.forbids.facts(exchange.send);
        let links: usize =
            needs.iter().chain(forbids).map(|&fact| graph.produces.events(fact).len()).sum();
        meter.spend(8 * STATE * links)?;
        let in_time = |fact: FactId| {
            let sources =
                graph.produces.events(fact).iter().filter_map(|&event| graph.message_of(event));
            sources.filter(|&from| from != to && !precedence.requires(from, to))
        };
        let suppliers = |&fact: &FactId| {
            in_time(fact).filter(|&from| !echoes.contains(&(fact, from))).collect()
        };
        let suppliers: Vec<Vec<_>> = needs.iter().map(suppliers).collect();
        for &from in suppliers.iter().flatten() {
            let implies_it = |all: &Vec<MessageId>| {
                !all.is_empty() && all.iter().all(|&other| precedence.requires(other, from))
            };
            if !suppliers.iter().take(WIDEST).any(implies_it) {
                found.insert((from, to, Relation::Enables));
            }
        }
        for from in forbids.iter().flat_map(|&fact| in_time(fact)) {
            if found.remove(&(to, from, Relation::Disables))
                || found.contains(&(to, from, Relation::Excludes))
            {
                found.insert((to, from, Relation::Excludes));
            } else {
                found.insert((from, to, Relation::Disables));
            }
        }
    }
    for conflict in &graph.conflicts {
        meter.spend(8 * STATE * conflict.first.len() * conflict.second.len())?;
        for a in conflict.first.iter().filter_map(|&exchange| graph[exchange].message()) {
            for b in conflict.second.iter().filter_map(|&exchange| graph[exchange].message()) {
                if protocol[a].sender != protocol[b].sender {
                    found.insert((a.min(b), a.max(b), Relation::Conflicts));
                }
            }
        }
    }
    Ok(found)
}

fn is_prunable(graph: &Graph) -> bool {
    graph.exchanges.len() <= MOST_PRUNED && graph.causality.edge_count() <= 100 * MOST_PRUNED
}

/// The messages that can bring a fact only once it is true, as a reply brings back a key.
fn echoes(graph: &Graph) -> Set<(FactId, MessageId)> {
    let mut echoes = Set::default();
    if !is_prunable(graph) {
        return echoes;
    }
    let causes = EdgeFiltered::from_fn(&graph.causality, |edge| *edge.weight() != Link::Disables);
    let on_cycles = kosaraju_scc(&causes).into_iter().filter(|nodes| nodes.len() > 1).flatten();
    let facts = on_cycles.filter_map(|node| match graph.causality[node] {
        Node::Fact(fact) if graph.produces.events(fact).len() > 1 => Some(fact),
        Node::Fact(_) | Node::Event(_) => None,
    });
    let ever = graph.reachable(|_| true);
    for fact in facts.take(MOST_PRUNED) {
        let without = graph.reachable(|node| node != Node::Fact(fact));
        for &event in graph.produces.events(fact) {
            if ever.depths[event.index()].is_some() && without.depths[event.index()].is_none() {
                echoes.extend(graph.message_of(event).map(|message| (fact, message)));
            }
        }
    }
    echoes
}

/// By message, which others cannot be sent without it.
struct Precedence(Vec<Vec<bool>>);

impl Precedence {
    fn new(graph: &Graph) -> Self {
        if !is_prunable(graph) {
            return Self(Vec::new());
        }
        let sends = || graph.exchanges.iter().map(|exchange| exchange.send);
        let ever = graph.reachable(|_| true);
        // What can never be sent requires nothing, so that its links are all drawn.
        let dependants = |skipped: EventId| {
            let without = graph.reachable(|node| node != Node::Event(skipped));
            sends()
                .map(|send| {
                    send != skipped
                        && ever.depths[send.index()].is_some()
                        && without.depths[send.index()].is_none()
                })
                .collect()
        };
        Self(sends().map(dependants).collect())
    }

    fn requires(&self, later: MessageId, earlier: MessageId) -> bool {
        self.0.get(earlier.index()).is_some_and(|dependants| dependants[later.index()])
    }
}
