//! Plays real runs, which break most of the claims that are false before the solver is asked.

use tosca_types::Stop;

use super::aim::aim;
use super::{Listener, Next, Search};
use crate::budget::Meter;
use crate::claim::Claim;
use crate::exclusion::Exclusions;
use crate::formula::Prior;
use crate::graph::{ExchangeId, FactId};
use crate::run::Delivery;

/// This many runs are played to their end even if they show nothing new.
const FINISHED_SAMPLES: usize = 4;

/// Sampling ends once this many more runs have sent nothing new than have sent something.
const PATIENCE: usize = 4;

/// The most targets that are examined after a miss. Each costs a few passes over the whole graph.
const MOST_EXAMINED: usize = 200;

impl Search<'_> {
    pub(super) fn sample(
        &mut self,
        listener: Listener<'_>,
        meter: &mut Meter<'_>,
    ) -> Result<(), Stop> {
        for round in 0..FINISHED_SAMPLES {
            let targets = if round == 0 { Vec::new() } else { self.targets() };
            self.run.replay([]);
            aim(&mut self.run, &targets, &self.reachable, None);
            self.finish_sample(round, listener);
            meter.spend(self.run.take_work())?;
            if self.halted {
                return Ok(());
            }
        }
        self.sample_hesitation(listener, meter)?;
        self.sample_targets(None, listener, meter)
    }

    /// The exchanges that are doubted, and neither sent so far nor ruled out.
    fn targets(&self) -> Vec<ExchangeId> {
        let doubted = self.open.iter().filter_map(|&claim| match claim {
            Claim::NeverSent(exchange) => Some(exchange),
            Claim::AlwaysSent(_) | Claim::Complete(_) | Claim::Consistent(_) => None,
        });
        doubted.filter(|&exchange| self.is_in_doubt(exchange)).collect()
    }

    fn is_in_doubt(&self, exchange: ExchangeId) -> bool {
        !self.sent[exchange.index()] && self.priors[exchange.index()] != Prior::Never
    }

    fn finish_sample(&mut self, round: usize, listener: Listener<'_>) {
        let delivery = if round.is_multiple_of(2) { Delivery::AtOnce } else { Delivery::Late };
        // What is known to be optional goes first, in the hope of displacing something else.
        self.run.finish(delivery, |exchange| self.avoided[exchange.index()]);
        self.learn_from_finished_run(listener);
    }

    /// Plays a run in which whatever another message can disable waits until last. It loses
    /// thousands of independent races at once, where the solver would find a few in each answer.
    fn sample_hesitation(
        &mut self,
        listener: Listener<'_>,
        meter: &mut Meter<'_>,
    ) -> Result<(), Stop> {
        let graph = self.graph;
        self.run.replay([]);
        self.run.finish(Delivery::AtOnce, |exchange| {
            let send = graph[exchange].send;
            let is_its_own = |&fact: &FactId| graph.produces.events(fact) == [send];
            graph.forbids.facts(send).iter().all(is_its_own)
        });
        self.learn_from_finished_run(listener);
        meter.spend(self.run.take_work())
    }

    /// Aims at the exchanges that are in doubt, for as long as that goes well.
    pub(super) fn sample_targets(
        &mut self,
        exclusions: Option<&Exclusions>,
        listener: Listener<'_>,
        meter: &mut Meter<'_>,
    ) -> Result<(), Stop> {
        let mut targets = self.targets();
        let mut patience = PATIENCE;
        let mut examinations = if self.proves_never { MOST_EXAMINED } else { 0 };
        let mut round = 0;
        while patience > 0 && !targets.is_empty() && !self.halted {
            self.run.replay([]);
            aim(&mut self.run, &targets, &self.reachable, exclusions);
            let hits = Vec::from_iter(targets.iter().copied().filter(|&t| self.run.has_sent(t)));
            // One of 200 rival bids is no reason to play the rest of the auction again.
            if hits.len() * 16 > self.graph.exchanges.len() {
                self.finish_sample(round, listener);
            } else {
                self.learn_from_unfinished_run(&hits, listener);
            }
            meter.spend(self.run.take_work())?;
            if hits.is_empty() {
                // The first target has the run to itself, and one that fails spoils it for the rest.
                let missed = targets.remove(0);
                if examinations == 0 || !self.prove_never_sent(missed, meter)? {
                    patience -= 1;
                }
                examinations = examinations.saturating_sub(1);
            } else {
                patience += 1;
            }
            targets.retain(|&target| self.is_in_doubt(target));
            round += 1;
        }
        let mut open = std::mem::take(&mut self.open);
        open.retain(|&claim| match claim {
            Claim::NeverSent(exchange) => self.proves_never && self.is_in_doubt(exchange),
            Claim::AlwaysSent(_) | Claim::Complete(_) | Claim::Consistent(_) => true,
        });
        self.open = open;
        Ok(())
    }

    fn learn_from_unfinished_run(&mut self, hits: &[ExchangeId], listener: Listener<'_>) {
        for hit in hits {
            self.sent[hit.index()] = true;
        }
        let broken: Vec<_> = hits.iter().copied().map(Claim::NeverSent).collect();
        self.halted |= listener(&mut self.run, &broken) == Next::Halt;
    }

    /// A message is never sent if every way to what it needs goes through an event that disables it.
    /// Returns whether that is so for `target`.
    fn prove_never_sent(
        &mut self,
        target: ExchangeId,
        meter: &mut Meter<'_>,
    ) -> Result<bool, Stop> {
        let graph = self.graph;
        let send = graph[target].send;
        meter.spend(2 * graph.causality.edge_count())?;
        let disablers = graph.disablers(send);
        if self.reachable.without(graph, |event| disablers.contains(&event)).has(send) {
            return Ok(false);
        }
        // Thousands of messages can have the same guard, and then one more pass judges them all.
        let guards = graph.forbids.facts(send).iter().filter(|&&fact| graph.chain(fact).is_none());
        let commonest = guards.max_by_key(|&&fact| graph.forbids.events(fact).len());
        let mut is_dead = vec![false; graph.exchanges.len()];
        is_dead[target.index()] = true;
        if let Some(&guard) = commonest {
            let before =
                self.reachable.without(graph, |event| graph.produces.facts(event).contains(&guard));
            for &guarded in graph.forbids.events(guard) {
                let is_lacking = |fact: &FactId| before.supporters[fact.index()].is_none();
                is_dead[graph.exchange_of(guarded).index()] |=
                    graph.needs.facts(guarded).iter().any(is_lacking);
            }
        }
        self.rule_out(|exchange| is_dead[exchange.index()]);
        Ok(true)
    }
}
