//! A run: the events so far, in order, and the facts that they have made true.

use std::collections::VecDeque;

use crate::budget::STEP;
use crate::graph::{Conflict, Event, EventId, ExchangeId, FactId, Graph};

pub(crate) struct Run<'g> {
    pub graph: &'g Graph,
    /// By exchange, whether it is left out of the protocol.
    pub absent: &'g [bool],
    pub events: Vec<EventId>,
    /// By event, its place in `events`.
    positions: Vec<Option<u32>>,
    /// By event, how many of the facts that it needs are false.
    missing: Vec<u32>,
    /// By fact, the event that made it true.
    causes: Vec<Option<EventId>>,
    /// The events that need nothing.
    openers: Vec<EventId>,
    /// Events whose needs have all been met, and that [`Run::finish`] has yet to look at.
    ready: Vec<EventId>,
    /// Work that has yet to be charged.
    work: usize,
}

/// When to deliver a message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delivery {
    AtOnce,
    /// Only when nothing can be sent, so that messages cross in flight.
    Late,
}

impl<'g> Run<'g> {
    pub(crate) fn new(graph: &'g Graph, absent: &'g [bool]) -> Self {
        let events = (0..graph.events.len()).map(EventId::new);
        let openers: Vec<_> =
            events.clone().filter(|&event| graph.needs.facts(event).is_empty()).collect();
        Self {
            graph,
            absent,
            events: Vec::new(),
            positions: vec![None; graph.events.len()],
            missing: events.map(|event| graph.needs.facts(event).len() as u32).collect(),
            causes: vec![None; graph.facts.len()],
            ready: openers.clone(),
            openers,
            work: graph.events.len(),
        }
    }

    pub(crate) fn position(&self, event: EventId) -> Option<u32> {
        self.positions[event.index()]
    }

    pub(crate) fn has(&self, event: EventId) -> bool {
        self.position(event).is_some()
    }

    pub(crate) fn has_sent(&self, exchange: ExchangeId) -> bool {
        self.has(self.graph[exchange].send)
    }

    pub(crate) fn cause(&self, fact: FactId) -> Option<EventId> {
        self.causes[fact.index()]
    }

    pub(crate) fn holds(&self, fact: FactId) -> bool {
        self.cause(fact).is_some()
    }

    pub(crate) fn is_absent(&self, event: EventId) -> bool {
        self.absent[self.graph.exchange_of(event).index()]
    }

    pub(crate) fn is_disabled(&self, event: EventId) -> bool {
        self.is_absent(event)
            || self.graph.forbids.facts(event).iter().any(|&fact| self.holds(fact))
    }

    /// The facts that the event needs, and that are not true yet.
    pub(crate) fn lacks(&self, event: EventId) -> impl Iterator<Item = FactId> {
        self.graph.needs.facts(event).iter().copied().filter(|&fact| !self.holds(fact))
    }

    pub(crate) fn is_enabled(&self, event: EventId) -> bool {
        self.missing[event.index()] == 0 && !self.has(event) && !self.is_disabled(event)
    }

    /// Whether the event could happen next. If so, it does.
    pub(crate) fn try_add(&mut self, event: EventId) -> bool {
        let graph = self.graph;
        self.work += 1 + graph.forbids.facts(event).len();
        if !self.is_enabled(event) {
            return false;
        }
        self.positions[event.index()] = Some(self.events.len() as u32);
        self.events.push(event);
        self.work += STEP + graph.produces.facts(event).len();
        for &fact in graph.produces.facts(event) {
            if self.holds(fact) {
                continue;
            }
            if let Some(chain) = graph.chain(fact) {
                self.work += 4 * chain.links.len();
                if !chain.holds(|link| self.has(link)) {
                    continue;
                }
            }
            self.causes[fact.index()] = Some(event);
            self.work += graph.needs.events(fact).len();
            for &enabled in graph.needs.events(fact) {
                self.missing[enabled.index()] -= 1;
                if self.missing[enabled.index()] == 0 {
                    self.ready.push(enabled);
                }
            }
        }
        true
    }

    /// Starts again, with each of `events` that can happen in its turn.
    pub(crate) fn replay(&mut self, events: impl IntoIterator<Item = EventId>) {
        let graph = self.graph;
        for event in self.events.drain(..) {
            self.positions[event.index()] = None;
            for &fact in graph.produces.facts(event) {
                if self.causes[fact.index()].take().is_some() {
                    for enabled in graph.needs.events(fact) {
                        self.missing[enabled.index()] += 1;
                    }
                }
            }
        }
        self.ready.clone_from(&self.openers);
        self.work += self.openers.len();
        for event in events {
            self.try_add(event);
        }
    }

    /// As [`Run::replay`], but if the run is a start of `events` it just goes on.
    pub(crate) fn go_to(&mut self, events: &[EventId]) {
        self.work += events.len() / 8;
        match events.strip_prefix(&self.events[..]) {
            Some(rest) => {
                for &event in rest {
                    self.try_add(event);
                }
            }
            None => self.replay(events.iter().copied()),
        }
    }

    /// Goes on until nothing more can happen. Sends that are `preferred` go before the others.
    pub(crate) fn finish(&mut self, delivery: Delivery, preferred: impl Fn(ExchangeId) -> bool) {
        let mut queues: [VecDeque<EventId>; 3] = Default::default();
        loop {
            for event in self.ready.drain(..) {
                let Event { exchange, recipient } = self.graph[event];
                let rank = match (recipient, delivery) {
                    (Some(_), Delivery::AtOnce) => 0,
                    (Some(_), Delivery::Late) => 2,
                    // A probe has no effects, and misses its chance if it waits.
                    (None, _) if self.graph[exchange].message().is_none() => 0,
                    (None, _) => {
                        usize::from(delivery == Delivery::AtOnce)
                            + usize::from(!preferred(exchange))
                    }
                };
                queues[rank].push_back(event);
            }
            let Some(event) = queues.iter_mut().find_map(VecDeque::pop_front) else { return };
            self.try_add(event);
        }
    }

    /// The events whose needs are met, in the order they came to be. Some have happened since.
    pub(crate) fn ready(&self) -> &[EventId] {
        &self.ready
    }

    pub(crate) fn is_finished(&self) -> bool {
        !self
            .ready
            .iter()
            .any(|&event| self.is_enabled(event) && self.graph.message_of(event).is_some())
    }

    /// The earliest two sends that the conflict is between, in order.
    pub(crate) fn clash(&self, conflict: &Conflict) -> Option<[EventId; 2]> {
        let first_two = |exchanges: &[ExchangeId]| {
            let sends = exchanges.iter().map(|&exchange| self.graph[exchange].send);
            let mut sends: Vec<_> = sends.filter(|&send| self.has(send)).collect();
            sends.sort_unstable_by_key(|&send| self.position(send));
            sends.truncate(2);
            sends
        };
        let seconds = first_two(&conflict.second);
        let mut pairs = Vec::new();
        for a in first_two(&conflict.first) {
            for &b in seconds.iter().filter(|&&b| b != a) {
                pairs.push(if self.position(a) < self.position(b) { [a, b] } else { [b, a] });
            }
        }
        pairs.into_iter().min_by_key(|&[_, later]| self.position(later))
    }

    pub(crate) fn add_work(&mut self, work: usize) {
        self.work += work;
    }

    pub(crate) fn work(&self) -> usize {
        self.work
    }

    pub(crate) fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }
}
