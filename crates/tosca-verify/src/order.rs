//! Puts the messages that the solver chose in order, or says why they have none.
//!
//! An event is ready when its needs are met, and every chosen send that it would disable has
//! happened. Readiness only grows, so taking whatever is ready finds an order if there is one.
//!
//! Say `pay[nil stop]` and `drop[in stop, nil paid]` are both chosen. `pay` would disable `drop`, so
//! it waits. `drop` waits for `cancel` to arrive, and that arrival waits for `pay`, which it would
//! disable. The clause is: `pay` is not sent, or `drop` is not, or something else brings `stop`.

use std::collections::VecDeque;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use tosca_source::{Map, Set};
use tosca_types::Stop;

use crate::budget::{Meter, STEP};
use crate::formula::Formula;
use crate::graph::{EventId, ExchangeId, FactId, Graph};
use crate::sat::Literal;

/// Further needs of events, each of which applies only if its literal is true.
pub(crate) type Waits = Map<EventId, Vec<(Literal, FactId)>>;

/// What keeps an event from being ready.
#[derive(Clone, Copy)]
enum Obstacle {
    /// It needs this fact, perhaps only because the literal is true.
    Needs(FactId, Option<Literal>),
    /// It would disable this send.
    Spares(EventId),
}

pub(crate) struct Outcome {
    /// A run, if there are no cycles.
    pub events: Vec<EventId>,
    /// A clause against each cycle.
    pub cycles: Vec<Vec<Literal>>,
}

pub(crate) struct Ordering<'f> {
    formula: &'f Formula<'f>,
    graph: &'f Graph,
    /// The chosen events of the region, and whether each has happened.
    chosen: Map<EventId, bool>,
    done: Vec<EventId>,
    produced: Set<FactId>,
    /// The facts that no chosen send is left to be disabled by.
    harmless: Set<FactId>,
    /// The events to look at again when a fact becomes true.
    sleepers: Map<FactId, Vec<EventId>>,
    queue: VecDeque<EventId>,
    work: usize,
}

impl<'f> Ordering<'f> {
    pub(crate) fn new(formula: &'f Formula<'f>, region: &[ExchangeId]) -> Self {
        let graph = formula.graph;
        let sent = region.iter().filter(|&&exchange| formula.is_chosen(graph[exchange].send));
        let chosen: Map<_, _> = sent
            .flat_map(|&exchange| graph[exchange].events())
            .map(|event| (event, false))
            .collect();
        Self {
            formula,
            graph,
            queue: chosen.keys().copied().collect(),
            work: region.len() + 4 * STEP * chosen.len(),
            chosen,
            done: Vec::new(),
            produced: Set::default(),
            harmless: Set::default(),
            sleepers: Map::default(),
        }
    }

    /// After each cycle it goes on as if those events had happened, so that one answer of the solver
    /// shows the cycles all over a protocol.
    pub(crate) fn run(mut self, meter: &mut Meter<'_>) -> Result<Outcome, Stop> {
        let mut cycles = Vec::new();
        for position in 0..self.chosen.len() {
            loop {
                self.take_ready_events();
                meter.spend(std::mem::take(&mut self.work))?;
                let Some((&stuck, false)) = self.chosen.get_index(position) else { break };
                let cycle = self.cycle_behind(stuck);
                cycles.push(self.clause(&cycle));
                for &event in cycle.keys() {
                    self.happen(event);
                }
            }
        }
        Ok(Outcome { events: self.done, cycles })
    }

    fn take_ready_events(&mut self) {
        while let Some(event) = self.queue.pop_front() {
            if !self.is_pending(event) {
                continue;
            }
            match self.obstacle(event) {
                None => self.happen(event),
                Some(Obstacle::Needs(fact, _)) => {
                    self.sleepers.entry(fact).or_default().push(event)
                }
                Some(Obstacle::Spares(send)) => {
                    let sent = self.graph[self.graph.exchange_of(send)].sent;
                    self.sleepers.entry(sent).or_default().push(event);
                }
            }
        }
    }

    fn is_pending(&self, event: EventId) -> bool {
        self.chosen.get(&event) == Some(&false)
    }

    fn has_happened(&self, event: EventId) -> bool {
        self.chosen.get(&event) == Some(&true)
    }

    fn happen(&mut self, event: EventId) {
        self.chosen.insert(event, true);
        self.done.push(event);
        for &fact in self.graph.produces.facts(event) {
            let chain = self.graph.chain(fact);
            self.work += 1 + chain.map_or(0, |chain| 4 * chain.links.len());
            if chain.is_none_or(|chain| chain.holds(|link| self.has_happened(link)))
                && self.produced.insert(fact)
            {
                self.queue.extend(self.sleepers.swap_remove(&fact).into_iter().flatten());
            }
        }
    }

    /// What lies outside the region is taken to have happened in good time.
    fn is_available(&self, fact: FactId) -> bool {
        let formula = self.formula;
        let is_outside =
            |&event: &EventId| formula.is_chosen(event) && !self.chosen.contains_key(&event);
        self.produced.contains(&fact)
            || formula.is_part()
                && (formula.is_left_open(fact)
                    || self.graph.produces.events(fact).iter().any(is_outside))
    }

    fn obstacle(&mut self, event: EventId) -> Option<Obstacle> {
        let graph = self.graph;
        self.work += 4 * graph.needs.facts(event).len();
        if let Some(&fact) = graph.needs.facts(event).iter().find(|&&fact| !self.is_available(fact))
        {
            return Some(Obstacle::Needs(fact, None));
        }
        for &(literal, fact) in self.formula.waits.get(&event).into_iter().flatten() {
            self.work += 4;
            if self.formula.sat.value(literal) && !self.is_available(fact) {
                return Some(Obstacle::Needs(fact, Some(literal)));
            }
        }
        // No one link makes a chain true, so the solver chooses which of them wait.
        for &fact in graph.produces.facts(event).iter().filter(|&&fact| graph.chain(fact).is_none())
        {
            let at_risk = graph.forbids.events(fact);
            if at_risk.is_empty() || self.harmless.contains(&fact) {
                continue;
            }
            self.work += 4 * at_risk.len();
            if let Some(&send) =
                at_risk.iter().find(|&&send| send != event && self.is_pending(send))
            {
                return Some(Obstacle::Spares(send));
            }
            // The event may yet be held up, and then it is itself still at risk from the others.
            if !at_risk.contains(&event) {
                self.harmless.insert(fact);
            }
        }
        None
    }

    /// The events, chosen or not, of which one must happen for an obstacle to go.
    fn removers(&self, obstacle: Obstacle) -> Vec<EventId> {
        match obstacle {
            Obstacle::Spares(send) => vec![send],
            Obstacle::Needs(fact, _) => match self.graph.chain(fact) {
                Some(chain) => chain.frontier(|link| self.has_happened(link)),
                None => self.graph.produces.events(fact).to_vec(),
            },
        }
    }

    /// Some events that wait only for each other, and that `stuck` waits for.
    fn cycle_behind(&mut self, stuck: EventId) -> Map<EventId, Obstacle> {
        let mut events = Set::from_iter([stuck]);
        let mut obstacles = Vec::new();
        let mut edges = Vec::new();
        while let Some(&event) = events.get_index(obstacles.len()) {
            let Some(obstacle) = self.obstacle(event) else {
                unreachable!("a ready event has happened")
            };
            let removers = self.removers(obstacle);
            self.work += STEP * (2 + removers.len());
            for remover in removers.into_iter().filter(|&remover| self.is_pending(remover)) {
                edges.push((obstacles.len(), events.insert_full(remover).0));
            }
            obstacles.push(obstacle);
        }
        let mut waits_for = DiGraph::<(), ()>::with_capacity(events.len(), edges.len());
        for _ in &events {
            waits_for.add_node(());
        }
        waits_for.extend_with_edges(
            edges.into_iter().map(|(from, to)| (NodeIndex::new(from), NodeIndex::new(to))),
        );
        // The components come in reverse topological order, so the first waits for no other.
        let components = kosaraju_scc(&waits_for);
        components[0].iter().map(|node| (events[node.index()], obstacles[node.index()])).collect()
    }

    /// In any run one of these events goes first, and then something else has removed its obstacle.
    fn clause(&self, cycle: &Map<EventId, Obstacle>) -> Vec<Literal> {
        let sent = |event| self.formula.literal(self.graph.exchange_of(event));
        let mut clause = Vec::new();
        for &obstacle in cycle.values() {
            match obstacle {
                Obstacle::Spares(send) => clause.push(!sent(send)),
                Obstacle::Needs(_, condition) => {
                    clause.extend(condition.map(|literal| !literal));
                    clause.extend(
                        self.removers(obstacle)
                            .into_iter()
                            .filter(|remover| !cycle.contains_key(remover))
                            .map(sent),
                    );
                }
            }
        }
        // A run with none of these events has no first, so the clause must name one of them.
        if !cycle.values().any(|obstacle| matches!(obstacle, Obstacle::Spares(_))) {
            clause.extend(cycle.keys().next().map(|&event| !sent(event)));
        }
        clause
    }
}
