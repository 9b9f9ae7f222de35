//! The causality graph: events produce facts, and facts enable and disable events.
//!
//! An event happens at most once, and a fact stays true once it is produced.

use bspl_syntax::{MessageId, ParameterId, RoleId};
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;
use tosca_source::Map;

use crate::order::Order;

/// A node's index. Events and facts share one range.
pub(crate) type Id = u32;

/// A question about forwards, asked as an event that has no effects: can it ever happen?
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Probe {
    /// `message` is ready while its sender has `parameter` from forwards alone.
    Early { message: MessageId, parameter: ParameterId },
    /// `forward` is ready although its original has not been sent.
    Unfounded { forward: MessageId },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Send(MessageId),
    Receive(MessageId, RoleId),
    Probe(Probe),
    /// The event with this id has happened.
    Happened(Id),
    Known(RoleId, ParameterId),
    /// Known from a message other than a forward.
    KnownUnaided(RoleId, ParameterId),
    /// Known through a chain of shared parameters that starts at the keys of a numbered context.
    Tied(u32, ParameterId),
    /// Never true, for a parameter that every role knows from the start.
    Unknown(ParameterId),
    Bound(ParameterId),
    /// Bound by a message with the numbered set of keys.
    BoundUnder(u32, ParameterId),
}

impl Node {
    pub(crate) fn is_event(self) -> bool {
        matches!(self, Self::Send(_) | Self::Receive(..) | Self::Probe(_))
    }

    pub(crate) fn message(self) -> Option<MessageId> {
        match self {
            Self::Send(message) | Self::Receive(message, _) => Some(message),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    /// From an event to a fact that it makes true, or for [`Node::Tied`] may help to.
    Produces,
    /// From a fact to an event that needs it.
    Enables,
    /// From a fact to an event that cannot happen after it.
    Disables,
    /// From a fact to an event that is unsafe after it.
    Conflicts,
}

pub(crate) type Web = DiGraph<Node, Link, Id>;

/// What decides a [`Node::Tied`]: whether the events so far connect the keys to the parameter.
#[derive(Debug, Default)]
pub(crate) struct Chain {
    /// Each event, with the parameters it carries. All keys are 0, and the parameter sought is 1.
    pub links: Vec<(Id, Vec<u32>)>,
    /// The [`Node::Happened`] of each event.
    pub memory: Vec<Id>,
    pub parameters: usize,
}

impl Chain {
    pub(crate) fn holds(&self, happened: impl Fn(Id) -> bool) -> bool {
        let mut connected = UnionFind::<u32>::new(self.parameters);
        for (_, carried) in self.links.iter().filter(|(event, _)| happened(*event)) {
            carried.iter().for_each(|&other| _ = connected.union(carried[0], other));
        }
        connected.equiv(0, 1)
    }
}

/// One kind of link in one direction, laid out flat for the search.
pub(crate) struct Table {
    starts: Vec<u32>,
    items: Vec<Id>,
}

impl Table {
    pub(crate) fn new(nodes: usize, pairs: impl Iterator<Item = (Id, Id)> + Clone) -> Self {
        let mut starts = vec![0; nodes + 2];
        pairs.clone().for_each(|(from, _)| starts[from as usize + 2] += 1);
        (1..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let mut items = vec![0; starts[nodes + 1] as usize];
        for (from, to) in pairs {
            let next = &mut starts[from as usize + 1];
            items[*next as usize] = to;
            *next += 1;
        }
        Self { starts, items }
    }

    #[inline]
    pub(crate) fn of(&self, node: Id) -> &[Id] {
        &self.items[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }
}

/// A kind of link, read from the event's side and from the fact's.
pub(crate) struct Links {
    pub facts: Table,
    pub events: Table,
}

impl Links {
    fn new(web: &Web, link: Link) -> Self {
        let pairs: Vec<_> = (web.raw_edges().iter().filter(|edge| edge.weight == link))
            .map(|edge| (edge.source().index() as Id, edge.target().index() as Id))
            .map(|(from, to)| if link == Link::Produces { (from, to) } else { (to, from) })
            .collect();
        Self {
            facts: Table::new(web.node_count(), pairs.iter().copied()),
            events: Table::new(web.node_count(), pairs.iter().map(|&(event, fact)| (fact, event))),
        }
    }
}

pub(crate) struct Graph {
    pub web: Web,
    pub produces: Links,
    pub needs: Links,
    pub forbids: Links,
    pub conflicts: Links,
    pub chains: Map<Id, Chain>,
    /// The [`Node::Bound`] of each public `out`, in causal order.
    pub goals: Vec<Id>,
    /// The send of each message. Its receptions follow it.
    pub sends: Vec<Id>,
    /// Messages from this one on are forwards.
    pub first_forward: usize,
    pub order: Order,
}

impl Graph {
    pub(crate) fn new(
        web: Web,
        chains: Map<Id, Chain>,
        goals: Vec<Id>,
        sends: Vec<Id>,
        first_forward: usize,
    ) -> Self {
        let mut graph = Self {
            produces: Links::new(&web, Link::Produces),
            needs: Links::new(&web, Link::Enables),
            forbids: Links::new(&web, Link::Disables),
            conflicts: Links::new(&web, Link::Conflicts),
            order: Order::default(),
            web,
            chains,
            goals,
            sends,
            first_forward,
        };
        graph.order = Order::new(&graph);
        graph.goals.sort_by_key(|&goal| graph.order.depth[goal as usize]);
        graph
    }

    pub(crate) fn len(&self) -> usize {
        self.web.node_count()
    }

    #[inline]
    pub(crate) fn node(&self, id: Id) -> Node {
        self.web.raw_nodes()[id as usize].weight
    }

    pub(crate) fn events(&self) -> impl Iterator<Item = Id> + Clone {
        (0..self.len() as Id).filter(|&id| self.node(id).is_event())
    }

    #[inline]
    pub(crate) fn chain(&self, fact: Id) -> Option<&Chain> {
        if matches!(self.node(fact), Node::Tied(..)) { self.chains.get(&fact) } else { None }
    }

    #[inline]
    pub(crate) fn is_forward(&self, event: Id) -> bool {
        self.node(event).message().is_some_and(|message| message.index() >= self.first_forward)
    }

    /// The facts that bear on whether `event` can happen, or is safe.
    #[inline]
    pub(crate) fn read_by(&self, event: Id) -> impl Iterator<Item = Id> {
        let tables = [&self.needs, &self.forbids, &self.conflicts];
        tables.into_iter().flat_map(move |links| links.facts.of(event)).copied()
    }

    /// What could happen if nothing were ever disabled and `skipped` never happened: each node
    /// with the one that completes its conditions, causes first.
    pub(crate) fn reachable(&self, skipped: Option<Id>) -> Vec<(Id, Option<Id>)> {
        let conditions =
            |id| if self.node(id).is_event() { self.needs.facts.of(id).len() } else { 1 };
        let mut missing: Vec<_> = (0..self.len() as Id).map(conditions).collect();
        let unconditional = self.events().filter(|&event| missing[event as usize] == 0);
        let mut reached: Vec<_> = unconditional.map(|event| (event, None)).collect();
        let mut next = 0;
        while let Some(&(node, _)) = reached.get(next) {
            next += 1;
            for &effect in self.produces.facts.of(node).iter().chain(self.needs.events.of(node)) {
                let missing = &mut missing[effect as usize];
                if *missing == 1 && Some(node) != skipped {
                    reached.push((effect, Some(node)));
                }
                *missing = missing.saturating_sub(usize::from(Some(node) != skipped));
            }
        }
        reached
    }
}
