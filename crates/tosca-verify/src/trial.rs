//! A protocol with all its forwards plain, searched with any of them left out.

use bspl_syntax::Protocol;
use tosca_source::Set;
use tosca_types::Stop;

use crate::budget::{Budget, Meter};
use crate::claim::Claim;
use crate::compile::{Forwarding, Reading, compile, forward_of};
use crate::counterexample::Counterexample;
use crate::graph::{EventId, ExchangeId, Fact, Graph, Probe, Purpose};
use crate::run::Run;
use crate::search::{Next, Properties, Search};
use crate::witness::Witness;

pub struct Trial {
    forwards: Vec<Forwarding>,
    /// By message, the number of the forward that it is part of.
    forward_of: Vec<Option<usize>>,
    bspl: Graph,
    /// The protocol as agents enact it. It is needed only if a forward could be sent without its
    /// original, which could rescue a run that agents are stuck in.
    enacted: Option<Graph>,
}

/// A failure, and the forwards that take part in it.
#[derive(Clone, Debug)]
pub struct Failure {
    witness: Witness,
    reading: Reading,
    /// By the time of their last step.
    pub forwards: Vec<usize>,
}

impl Failure {
    pub fn is_unsafe(&self) -> bool {
        self.witness.goal.is_none()
    }

    /// Whether it takes agents, who send no forward without its original, to get stuck.
    pub fn is_enacted(&self) -> bool {
        self.reading == Reading::Enacted
    }
}

pub enum Outcome {
    /// By message, whether every finished run sends it.
    Holds(Vec<Option<bool>>),
    /// The failures of one run. None has a forward that is the last of an earlier one.
    Fails(Vec<Failure>),
}

impl Trial {
    pub fn new(
        protocol: &Protocol,
        forwards: Vec<Forwarding>,
        budget: &Budget,
    ) -> Result<Self, Stop> {
        let mut meter = Meter::new(budget);
        let bspl = compile(protocol, &forwards, Reading::Bspl, &mut meter)?.finish();
        let mut enacted = None;
        if bspl
            .exchanges
            .iter()
            .any(|exchange| matches!(exchange.purpose, Purpose::Probe(Probe::Unfounded { .. })))
        {
            enacted = Some(compile(protocol, &forwards, Reading::Enacted, &mut meter)?.finish());
        }
        Ok(Self { forward_of: forward_of(protocol, &forwards), forwards, bspl, enacted })
    }

    fn graph(&self, reading: Reading) -> &Graph {
        self.enacted.as_ref().filter(|_| reading == Reading::Enacted).unwrap_or(&self.bspl)
    }

    fn forward(&self, graph: &Graph, event: EventId) -> Option<usize> {
        self.forward_of[graph.message_of(event)?.index()]
    }

    /// By exchange. Probes are left out too, unless they are `asked`.
    fn absent(&self, graph: &Graph, left_out: &[bool], asked: bool) -> Vec<bool> {
        let is_absent = |purpose| match purpose {
            Purpose::Message(message) => {
                self.forward_of[message.index()].is_some_and(|forward| left_out[forward])
            }
            Purpose::Probe(_) => !asked,
        };
        graph.exchanges.iter().map(|exchange| is_absent(exchange.purpose)).collect()
    }

    /// Whether the forward teaches anything that another message reads. If not, it cannot matter.
    pub fn can_matter(&self, forward: usize) -> bool {
        let graph = &self.bspl;
        let messages = &self.forwards[forward].messages;
        let events =
            messages.iter().flat_map(|message| graph[ExchangeId::new(message.index())].events());
        let known = events
            .flat_map(|event| graph.produces.facts(event))
            .filter(|&&fact| matches!(graph[fact], Fact::Known(_)));
        let mut readers = known
            .flat_map(|&fact| graph.needs.events(fact).iter().chain(graph.forbids.events(fact)));
        readers.any(|&reader| self.forward(graph, reader) != Some(forward))
    }

    /// Decides `properties` both as BSPL and as agents enact the protocol.
    pub fn search(
        &self,
        left_out: &[bool],
        properties: Properties,
        meter: &mut Meter<'_>,
    ) -> Result<Outcome, Stop> {
        let mut outcome = self.search_in(Reading::Bspl, left_out, properties, meter)?;
        if let (Outcome::Holds(must_send), Some(_)) = (&mut outcome, &self.enacted) {
            // Agents have fewer runs than BSPL allows, so they are safe if it is.
            match self.search_in(
                Reading::Enacted,
                left_out,
                Properties { safe: false, ..properties },
                meter,
            )? {
                Outcome::Fails(failures) => return Ok(Outcome::Fails(failures)),
                Outcome::Holds(enacted) => {
                    for (must, enacted) in must_send.iter_mut().zip(enacted) {
                        *must = enacted.min(*must);
                    }
                }
            }
        }
        Ok(outcome)
    }

    fn search_in(
        &self,
        reading: Reading,
        left_out: &[bool],
        properties: Properties,
        meter: &mut Meter<'_>,
    ) -> Result<Outcome, Stop> {
        let graph = self.graph(reading);
        let absent = self.absent(graph, left_out, false);
        let mut failures = Vec::new();
        let mut listener = |run: &mut Run<'_>, broken: &[Claim]| {
            failures = self.failures(run, broken, reading);
            if failures.is_empty() { Next::Continue } else { Next::Halt }
        };
        // Which messages can be sent is of no interest here, but aiming at each finds faults early.
        let mut search = Search::new(graph, &absent, properties, |_| true);
        search.skip_proofs_of_never();
        search.settle(&mut listener, meter)?;
        Ok(if failures.is_empty() {
            Outcome::Holds(search.must_send())
        } else {
            Outcome::Fails(failures)
        })
    }

    /// Many faults can have one long history, so it stops when it has done a few runs' worth of work.
    fn failures(&self, run: &mut Run<'_>, broken: &[Claim], reading: Reading) -> Vec<Failure> {
        let graph = run.graph;
        let mut failures = Vec::new();
        let mut blamed = Set::default();
        let most_work = run.work() + 256 * graph.events.len();
        for &claim in broken {
            if run.work() > most_work {
                break;
            }
            let Some(witness) =
                Witness::of(claim, run, &|event| self.forward(graph, event).is_some())
            else {
                continue;
            };
            let latest_first: Set<_> = witness
                .events
                .iter()
                .rev()
                .filter_map(|&event| self.forward(graph, event))
                .collect();
            if latest_first.iter().all(|forward| !blamed.contains(forward)) {
                blamed.extend(latest_first.first().copied());
                failures.push(Failure {
                    witness,
                    reading,
                    forwards: latest_first.into_iter().rev().collect(),
                });
            }
        }
        failures
    }

    /// The run of a failure, in the protocol that has only the forwards to blame.
    pub fn explain(&self, failure: &Failure, protocol: &Protocol) -> Counterexample {
        let graph = self.graph(failure.reading);
        let mut left_out = vec![true; self.forwards.len()];
        for &forward in &failure.forwards {
            left_out[forward] = false;
        }
        let absent = self.absent(graph, &left_out, false);
        failure.witness.explain(&mut Run::new(graph, &absent), protocol, &|event| {
            self.forward(graph, event).is_some()
        })
    }

    /// The probes that can happen, each with the forward concerned. Some may be missed if the
    /// budget runs out.
    pub fn probes(&self, left_out: &[bool], budget: &Budget) -> Vec<(Probe, usize)> {
        let graph = &self.bspl;
        if graph.exchanges.iter().all(|exchange| exchange.message().is_some()) {
            return Vec::new();
        }
        let absent = self.absent(graph, left_out, true);
        let mut found = Vec::new();
        let mut listener = |run: &mut Run<'_>, broken: &[Claim]| {
            for &claim in broken {
                if let Claim::NeverSent(exchange) = claim {
                    found.extend(self.blame(exchange, run).map(|blamed| (exchange, blamed)));
                }
            }
            Next::Continue
        };
        let is_probe = |exchange: ExchangeId| graph[exchange].message().is_none();
        let mut search =
            Search::new(graph, &absent, Properties { safe: false, live: false }, is_probe);
        search.skip_claims_of_always();
        // What was found before the budget ran out is still true.
        let _ = search.settle(&mut listener, &mut Meter::new(budget));
        found.sort_by_key(|&(exchange, _)| exchange);
        found.dedup_by_key(|&mut (exchange, _)| exchange);
        found.into_iter().map(|(_, blamed)| blamed).collect()
    }

    fn blame(&self, exchange: ExchangeId, run: &Run<'_>) -> Option<(Probe, usize)> {
        let graph = run.graph;
        let Purpose::Probe(probe) = graph[exchange].purpose else { return None };
        let forward = match probe {
            Probe::Unfounded { forward } => forward,
            Probe::Early { parameter, .. } => {
                let needs = graph.needs.facts(graph[exchange].send);
                let known = needs.iter().find(|&&fact| graph[fact] == Fact::Known(parameter))?;
                self.forward(graph, run.cause(*known)?)?
            }
        };
        Some((probe, forward))
    }
}
