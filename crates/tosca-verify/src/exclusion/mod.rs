//! Proves that two messages are never sent in one run, by following exclusions down the graph.
//!
//! Two sends exclude each other if they compete for one binding. So does a send with anything that
//! excludes every producer of a fact that it needs. A solver has to learn each such pair through a
//! conflict, and a chair who counts 200 votes one by one has millions of them.
//!
//! Guards give more. Say the chair counts vote 90 with `nil against7`. She has counted vote 7 by
//! then, so it was in favour, and the objection cannot come afterwards either.

use fixedbitset::FixedBitSet;
use tosca_types::Stop;

use crate::budget::Meter;
use crate::claim::Claim;
use crate::graph::{EventId, ExchangeId, FactId, Graph, Reachable};

/// The table has a bit for each pair of exchanges, so it is made only for so many.
const MOST_EXCHANGES: usize = 8_000;

/// Each pass is sound, and carries exclusions further where effects come before causes.
const PASSES: usize = 3;

/// The most pairs of a guarded send and its disabler that are examined. Each costs a pass over the
/// whole graph.
const MOST_GUARDS: usize = 400;

pub(crate) struct Exclusions {
    /// By exchange, those with which it is never sent. One that is never sent at all has itself.
    excluded: Vec<FixedBitSet>,
    /// The pairs that follow from guards.
    guarded: Vec<[ExchangeId; 2]>,
}

impl Exclusions {
    /// Removes the claims that it proves. Returns the table, if one was made and claims are left.
    pub(crate) fn prove(
        graph: &Graph,
        claims: &mut Vec<Claim>,
        reachable: &Reachable,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Self>, Stop> {
        let size = graph.exchanges.len();
        let can_help = |claim: &Claim| matches!(claim, Claim::Consistent(_) | Claim::NeverSent(_));
        if size > MOST_EXCHANGES || !claims.iter().any(can_help) {
            return Ok(None);
        }
        meter.spend(size * size / 32)?;
        let table =
            Self { excluded: vec![FixedBitSet::with_capacity(size); size], guarded: Vec::new() };
        let mut finder = Finder { graph, reachable, table };
        for fact in (0..graph.facts.len()).map(FactId::new) {
            finder.exclude_rivals(fact, meter)?;
        }
        let sends = || reachable.events.iter().filter(|&&event| graph[event].recipient.is_none());
        for pass in 0..PASSES {
            if pass == 1 {
                // Nothing follows from a probe, so what it excludes is not worth a pass.
                let messages = sends().copied().filter(|&send| graph.message_of(send).is_some());
                finder.exclude_disablers(messages, meter)?;
            }
            for &send in sends() {
                finder.inherit(send, meter)?;
            }
            claims.retain(|&claim| !finder.proves(claim));
            if !claims.iter().any(can_help) {
                break;
            }
        }
        Ok((!claims.is_empty()).then_some(finder.table))
    }

    pub(crate) fn of(&self, exchange: ExchangeId) -> &FixedBitSet {
        &self.excluded[exchange.index()]
    }

    pub(crate) fn is_never_sent(&self, exchange: ExchangeId) -> bool {
        self.has(exchange, exchange)
    }

    /// What a solver could find only by ruling out a cycle for each path. In each list, some exchange
    /// is sent or not as the list says.
    pub(crate) fn lessons(&self) -> impl Iterator<Item = Vec<(ExchangeId, bool)>> {
        self.guarded.iter().map(|&[one, other]| vec![(one, false), (other, false)])
    }

    fn has(&self, one: ExchangeId, other: ExchangeId) -> bool {
        self.of(one).contains(other.index())
    }
}

struct Finder<'g> {
    graph: &'g Graph,
    reachable: &'g Reachable,
    table: Exclusions,
}

impl Finder<'_> {
    fn can_be_sent(&self, exchange: ExchangeId) -> bool {
        self.reachable.has(self.graph[exchange].send) && !self.table.is_never_sent(exchange)
    }

    fn exclude_rivals(&mut self, fact: FactId, meter: &mut Meter<'_>) -> Result<(), Stop> {
        let graph = self.graph;
        if graph.chain(fact).is_some() {
            return Ok(());
        }
        let at_risk = graph.forbids.events(fact).iter();
        let rivals = at_risk.filter(|&&send| graph.produces.facts(send).contains(&fact));
        let rivals: Vec<_> = rivals.map(|&send| graph.exchange_of(send).index()).collect();
        meter.spend(rivals.len() * rivals.len() / 4)?;
        for &one in &rivals {
            self.table.excluded[one].extend(rivals.iter().copied().filter(|&other| other != one));
        }
        Ok(())
    }

    /// A send excludes one of its disablers if every way to it that keeps clear of them all goes
    /// through something that excludes that one.
    fn exclude_disablers(
        &mut self,
        sends: impl Iterator<Item = EventId>,
        meter: &mut Meter<'_>,
    ) -> Result<(), Stop> {
        let graph = self.graph;
        let mut examined = 0;
        for send in sends {
            let own = graph.exchange_of(send);
            let disablers = graph.disablers(send);
            meter.spend(disablers.len())?;
            for other in disablers.iter().map(|&event| graph.exchange_of(event)) {
                let is_news = own != other && !self.table.has(own, other);
                if !is_news || !self.can_be_sent(own) || !self.can_be_sent(other) {
                    continue;
                }
                if examined == MOST_GUARDS {
                    return Ok(());
                }
                examined += 1;
                meter.spend(graph.causality.edge_count())?;
                let is_in_the_way = |event| {
                    disablers.contains(&event) || self.table.has(other, graph.exchange_of(event))
                };
                if !self.reachable.without(graph, is_in_the_way).has(send) {
                    self.table.excluded[own.index()].insert(other.index());
                    self.table.excluded[other.index()].insert(own.index());
                    self.table.guarded.push([own, other]);
                }
            }
        }
        Ok(())
    }

    fn inherit(&mut self, send: EventId, meter: &mut Meter<'_>) -> Result<(), Stop> {
        let graph = self.graph;
        let own = graph.exchange_of(send);
        for &fact in graph.needs.facts(send) {
            let producers = graph.produces.events(fact).iter();
            let mut producers: Vec<_> = producers.map(|&event| graph.exchange_of(event)).collect();
            producers.retain(|&producer| self.can_be_sent(producer));
            let Some((&first, others)) = producers.split_first() else {
                self.table.excluded[own.index()].insert(own.index());
                return Ok(());
            };
            let mut common = self.table.of(first).clone();
            for &producer in others {
                common.intersect_with(self.table.of(producer));
            }
            common.difference_with(self.table.of(own));
            meter.spend((2 + others.len()) * common.len() / 256 + common.count_ones(..) / 2)?;
            self.table.excluded[own.index()].union_with(&common);
            for other in common.ones() {
                self.table.excluded[other].insert(own.index());
            }
        }
        Ok(())
    }

    fn proves(&self, claim: Claim) -> bool {
        let conflict = match claim {
            Claim::NeverSent(exchange) => return !self.can_be_sent(exchange),
            Claim::AlwaysSent(_) | Claim::Complete(_) => return false,
            Claim::Consistent(conflict) => &self.graph.conflicts[conflict],
        };
        let can_be_sent = |&&exchange: &&ExchangeId| self.can_be_sent(exchange);
        conflict.first.iter().filter(can_be_sent).all(|&one| {
            let mut others = conflict.second.iter().filter(can_be_sent);
            others.all(|&other| one == other || self.table.has(one, other))
        })
    }
}

#[cfg(test)]
mod tests;
