//! Settles claims about a graph: by sample runs where it can, and otherwise with the solver.

mod aim;
mod samples;

use tosca_types::Stop;

use crate::budget::Meter;
use crate::claim::Claim;
use crate::exclusion::Exclusions;
use crate::formula::{Formula, Prior};
use crate::graph::{ExchangeId, FactId, Graph, Node, Reachable};
use crate::nearby;
use crate::run::{Delivery, Run};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Properties {
    pub safe: bool,
    pub live: bool,
}

/// What a listener wants after a run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Next {
    Continue,
    Halt,
}

/// It hears of each run that breaks some claims, and has them all in causal order.
pub(crate) type Listener<'l> = &'l mut dyn FnMut(&mut Run<'_>, &[Claim]) -> Next;

pub(crate) struct Search<'g> {
    graph: &'g Graph,
    run: Run<'g>,
    reachable: Reachable,
    /// The claims that are neither broken nor proved.
    open: Vec<Claim>,
    /// By exchange, whether some run has sent it, and whether some finished run has not.
    pub sent: Vec<bool>,
    pub avoided: Vec<bool>,
    priors: Vec<Prior>,
    proves_never: bool,
    halted: bool,
}

impl<'g> Search<'g> {
    /// It asks whether each exchange is always sent, and for those that are `doubted` whether never.
    pub(crate) fn new(
        graph: &'g Graph,
        absent: &'g [bool],
        properties: Properties,
        doubted: impl Fn(ExchangeId) -> bool,
    ) -> Self {
        let reachable = graph.reachable(|node| match node {
            Node::Event(event) => !absent[graph.exchange_of(event).index()],
            Node::Fact(_) => true,
        });
        let mut priors = vec![Prior::Never; graph.exchanges.len()];
        let mut open = Vec::new();
        for &event in reachable.events.iter().filter(|&&event| graph[event].recipient.is_none()) {
            let exchange = graph.exchange_of(event);
            priors[exchange.index()] = Prior::Open;
            open.extend(doubted(exchange).then_some(Claim::NeverSent(exchange)));
            open.extend(graph[exchange].message().map(|_| Claim::AlwaysSent(exchange)));
        }
        if properties.live {
            let mut goals = graph.goals.clone();
            let depth = |goal: &FactId| {
                reachable.supporters[goal.index()]
                    .map_or(Some(usize::MAX), |event| reachable.depths[event.index()])
            };
            goals.sort_by_key(depth);
            open.extend(goals.into_iter().map(Claim::Complete));
        }
        if properties.safe {
            open.extend((0..graph.conflicts.len()).map(Claim::Consistent));
        }
        Self {
            graph,
            run: Run::new(graph, absent),
            reachable,
            open,
            sent: vec![false; graph.exchanges.len()],
            avoided: priors.iter().map(|&prior| prior == Prior::Never).collect(),
            priors,
            proves_never: true,
            halted: false,
        }
    }

    /// Sample runs still aim at the doubted exchanges, but the solver is not asked about them.
    pub(crate) fn skip_proofs_of_never(&mut self) {
        self.proves_never = false;
    }

    /// It no longer asks which exchanges every finished run sends.
    pub(crate) fn skip_claims_of_always(&mut self) {
        self.open.retain(|claim| !matches!(claim, Claim::AlwaysSent(_)));
    }

    /// Whether any claim of this kind is left unsettled.
    pub(crate) fn is_open(&self, kind: impl Fn(&Claim) -> bool) -> bool {
        self.open.iter().any(kind)
    }

    /// By exchange: whether every finished run sends it, if that is settled.
    pub(crate) fn must_send(&self) -> Vec<Option<bool>> {
        let mut must: Vec<_> = self.avoided.iter().map(|&avoided| Some(!avoided)).collect();
        for &claim in &self.open {
            if let Claim::AlwaysSent(exchange) = claim {
                must[exchange.index()] = None;
            }
        }
        must
    }

    /// By exchange that was doubted: whether some run sends it, if that is settled.
    pub(crate) fn can_send(&self) -> Vec<Option<bool>> {
        let mut can: Vec<_> = self.sent.iter().map(|&sent| Some(sent)).collect();
        for &claim in &self.open {
            if let Claim::NeverSent(exchange) = claim
                && !self.sent[exchange.index()]
            {
                can[exchange.index()] = None;
            }
        }
        can
    }

    /// Goes on until every claim is settled, or the listener or the budget ends it.
    pub(crate) fn settle(
        &mut self,
        listener: Listener<'_>,
        meter: &mut Meter<'_>,
    ) -> Result<(), Stop> {
        self.sample(listener, meter)?;
        if self.halted {
            return Ok(());
        }
        let mut lessons =
            nearby::prove(self.graph, &mut self.open, &mut self.priors, &self.reachable, meter)?;
        if let Some(exclusions) =
            Exclusions::prove(self.graph, &mut self.open, &self.reachable, meter)?
        {
            self.rule_out(|exchange| exclusions.is_never_sent(exchange));
            self.sample_targets(Some(&exclusions), listener, meter)?;
            lessons.extend(exclusions.lessons());
        }
        if self.open.is_empty() || self.halted {
            return Ok(());
        }
        self.solve(&lessons, listener, meter)
    }

    /// Takes note of exchanges that have been proved never to be sent.
    fn rule_out(&mut self, is_never_sent: impl Fn(ExchangeId) -> bool) {
        for exchange in self.graph.exchange_ids().filter(|&exchange| is_never_sent(exchange)) {
            self.priors[exchange.index()] = Prior::Never;
        }
        self.reachable = self.reachable.without(self.graph, |event| {
            self.priors[self.graph.exchange_of(event).index()] == Prior::Never
        });
        for exchange in self.graph.exchange_ids() {
            if !self.reachable.has(self.graph[exchange].send) {
                self.priors[exchange.index()] = Prior::Never;
            }
        }
    }

    fn learn_from_finished_run(&mut self, listener: Listener<'_>) {
        let run = &mut self.run;
        let broken: Vec<_> = self.open.extract_if(.., |claim| claim.is_broken_by(run)).collect();
        run.add_work(self.open.len() + self.graph.exchanges.len());
        for exchange in self.graph.exchange_ids() {
            let record = if run.has_sent(exchange) { &mut self.sent } else { &mut self.avoided };
            record[exchange.index()] = true;
        }
        // One counterexample settles a property.
        if broken.iter().any(|claim| matches!(claim, Claim::Complete(_))) {
            self.open.retain(|claim| !matches!(claim, Claim::Complete(_)));
        }
        if broken.iter().any(|claim| matches!(claim, Claim::Consistent(_))) {
            self.open.retain(|claim| !matches!(claim, Claim::Consistent(_)));
        }
        self.halted |= listener(run, &broken) == Next::Halt;
    }

    /// Asks for a run that breaks any open claim, until there is none. One run often breaks many.
    fn solve(
        &mut self,
        lessons: &[Vec<(ExchangeId, bool)>],
        listener: Listener<'_>,
        meter: &mut Meter<'_>,
    ) -> Result<(), Stop> {
        // Starting from a real run, the solver need not work out again the parts that do not matter.
        self.run.replay([]);
        self.run.finish(Delivery::AtOnce, |_| false);
        for (exchange, prior) in self
            .graph
            .exchange_ids()
            .zip(&mut self.priors)
            .filter(|(_, prior)| **prior == Prior::Open)
        {
            *prior = Prior::Starting(self.run.has_sent(exchange));
        }
        for &claim in &self.open {
            match claim {
                Claim::NeverSent(exchange) => self.priors[exchange.index()] = Prior::Leaning(true),
                Claim::AlwaysSent(exchange) => {
                    self.priors[exchange.index()] = Prior::Leaning(false)
                }
                Claim::Complete(_) | Claim::Consistent(_) => {}
            }
        }
        let mut formula = Formula::whole(self.graph, &self.priors);
        for lesson in lessons {
            let literal =
                |&(exchange, is_sent): &(ExchangeId, bool)| formula.literal(exchange) ^ !is_sent;
            let clause: Vec<_> = lesson.iter().map(literal).collect();
            formula.sat.clause(clause);
        }
        let sends =
            self.reachable.events.iter().filter(|&&event| self.graph[event].recipient.is_none());
        let region: Vec<_> = sends.map(|&send| self.graph.exchange_of(send)).collect();
        while !self.open.is_empty() && !self.halted {
            let breaches: Vec<_> =
                self.open.iter().map(|claim| claim.breach(&mut formula, &self.priors)).collect();
            let asked = formula.sat.fresh();
            formula.sat.clause(breaches.into_iter().chain([!asked]));
            match formula.solve(&[asked], &region, meter)? {
                Some(events) => {
                    self.run.replay(events.iter().copied());
                    assert!(
                        self.run.events == events && self.run.is_finished(),
                        "the solver's run is not a finished run"
                    );
                    self.learn_from_finished_run(listener);
                    meter.spend(self.run.take_work())?;
                }
                None => self.open.clear(),
            }
            formula.sat.clause([!asked]);
        }
        Ok(())
    }
}
