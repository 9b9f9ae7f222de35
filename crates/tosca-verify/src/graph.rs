//! The causality graph: events produce facts, and facts enable and disable events.
//!
//! An event happens at most once, and a fact stays true once it is produced.

use bspl_syntax::{MessageId, ParameterId, RoleId};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use tosca_source::{Map, Set, id};

use crate::links::Lists;

id!(pub(crate) ExchangeId in Graph.exchanges: Exchange);
id!(pub(crate) EventId in Graph.events: Event);
id!(pub(crate) FactId in Graph.facts: Fact);

/// One message with all its events: its send, and a reception for each recipient.
pub(crate) struct Exchange {
    pub purpose: Purpose,
    pub send: EventId,
    receptions: usize,
    /// The fact that the send has happened.
    pub sent: FactId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Message(MessageId),
    Probe(Probe),
}

/// A question about forwards, asked as a send that has no effects: can it ever happen?
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Probe {
    /// `message` is ready while its sender has `parameter` from forwards alone.
    Early { message: MessageId, parameter: ParameterId },
    /// The forward with this number is ready although its original has not been sent.
    Unfounded { forward: usize },
}

#[derive(Clone, Copy)]
pub(crate) struct Event {
    pub exchange: ExchangeId,
    /// `None` for a send.
    pub recipient: Option<RoleId>,
}

/// What a fact is about. The search does not look at this, but explanations do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fact {
    Sent,
    /// A role knows the parameter.
    Known(ParameterId),
    /// It is never true, and stands for not knowing a parameter that every role is given.
    Unknown(ParameterId),
    Bound(ParameterId),
    /// Any other condition, such as that a reception has happened.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    /// From an event to a fact that it makes true, or with a [`Chain`] may help to.
    Produces,
    /// From a fact to an event that needs it.
    Enables,
    /// From a fact to an event that cannot happen after it.
    Disables,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Node {
    Event(EventId),
    Fact(FactId),
}

/// A run is unsafe if it sends one of `first`, and a different one of `second`.
pub(crate) struct Conflict {
    pub parameter: ParameterId,
    pub first: Vec<ExchangeId>,
    pub second: Vec<ExchangeId>,
}

/// A fact that is true once the events so far connect a message's keys to a parameter.
#[derive(Debug, Default)]
pub(crate) struct Chain {
    /// Each event, with the values that it ties together, by number.
    pub links: Vec<(EventId, Vec<usize>)>,
    pub values: usize,
}

impl Chain {
    /// The numbers of the two ends.
    pub(crate) const KEYS: usize = 0;
    pub(crate) const SOUGHT: usize = 1;

    pub(crate) fn connected(&self, happened: impl Fn(EventId) -> bool) -> UnionFind<usize> {
        let mut connected = UnionFind::new(self.values);
        for (_, values) in self.links.iter().filter(|(event, _)| happened(*event)) {
            for pair in values.windows(2) {
                connected.union(pair[0], pair[1]);
            }
        }
        connected
    }

    pub(crate) fn holds(&self, happened: impl Fn(EventId) -> bool) -> bool {
        self.connected(happened).equiv(Self::KEYS, Self::SOUGHT)
    }

    /// If it does not hold, the events that have not happened and of which one must.
    pub(crate) fn frontier(&self, happened: impl Fn(EventId) -> bool) -> Vec<EventId> {
        let connected = self.connected(&happened);
        let leads_on = |values: &[usize]| {
            let reached =
                values.iter().filter(|&&value| connected.equiv(Self::KEYS, value)).count();
            reached > 0 && reached < values.len()
        };
        self.links.iter().filter(|(_, values)| leads_on(values)).map(|link| link.0).collect()
    }

    /// If it holds, some of the events that have happened, which make it hold with none to spare.
    pub(crate) fn path(&self, happened: impl Fn(EventId) -> bool) -> Vec<EventId> {
        let mut path: Vec<_> =
            self.links.iter().map(|link| link.0).filter(|&event| happened(event)).collect();
        path.sort_unstable();
        path.dedup();
        for position in (0..path.len()).rev() {
            let dropped = path.remove(position);
            if !self.holds(|event| path.binary_search(&event).is_ok()) {
                path.insert(position, dropped);
            }
        }
        path
    }
}

/// A graph under construction.
#[derive(Default)]
pub(crate) struct Builder {
    causality: DiGraph<Node, Link>,
    exchanges: Vec<Exchange>,
    events: Vec<Event>,
    facts: Vec<Fact>,
    event_nodes: Vec<NodeIndex>,
    fact_nodes: Vec<NodeIndex>,
    chains: Map<FactId, Chain>,
    pub goals: Vec<FactId>,
    pub conflicts: Vec<Conflict>,
}

impl Builder {
    /// Adds a send, and then a reception for each recipient.
    pub(crate) fn exchange(&mut self, purpose: Purpose, recipients: &[RoleId]) -> ExchangeId {
        let exchange = ExchangeId::new(self.exchanges.len());
        let send = self.event(Event { exchange, recipient: None });
        let sent = self.fact(Fact::Sent, [send]);
        for &role in recipients {
            let reception = self.event(Event { exchange, recipient: Some(role) });
            self.guard(reception, Link::Enables, sent);
        }
        self.exchanges.push(Exchange { purpose, send, receptions: recipients.len(), sent });
        exchange
    }

    pub(crate) fn get(&self, exchange: ExchangeId) -> &Exchange {
        &self.exchanges[exchange.index()]
    }

    fn event(&mut self, event: Event) -> EventId {
        let id = EventId::new(self.events.len());
        self.events.push(event);
        self.event_nodes.push(self.causality.add_node(Node::Event(id)));
        id
    }

    pub(crate) fn fact(
        &mut self,
        fact: Fact,
        producers: impl IntoIterator<Item = EventId>,
    ) -> FactId {
        let id = FactId::new(self.facts.len());
        let node = self.causality.add_node(Node::Fact(id));
        self.facts.push(fact);
        self.fact_nodes.push(node);
        for event in producers {
            self.causality.add_edge(self.event_nodes[event.index()], node, Link::Produces);
        }
        id
    }

    pub(crate) fn chain(&mut self, fact: Fact, chain: Chain) -> FactId {
        let mut producers: Vec<_> = chain.links.iter().map(|link| link.0).collect();
        producers.sort_unstable();
        producers.dedup();
        let id = self.fact(fact, producers);
        self.chains.insert(id, chain);
        id
    }

    /// Lets `fact` enable or disable `event`.
    pub(crate) fn guard(&mut self, event: EventId, link: Link, fact: FactId) {
        self.causality.add_edge(
            self.fact_nodes[fact.index()],
            self.event_nodes[event.index()],
            link,
        );
    }

    pub(crate) fn finish(self) -> Graph {
        let links = |link: Link| {
            let mut pairs = Vec::new();
            for edge in self.causality.raw_edges().iter().filter(|edge| edge.weight == link) {
                match (self.causality[edge.source()], self.causality[edge.target()]) {
                    (Node::Event(event), Node::Fact(fact))
                    | (Node::Fact(fact), Node::Event(event)) => pairs.push((event, fact)),
                    _ => unreachable!("every edge joins an event and a fact"),
                }
            }
            Links {
                by_event: Lists::new(
                    self.events.len(),
                    pairs.iter().map(|&(event, fact)| (event.index(), fact)),
                ),
                by_fact: Lists::new(
                    self.facts.len(),
                    pairs.iter().map(|&(event, fact)| (fact.index(), event)),
                ),
            }
        };
        Graph {
            produces: links(Link::Produces),
            needs: links(Link::Enables),
            forbids: links(Link::Disables),
            causality: self.causality,
            exchanges: self.exchanges,
            events: self.events,
            facts: self.facts,
            chains: self.chains,
            goals: self.goals,
            conflicts: self.conflicts,
        }
    }
}

/// One kind of link, read from the event's side and from the fact's.
pub(crate) struct Links {
    by_event: Lists<FactId>,
    by_fact: Lists<EventId>,
}

impl Links {
    pub(crate) fn facts(&self, event: EventId) -> &[FactId] {
        self.by_event.of(event.index())
    }

    pub(crate) fn events(&self, fact: FactId) -> &[EventId] {
        self.by_fact.of(fact.index())
    }
}

pub(crate) struct Graph {
    pub causality: DiGraph<Node, Link>,
    pub exchanges: Vec<Exchange>,
    pub events: Vec<Event>,
    pub facts: Vec<Fact>,
    pub produces: Links,
    pub needs: Links,
    /// Only sends are ever disabled.
    pub forbids: Links,
    chains: Map<FactId, Chain>,
    /// The [`Fact::Bound`] of each public `out`.
    pub goals: Vec<FactId>,
    pub conflicts: Vec<Conflict>,
}

impl Exchange {
    /// The reception by the recipient at this position in the message's list.
    pub(crate) fn reception(&self, position: usize) -> EventId {
        EventId::new(self.send.index() + 1 + position)
    }

    pub(crate) fn events(&self) -> impl Iterator<Item = EventId> + use<> {
        (self.send.index()..=self.send.index() + self.receptions).map(EventId::new)
    }

    pub(crate) fn message(&self) -> Option<MessageId> {
        match self.purpose {
            Purpose::Message(message) => Some(message),
            Purpose::Probe(_) => None,
        }
    }
}

impl Graph {
    pub(crate) fn exchange_ids(&self) -> impl DoubleEndedIterator<Item = ExchangeId> + use<> {
        (0..self.exchanges.len()).map(ExchangeId::new)
    }

    pub(crate) fn exchange_of(&self, event: EventId) -> ExchangeId {
        self[event].exchange
    }

    pub(crate) fn message_of(&self, event: EventId) -> Option<MessageId> {
        self[self[event].exchange].message()
    }

    pub(crate) fn chain(&self, fact: FactId) -> Option<&Chain> {
        self.chains.get(&fact)
    }

    /// Whether `event` is enough to disable `other`.
    pub(crate) fn disables(&self, event: EventId, other: EventId) -> bool {
        let mut facts = self.forbids.facts(other).iter();
        facts.any(|fact| self.produces.facts(event).contains(fact) && self.chain(*fact).is_none())
    }

    /// The other events that are each enough to disable a send.
    pub(crate) fn disablers(&self, send: EventId) -> Set<EventId> {
        let facts = self.forbids.facts(send).iter().filter(|&&fact| self.chain(fact).is_none());
        let producers = facts.flat_map(|&fact| self.produces.events(fact));
        producers.copied().filter(|&event| event != send).collect()
    }

    /// What could happen if nothing were ever disabled and a chain needed only one link.
    pub(crate) fn reachable(&self, is_allowed: impl Fn(Node) -> bool) -> Reachable {
        let all = (0..self.events.len()).map(EventId::new);
        let mut missing: Vec<_> = all.clone().map(|event| self.needs.facts(event).len()).collect();
        let mut events: Vec<_> = all
            .filter(|&event| missing[event.index()] == 0 && is_allowed(Node::Event(event)))
            .collect();
        let mut supporters = vec![None; self.facts.len()];
        let mut next = 0;
        while let Some(&event) = events.get(next) {
            next += 1;
            for &fact in self.produces.facts(event) {
                if supporters[fact.index()].is_some() || !is_allowed(Node::Fact(fact)) {
                    continue;
                }
                supporters[fact.index()] = Some(event);
                for &enabled in self.needs.events(fact) {
                    missing[enabled.index()] -= 1;
                    if missing[enabled.index()] == 0 && is_allowed(Node::Event(enabled)) {
                        events.push(enabled);
                    }
                }
            }
        }
        let mut depths = vec![None; self.events.len()];
        for (depth, event) in events.iter().enumerate() {
            depths[event.index()] = Some(depth);
        }
        Reachable { events, depths, supporters }
    }
}

pub(crate) struct Reachable {
    /// Causes come before their effects.
    pub events: Vec<EventId>,
    /// By event, its position in `events`.
    pub depths: Vec<Option<usize>>,
    /// By fact, its first producer.
    pub supporters: Vec<Option<EventId>>,
}

impl Reachable {
    pub(crate) fn has(&self, event: EventId) -> bool {
        self.depths[event.index()].is_some()
    }

    /// What is still reachable if some events never happen.
    pub(crate) fn without(&self, graph: &Graph, is_left_out: impl Fn(EventId) -> bool) -> Self {
        graph.reachable(|node| match node {
            Node::Event(event) => self.has(event) && !is_left_out(event),
            Node::Fact(_) => true,
        })
    }
}
