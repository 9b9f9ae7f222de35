//! The finished runs of a protocol as clauses, to which a caller adds what it is looking for.

use bspl_syntax::{MessageId, Protocol};
use tosca_source::Map;
use tosca_types::Stop;

use crate::budget::{Meter, STEP};
use crate::compile::{Reading, compile};
use crate::counterexample::{Step, steps};
use crate::formula::{Formula, Prior};
use crate::graph::{ExchangeId, Fact, FactId, Graph};
use crate::run::{Delivery, Run};
use crate::sat::{Literal, Sat};
use crate::search::{Next, Properties, Search};

/// The send of a message, or its reception by the recipient at a position in its list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Happening {
    pub message: MessageId,
    pub recipient: Option<usize>,
}

/// A protocol with some numbered *moments*, each of which comes with the first of its happenings.
pub struct Moments<'p> {
    protocol: &'p Protocol,
    graph: Graph,
    facts: Vec<FactId>,
}

impl<'p> Moments<'p> {
    pub fn new<'m>(
        protocol: &'p Protocol,
        moments: impl IntoIterator<Item = &'m [Happening]>,
        meter: &mut Meter<'_>,
    ) -> Result<Self, Stop> {
        let mut builder = compile(protocol, &[], Reading::Bspl, meter)?;
        let mut facts = Vec::new();
        for happenings in moments {
            meter.spend(STEP * happenings.len())?;
            let mut events = Vec::new();
            for happening in happenings {
                let exchange = builder.get(ExchangeId::new(happening.message.index()));
                events.push(happening.recipient.map_or(exchange.send, |at| exchange.reception(at)));
            }
            facts.push(builder.fact(Fact::Other, events));
        }
        Ok(Self { protocol, graph: builder.finish(), facts })
    }

    /// It first settles what every run sends and what none does, which spares the solver the most.
    pub fn inquiry(&self, meter: &mut Meter<'_>) -> Result<Inquiry<'_>, Stop> {
        let absent = vec![false; self.graph.exchanges.len()];
        let properties = Properties { safe: false, live: false };
        let mut search = Search::new(&self.graph, &absent, properties, |_| false);
        search.settle(&mut |_, _| Next::Continue, meter)?;
        let reachable = self.graph.reachable(|_| true);
        let mut priors = vec![Prior::Never; absent.len()];
        let mut region = Vec::new();
        let mut sample = Run::new(&self.graph, &absent);
        sample.finish(Delivery::AtOnce, |_| false);
        for &event in
            reachable.events.iter().filter(|&&event| self.graph[event].recipient.is_none())
        {
            let exchange = self.graph.exchange_of(event);
            let is_optional = search.avoided[exchange.index()];
            priors[exchange.index()] = if is_optional {
                Prior::Starting(sample.has_sent(exchange))
            } else {
                Prior::Always
            };
            region.push(exchange);
        }
        let formula = Formula::whole(&self.graph, &priors);
        Ok(Inquiry { moments: self, formula, priors, region, orders: Map::default() })
    }
}

pub struct Inquiry<'m> {
    moments: &'m Moments<'m>,
    formula: Formula<'m>,
    priors: Vec<Prior>,
    region: Vec<ExchangeId>,
    orders: Map<(usize, usize), Literal>,
}

impl Inquiry<'_> {
    pub fn sat(&mut self) -> &mut Sat {
        &mut self.formula.sat
    }

    /// Whether the run has the moment.
    pub fn comes(&mut self, moment: usize) -> Literal {
        self.formula.holds(self.moments.facts[moment], &self.priors)
    }

    /// If the run has both moments, whether the first is strictly earlier.
    pub fn is_before(
        &mut self,
        first: usize,
        second: usize,
        meter: &mut Meter<'_>,
    ) -> Result<Literal, Stop> {
        if first == second {
            return Ok(self.sat().constant(false));
        }
        if let Some(&known) = self.orders.get(&(first, second)) {
            return Ok(known);
        }
        let is_before = self.sat().fresh();
        let comes = [self.comes(first), self.comes(second)];
        let both = self.sat().all(comes);
        let in_order = self.sat().all([both, is_before]);
        let out_of_order = self.sat().all([both, !is_before]);
        let graph = &self.moments.graph;
        let [earlier, later] = [first, second].map(|moment| self.moments.facts[moment]);
        for &event in graph.produces.events(later) {
            meter.spend(4 * STEP)?;
            self.formula.waits.entry(event).or_default().push((in_order, earlier));
        }
        // An event that brings both moments puts neither before the other, so it need not wait.
        for &event in graph.produces.events(earlier) {
            meter.spend(4 * STEP + graph.produces.facts(event).len())?;
            if !graph.produces.facts(event).contains(&later) {
                self.formula.waits.entry(event).or_default().push((out_of_order, later));
            }
        }
        self.orders.insert((first, second), is_before);
        Ok(is_before)
    }

    /// A finished run in which the literal is true.
    pub fn find(
        &mut self,
        wanted: Literal,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Vec<Step>>, Stop> {
        let Some(events) = self.formula.solve(&[wanted], &self.region, meter)? else {
            return Ok(None);
        };
        let absent = vec![false; self.priors.len()];
        let mut run = Run::new(&self.moments.graph, &absent);
        run.replay(events.iter().copied());
        assert!(
            run.events == events && run.is_finished(),
            "the solver's run is not a finished run"
        );
        Ok(Some(steps(&run, self.moments.protocol, |_| true)))
    }
}
