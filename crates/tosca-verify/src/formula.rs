//! The finished runs of a graph, as clauses.
//!
//! A variable says whether a run sends a message. In a finished run everything that was sent has
//! arrived, so a fact is true just when one of its producers is sent. The clauses say that a message
//! which is sent has what it needs, and that one which is not lacks something or is disabled.
//!
//! They say nothing of order. [`Formula::solve`] checks each answer for that, and adds a clause
//! against what it finds wrong.

use tosca_source::{Map, Set};
use tosca_types::Stop;

use crate::budget::Meter;
use crate::graph::{EventId, ExchangeId, FactId, Graph};
use crate::order::{Ordering, Waits};
use crate::sat::{Literal, Sat};

/// What is known of an exchange before the solver is asked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Prior {
    Always,
    Never,
    /// It is open, and the solver should try this value whenever it has the choice.
    Leaning(bool),
    /// It is open, and the solver should start with this value.
    Starting(bool),
    Open,
}

/// Whether a formula has all of a graph.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Whole,
    /// It has some exchanges, and assumes the best of the rest. An answer may then be no real run,
    /// but if there is none, there is no real run either.
    Part,
}

/// In a part, a fact with more producers than this is left open.
pub(crate) const MOST_PRODUCERS: usize = 16;

pub(crate) struct Formula<'g> {
    pub graph: &'g Graph,
    pub sat: Sat,
    scope: Scope,
    sends: Map<ExchangeId, Literal>,
    facts: Map<FactId, Literal>,
    described: Set<ExchangeId>,
    /// The facts whose rival producers have been told apart.
    contested: Set<FactId>,
    /// The facts that have a chain. Their meaning is added only as answers get it wrong.
    chains: Vec<FactId>,
    pub waits: Waits,
    /// For a send that a chain disables and a link of that chain: whether the link waits for it.
    delays: Map<(ExchangeId, EventId), Literal>,
    /// The clauses that ruled out a cycle.
    cycles: Vec<Vec<Literal>>,
}

impl<'g> Formula<'g> {
    pub(crate) fn new(graph: &'g Graph, scope: Scope) -> Self {
        Self {
            graph,
            sat: Sat::default(),
            scope,
            sends: Map::default(),
            facts: Map::default(),
            described: Set::default(),
            contested: Set::default(),
            chains: Vec::new(),
            waits: Waits::default(),
            delays: Map::default(),
            cycles: Vec::new(),
        }
    }

    /// A formula with every exchange.
    pub(crate) fn whole(graph: &'g Graph, priors: &[Prior]) -> Self {
        let mut formula = Self::new(graph, Scope::Whole);
        for exchange in graph.exchange_ids() {
            formula.sent(exchange, priors);
        }
        for exchange in graph.exchange_ids() {
            formula.describe(exchange, priors);
        }
        formula
    }

    pub(crate) fn sent(&mut self, exchange: ExchangeId, priors: &[Prior]) -> Literal {
        *self.sends.entry(exchange).or_insert_with(|| match priors[exchange.index()] {
            Prior::Always => self.sat.constant(true),
            Prior::Never => self.sat.constant(false),
            Prior::Leaning(value) => self.sat.leaning(value),
            Prior::Starting(value) => self.sat.starting(value),
            Prior::Open => self.sat.fresh(),
        })
    }

    pub(crate) fn sends_of(&mut self, exchanges: &[ExchangeId], priors: &[Prior]) -> Vec<Literal> {
        exchanges.iter().map(|&exchange| self.sent(exchange, priors)).collect()
    }

    /// Whether the fact is true at the end.
    pub(crate) fn holds(&mut self, fact: FactId, priors: &[Prior]) -> Literal {
        if let Some(&literal) = self.facts.get(&fact) {
            return literal;
        }
        let graph = self.graph;
        let producers = graph.produces.events(fact);
        let literal = if self.is_left_open(fact) {
            self.sat.fresh()
        } else {
            let sends: Vec<_> = producers
                .iter()
                .map(|&event| self.sent(graph.exchange_of(event), priors))
                .collect();
            if graph.chain(fact).is_some() {
                self.chains.push(fact);
                self.sat.fresh()
            } else {
                self.sat.any(sends)
            }
        };
        self.facts.insert(fact, literal);
        literal
    }

    pub(crate) fn is_part(&self) -> bool {
        self.scope == Scope::Part
    }

    /// Fixes the variable of an exchange that has been proved to be always sent, or never.
    pub(crate) fn adopt(&mut self, exchange: ExchangeId, prior: Prior) {
        if let Some(&sent) = self.sends.get(&exchange) {
            self.sat.clause([if prior == Prior::Always { sent } else { !sent }]);
        }
    }

    pub(crate) fn is_left_open(&self, fact: FactId) -> bool {
        self.is_part()
            && (self.graph.produces.events(fact).len() > MOST_PRODUCERS
                || self.graph.chain(fact).is_some())
    }

    /// Adds the clauses of one exchange.
    pub(crate) fn describe(&mut self, exchange: ExchangeId, priors: &[Prior]) {
        let sent = self.sent(exchange, priors);
        if sent == self.sat.constant(false) || !self.described.insert(exchange) {
            return;
        }
        let graph = self.graph;
        let send = graph[exchange].send;
        let mut sent_or_blocked = vec![sent];
        for &fact in graph.needs.facts(send) {
            let holds = self.holds(fact, priors);
            self.sat.clause([!sent, holds]);
            sent_or_blocked.push(!holds);
        }
        for &fact in graph.forbids.facts(send) {
            sent_or_blocked.push(self.holds(fact, priors));
            self.contest(fact, priors);
        }
        // A run is finished whether or not its probes have happened.
        if graph[exchange].message().is_some() {
            self.sat.clause(sent_or_blocked);
        }
    }

    /// Of the sends that produce a fact and are disabled by it, only the first can happen.
    fn contest(&mut self, fact: FactId, priors: &[Prior]) {
        let graph = self.graph;
        if self.is_left_open(fact) || graph.chain(fact).is_some() || !self.contested.insert(fact) {
            return;
        }
        let mut rivals = Vec::new();
        for &event in graph.produces.events(fact) {
            if graph.forbids.facts(event).contains(&fact) {
                rivals.push(self.sent(graph.exchange_of(event), priors));
            }
        }
        self.sat.at_most_one(&rivals);
    }

    /// The literal of an exchange that has one already.
    pub(crate) fn literal(&self, exchange: ExchangeId) -> Literal {
        self.sends[&exchange]
    }

    /// In the answer that was found last.
    pub(crate) fn is_chosen(&self, event: EventId) -> bool {
        self.sat.value(self.literal(self.graph.exchange_of(event)))
    }

    /// The events of a finished run in which the assumptions hold, in order, if there is one. Only
    /// the exchanges of `region` are put in order, and they must have been described.
    pub(crate) fn solve(
        &mut self,
        assumptions: &[Literal],
        region: &[ExchangeId],
        meter: &mut Meter<'_>,
    ) -> Result<Option<Vec<EventId>>, Stop> {
        while self.sat.solve(assumptions, meter)? {
            let mut corrections = self.misjudged_chains(meter)?;
            if corrections.is_empty() {
                let outcome = Ordering::new(self, region).run(meter)?;
                if outcome.cycles.is_empty() {
                    return Ok(Some(outcome.events));
                }
                self.cycles.extend(outcome.cycles.iter().cloned());
                corrections = outcome.cycles;
            }
            for clause in corrections {
                self.sat.clause(clause);
            }
        }
        Ok(None)
    }

    /// Clauses against each chain that the last answer got wrong.
    fn misjudged_chains(&mut self, meter: &mut Meter<'_>) -> Result<Vec<Vec<Literal>>, Stop> {
        let graph = self.graph;
        let mut clauses = Vec::new();
        let mut undelayed = Vec::new();
        for &fact in &self.chains {
            let Some(chain) = graph.chain(fact) else { continue };
            meter.spend(4 * chain.links.len() * (1 + graph.forbids.events(fact).len()))?;
            let holds = self.facts[&fact];
            let is_chosen = |event| self.is_chosen(event);
            let sent = |event| self.literal(graph.exchange_of(event));
            match (self.sat.value(holds), chain.holds(is_chosen)) {
                (true, false) => clauses.push(
                    chain.frontier(is_chosen).into_iter().map(sent).chain([!holds]).collect(),
                ),
                (false, true) => {
                    meter.spend(chain.links.len().pow(2))?;
                    clauses.push(
                        chain
                            .path(is_chosen)
                            .into_iter()
                            .map(|link| !sent(link))
                            .chain([holds])
                            .collect(),
                    );
                }
                _ => {}
            }
            for &send in graph.forbids.events(fact).iter().filter(|&&send| self.is_chosen(send)) {
                let exchange = graph.exchange_of(send);
                let is_delayed = |link| {
                    self.delays.get(&(exchange, link)).is_some_and(|&delay| self.sat.value(delay))
                };
                let may_precede = |link| link != send && self.is_chosen(link) && !is_delayed(link);
                if chain.holds(may_precede) {
                    meter.spend(chain.links.len().pow(2))?;
                    undelayed.push((exchange, chain.path(may_precede)));
                }
            }
        }
        for (exchange, path) in undelayed {
            clauses.push(self.break_path(exchange, &path));
        }
        Ok(clauses)
    }

    /// If the exchange is sent and the whole path is too, one link of it must wait for that send.
    fn break_path(&mut self, exchange: ExchangeId, path: &[EventId]) -> Vec<Literal> {
        let sent = self.literal(exchange);
        let mut clause = vec![!sent];
        for &link in path {
            if !self.delays.contains_key(&(exchange, link)) {
                let delay = self.sat.fresh();
                self.sat.clause([!delay, sent]);
                self.waits.entry(link).or_default().push((delay, self.graph[exchange].sent));
                self.delays.insert((exchange, link), delay);
            }
            clause.extend([
                !self.literal(self.graph.exchange_of(link)),
                self.delays[&(exchange, link)],
            ]);
        }
        clause
    }

    /// What it has learnt about cycles, in terms that another formula can use. In each list, some
    /// exchange is sent or not as the list says.
    pub(crate) fn lessons(&self) -> Vec<Vec<(ExchangeId, bool)>> {
        let mut meanings = Map::default();
        for (&exchange, &literal) in self.sends.iter().filter(|_| !self.cycles.is_empty()) {
            meanings.insert(literal, (exchange, true));
            meanings.insert(!literal, (exchange, false));
        }
        let translated = |clause: &Vec<Literal>| {
            clause.iter().map(|literal| meanings.get(literal).copied()).collect()
        };
        self.cycles.iter().filter_map(translated).collect()
    }
}
