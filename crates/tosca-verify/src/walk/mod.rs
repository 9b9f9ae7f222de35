//! The part of a protocol that decides whether, and in what order, a few messages can be sent.

mod leap;
mod relevance;

use bspl_syntax::{MessageId, Protocol, RoleId};
use tosca_source::Set;
use tosca_types::Stop;

use crate::budget::{Meter, STATE, STEP};
use crate::compile::{Forwarding, Reading, compile};
use crate::counterexample::{Step, steps};
use crate::graph::{EventId, ExchangeId, FactId, Graph, Node};
use crate::run::Run;
use crate::witness::slice;
use relevance::Relevance;

/// A protocol as agents enact it.
pub struct Enacted<'p> {
    protocol: &'p Protocol,
    graph: Graph,
    absent: Vec<bool>,
}

/// The events of a run so far, in order.
#[derive(Clone, Default)]
pub struct Path(Vec<EventId>);

/// The events of a path, whatever their order.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Position(Vec<EventId>);

/// A path that goes on to a step that matters, through those that lead up to it.
pub struct Move {
    pub path: Path,
    /// The message, if the last step is a send.
    pub sent: Option<MessageId>,
}

/// Which events a walk considers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// The watched sends, and all that can help them to happen.
    Helpers,
    /// Those, what can disable one of them, and all that can help that to happen.
    Rivals,
}

impl Path {
    pub fn length(&self) -> usize {
        self.0.len()
    }

    fn then(&self, event: EventId) -> Self {
        Self([&self.0[..], &[event]].concat())
    }

    pub fn position(&self) -> Position {
        let mut events = self.0.clone();
        events.sort_unstable();
        Position(events)
    }
}

impl<'p> Enacted<'p> {
    pub fn new(
        protocol: &'p Protocol,
        forwards: &[Forwarding],
        meter: &mut Meter<'_>,
    ) -> Result<Self, Stop> {
        let graph = compile(protocol, forwards, Reading::Enacted, meter)?.finish();
        Ok(Self { protocol, absent: vec![false; graph.exchanges.len()], graph })
    }

    /// One walker serves any number of searches in turn, since making it takes a pass over the protocol.
    pub fn walker(&self) -> Walker<'_> {
        Walker { enacted: self, run: Run::new(&self.graph, &self.absent), watched: Set::default() }
    }

    fn send(&self, message: MessageId) -> EventId {
        self.graph[ExchangeId::new(message.index())].send
    }

    /// Whether `role` sends one of the messages, or anything that can be the first to supply what
    /// they need, however indirectly.
    pub fn leads_to(
        &self,
        role: RoleId,
        messages: &[MessageId],
        meter: &mut Meter<'_>,
    ) -> Result<bool, Stop> {
        let graph = &self.graph;
        let mut events: Set<_> = messages.iter().map(|&message| self.send(message)).collect();
        let mut facts = Set::default();
        let mut next = 0;
        while let Some(&event) = events.get_index(next) {
            next += 1;
            meter.spend(STEP)?;
            if graph.message_of(event).is_some_and(|message| self.protocol[message].sender == role)
            {
                return Ok(true);
            }
            for &fact in graph.needs.facts(event).iter().filter(|&&fact| facts.insert(fact)) {
                events.extend(self.first_producers(fact, meter)?);
            }
        }
        Ok(false)
    }

    /// The producers of a fact that do not themselves depend on it.
    fn first_producers(&self, fact: FactId, meter: &mut Meter<'_>) -> Result<Vec<EventId>, Stop> {
        let mut producers = self.graph.produces.events(fact).to_vec();
        if producers.len() > 1 {
            meter.spend(STEP * self.graph.events.len())?;
            let without = self.graph.reachable(|node| node != Node::Fact(fact));
            producers.retain(|&event| without.has(event));
        }
        Ok(producers)
    }
}

pub struct Walker<'e> {
    enacted: &'e Enacted<'e>,
    run: Run<'e>,
    watched: Set<EventId>,
}

impl Walker<'_> {
    /// From now on it walks only among the events that matter to these messages.
    pub fn watch(&mut self, messages: &Set<MessageId>) {
        self.watched = messages.iter().map(|&message| self.enacted.send(message)).collect();
    }

    fn relevance(&self, reach: Reach, meter: &mut Meter<'_>) -> Result<Relevance, Stop> {
        Relevance::new(&self.run, &self.watched, reach, meter)
    }

    /// Extends a path with every event that only opens possibilities.
    pub fn settle(
        &mut self,
        path: &Path,
        reach: Reach,
        meter: &mut Meter<'_>,
    ) -> Result<Path, Stop> {
        self.run.go_to(&path.0);
        loop {
            let relevance = self.relevance(reach, meter)?;
            let before = self.run.events.len();
            let mut next = 0;
            while let Some(&event) = self.run.ready().get(next) {
                next += 1;
                if self.run.is_enabled(event) && relevance.is_harmless(self.run.graph, event) {
                    self.run.try_add(event);
                }
            }
            meter.spend(STATE + 2 * next + self.run.take_work())?;
            // What has just happened may have left others with nothing to disable that matters.
            if self.run.events.len() == before {
                return Ok(Path(self.run.events.clone()));
            }
        }
    }

    /// Each way to go on to a watched send, or with [`Reach::Rivals`] also to a step that can change
    /// which of them may follow.
    pub fn leaps(
        &mut self,
        path: &Path,
        reach: Reach,
        meter: &mut Meter<'_>,
    ) -> Result<Vec<Move>, Stop> {
        self.run.go_to(&path.0);
        let relevance = self.relevance(reach, meter)?;
        let leaps = leap::leaps(&mut self.run, &relevance, meter)?;
        meter.spend(leaps.iter().map(|path| 4 * STATE + STEP * path.length()).sum())?;
        Ok(leaps.into_iter().map(|path| self.ending_in_a_move(path)).collect())
    }

    fn ending_in_a_move(&self, path: Path) -> Move {
        let graph = self.run.graph;
        let send = path.0.last().filter(|&&event| graph[event].recipient.is_none());
        Move { sent: send.and_then(|&send| graph.message_of(send)), path }
    }

    pub fn steps(&mut self, path: &Path) -> Vec<Step> {
        self.run.replay(path.0.iter().copied());
        steps(&self.run, self.enacted.protocol, |_| true)
    }

    /// For each step of a path, whether leaving it out could change what becomes of the watched sends.
    pub fn matters(&mut self, path: &Path, meter: &mut Meter<'_>) -> Result<Vec<bool>, Stop> {
        self.run.replay([]);
        let helpers = self.relevance(Reach::Helpers, meter)?.events;
        self.run.go_to(&path.0);
        let graph = self.run.graph;
        let guards: Set<FactId> =
            helpers.iter().flat_map(|&event| graph.forbids.facts(event)).copied().collect();
        // A helper that can be disabled may have no second chance.
        let is_telling = |event: &EventId| {
            self.watched.contains(event)
                || helpers.contains(event) && !graph.forbids.facts(*event).is_empty()
                || graph.produces.facts(*event).iter().any(|fact| guards.contains(fact))
        };
        let telling: Vec<_> = path.0.iter().copied().filter(is_telling).collect();
        let kept: Set<_> = slice(&mut self.run, &telling, &[]).into_iter().collect();
        Ok(path.0.iter().map(|event| kept.contains(event)).collect())
    }
}

#[cfg(test)]
mod tests;
