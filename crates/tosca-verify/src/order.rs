//! What the shape of the graph says about the order to search in. Any order is exact; a good one
//! finishes one choice before it opens the next.

use petgraph::algo::kosaraju_scc;
use petgraph::unionfind::UnionFind;
use petgraph::visit::EdgeFiltered;

use crate::graph::{Graph, Id, Link, Table};

pub(crate) const UNREACHABLE: u32 = u32::MAX;

/// Each table is indexed by node.
#[derive(Default)]
pub(crate) struct Order {
    /// The position in a breadth-first walk from causes to effects, or [`UNREACHABLE`].
    pub depth: Vec<u32>,
    /// The position in a depth-first walk, so that related nodes lie close together.
    pub slot: Vec<u32>,
    /// The first slot among the events that this one competes with, directly or not.
    pub cluster: Vec<u32>,
    /// For nodes that could enable themselves, the number of their strongly connected component.
    pub cycle: Vec<Option<u32>>,
}

impl Order {
    pub(crate) fn new(graph: &Graph) -> Self {
        let reached = graph.reachable(None);
        let mut depth = vec![UNREACHABLE; graph.len()];
        (0..).zip(&reached).for_each(|(position, &(node, _))| depth[node as usize] = position);
        let slot = slots(graph.len(), reached, &depth);
        Self { cluster: clusters(graph, &slot), cycle: cycles(graph), depth, slot }
    }
}

/// Visits small subtrees first, so that few are left open while the search is in a large one.
fn slots(nodes: usize, mut tree: Vec<(Id, Option<Id>)>, depth: &[u32]) -> Vec<u32> {
    let root = nodes as Id;
    let mut size = vec![1_u32; nodes + 1];
    for &(node, parent) in tree.iter().rev() {
        size[parent.unwrap_or(root) as usize] += size[node as usize];
    }
    tree.sort_by_key(|&(node, _)| size[node as usize]);
    let children =
        Table::new(nodes + 1, tree.iter().map(|&(node, parent)| (parent.unwrap_or(root), node)));
    let mut pending: Vec<_> =
        (0..root).filter(|&node| depth[node as usize] == UNREACHABLE).collect();
    pending.extend(children.of(root).iter().rev());
    let (mut slot, mut next) = (vec![0; nodes], 0);
    while let Some(node) = pending.pop() {
        slot[node as usize] = next;
        next += 1;
        pending.extend(children.of(node).iter().rev());
    }
    slot
}

fn clusters(graph: &Graph, slot: &[u32]) -> Vec<u32> {
    let mut rivals = UnionFind::<Id>::new(graph.len());
    for fact in (0..graph.len() as Id).filter(|&fact| !graph.forbids.events.of(fact).is_empty()) {
        let events = graph.forbids.events.of(fact).iter().chain(graph.produces.events.of(fact));
        events.for_each(|&event| _ = rivals.union(fact, event));
    }
    let labels = rivals.into_labeling();
    let mut first = vec![u32::MAX; graph.len()];
    for event in graph.events() {
        let first = &mut first[labels[event as usize] as usize];
        *first = slot[event as usize].min(*first);
    }
    labels.iter().map(|&label| first[label as usize]).collect()
}

fn cycles(graph: &Graph) -> Vec<Option<u32>> {
    let causal = EdgeFiltered::from_fn(&graph.web, |edge| {
        matches!(edge.weight(), Link::Produces | Link::Enables)
    });
    let mut cycle = vec![None; graph.len()];
    for (number, component) in (0..).zip(kosaraju_scc(&causal)).filter(|(_, nodes)| nodes.len() > 1)
    {
        component.iter().for_each(|node| cycle[node.index()] = Some(number));
    }
    cycle
}
