//! The part of a protocol that decides whether, and in what order, a few messages can be sent.

use bspl_syntax::{MessageId, Protocol, RoleId};
use tosca_source::{Map, Set};
use tosca_types::Stop;

use crate::budget::{Meter, STATE, STEP};
use crate::compile::{Forwarding, Reading, compile};
use crate::counterexample::{Step, steps};
use crate::graph::{EventId, ExchangeId, FactId, Graph, Node};
use crate::run::Run;
use crate::witness::slice;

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

/// A path that is one step longer.
pub struct Move {
    pub path: Path,
    /// The message, if the step is a send.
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

    /// One walker serves any number of cones in turn, since making it takes a pass over the protocol.
    pub fn walker(&self) -> Walker<'_> {
        Walker {
            enacted: self,
            run: Run::new(&self.graph, &self.absent),
            cones: Default::default(),
        }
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
            producers.retain(|event| without.depths[event.index()].is_some());
        }
        Ok(producers)
    }
}

/// Some events, each with whether it is a *choice*: a watched send, or an event that can disable
/// another of them. The rest only ever open possibilities, so they may as well happen at once.
type Cone = Map<EventId, bool>;

pub struct Walker<'e> {
    enacted: &'e Enacted<'e>,
    run: Run<'e>,
    /// By [`Reach`].
    cones: [Cone; 2],
}

impl Walker<'_> {
    /// From now on it walks only among the events that matter to these messages.
    pub fn watch(&mut self, messages: &Set<MessageId>, meter: &mut Meter<'_>) -> Result<(), Stop> {
        let graph = &self.enacted.graph;
        let watched: Set<_> = messages.iter().map(|&message| self.enacted.send(message)).collect();
        let helpers = with_helpers(graph, watched.clone(), meter)?;
        let disabling: Set<_> =
            helpers.iter().flat_map(|&event| graph.forbids.facts(event)).collect();
        let rivals = disabling.into_iter().flat_map(|&fact| graph.produces.events(fact));
        let rivals = with_helpers(graph, helpers.iter().chain(rivals).copied().collect(), meter)?;
        self.cones = [helpers, rivals].map(|events| cone(graph, &events, &watched));
        Ok(())
    }

    /// Extends a path with every event that is no choice.
    pub fn settle(
        &mut self,
        path: &Path,
        reach: Reach,
        meter: &mut Meter<'_>,
    ) -> Result<Path, Stop> {
        self.run.replay(path.0.iter().copied());
        let mut next = 0;
        while let Some(&event) = self.run.ready().get(next) {
            next += 1;
            if self.cones[reach as usize].get(&event) == Some(&false) {
                self.run.try_add(event);
            }
        }
        meter.spend(STATE + 4 * next + self.run.take_work())?;
        Ok(Path(self.run.events.clone()))
    }

    /// Each way to take one more step. After [`Walker::settle`] these are all choices.
    pub fn moves(
        &mut self,
        path: &Path,
        reach: Reach,
        meter: &mut Meter<'_>,
    ) -> Result<Vec<Move>, Stop> {
        self.run.replay(path.0.iter().copied());
        meter.spend(4 * self.run.ready().len() + self.run.take_work())?;
        let graph = &self.enacted.graph;
        let mut moves = Vec::new();
        for &event in self.run.ready() {
            if self.cones[reach as usize].contains_key(&event) && self.run.is_enabled(event) {
                meter.spend(4 * STATE + STEP * path.0.len())?;
                let sent = graph.message_of(event).filter(|_| graph[event].recipient.is_none());
                moves.push(Move { path: Path([&path.0[..], &[event]].concat()), sent });
            }
        }
        Ok(moves)
    }

    pub fn steps(&mut self, path: &Path) -> Vec<Step> {
        self.run.replay(path.0.iter().copied());
        steps(&self.run, self.enacted.protocol, |_| true)
    }

    /// For each step of a path, whether it is a choice or a later choice depends on it.
    pub fn matters(&mut self, path: &Path) -> Vec<bool> {
        self.run.replay(path.0.iter().copied());
        let is_choice =
            |event: &EventId| self.cones[Reach::Rivals as usize].get(event) == Some(&true);
        let choices: Vec<_> = path.0.iter().copied().filter(is_choice).collect();
        let kept: Set<_> = slice(&mut self.run, &choices, &[]).into_iter().collect();
        path.0.iter().map(|event| kept.contains(event)).collect()
    }
}

fn with_helpers(
    graph: &Graph,
    mut events: Set<EventId>,
    meter: &mut Meter<'_>,
) -> Result<Set<EventId>, Stop> {
    let mut facts = Set::default();
    let mut next = 0;
    while let Some(&event) = events.get_index(next) {
        next += 1;
        meter
            .spend(STATE + graph.produces.facts(event).len() + graph.forbids.facts(event).len())?;
        for &fact in graph.needs.facts(event).iter().filter(|&&fact| facts.insert(fact)) {
            events.extend(graph.produces.events(fact));
        }
    }
    Ok(events)
}

fn cone(graph: &Graph, events: &Set<EventId>, watched: &Set<EventId>) -> Cone {
    let mut at_risk = Map::<FactId, Vec<EventId>>::default();
    for &event in events {
        for &fact in graph.forbids.facts(event) {
            at_risk.entry(fact).or_default().push(event);
        }
    }
    let disables_another = |event: EventId| {
        let mut sends =
            graph.produces.facts(event).iter().filter_map(|fact| at_risk.get(fact)).flatten();
        sends.any(|&send| send != event)
    };
    events
        .iter()
        .map(|&event| (event, watched.contains(&event) || disables_another(event)))
        .collect()
}
