//! One graph for a protocol with all its forwards, searched with any of them left out.
//!
//! Forwards are numbered from zero, in the order in which they end the protocol.

use bspl_syntax::{MessageId, Protocol};

use crate::Counterexample;
use crate::analysis::must_send;
use crate::budget::{Budget, Meter, Stop};
use crate::compile::compile;
use crate::graph::{Graph, Id, Node, Probe};
use crate::search::{Properties, Query, Witness, search};

pub struct Trial<'p> {
    protocol: &'p Protocol,
    graph: Graph,
}

/// A failure, and the forwards that take part in it.
pub struct Failure {
    witness: Witness,
    /// By the time of their last step.
    pub forwards: Vec<usize>,
}

impl Failure {
    pub fn is_unsafe(&self) -> bool {
        matches!(self.witness, Witness::Unsafe { .. })
    }
}

pub struct Outcome {
    pub failures: Vec<Failure>,
    /// Meaningful only if there are no failures, or the search was thorough.
    pub must_send: Vec<Option<bool>>,
    pub stop: Option<Stop>,
    pub states: u64,
}

impl<'p> Trial<'p> {
    /// `protocol` ends with a forward of each of `originals`.
    pub fn new(
        protocol: &'p Protocol,
        originals: &[MessageId],
        budget: &Budget,
    ) -> Result<Self, Stop> {
        Ok(Self { graph: compile(protocol, originals, &mut Meter::new(budget))?, protocol })
    }

    fn forward(&self, node: Node) -> Option<usize> {
        let message = if let Node::Probe(Probe::Unfounded { forward }) = node {
            forward
        } else {
            node.message()?
        };
        message.index().checked_sub(self.graph.first_forward)
    }

    fn includes(&self, node: Node, left_out: &[bool]) -> bool {
        !matches!(node, Node::Probe(_))
            && self.forward(node).is_none_or(|forward| !left_out[forward])
    }

    /// Whether the forward teaches anything that another message reads. If not, it cannot matter.
    pub fn can_matter(&self, forward: usize) -> bool {
        let (graph, message) = (&self.graph, MessageId::new(self.graph.first_forward + forward));
        let send = graph.sends[message.index()];
        let facts = (send..=send + 1).flat_map(|event| graph.produces.facts.of(event));
        facts.into_iter().any(|&fact| matches!(graph.node(fact), Node::Known(..) | Node::Tied(..)))
    }

    /// Looks for failures of `properties`: many if `thorough`, and otherwise one.
    pub fn search(
        &self,
        left_out: &[bool],
        properties: Properties,
        thorough: bool,
        budget: &Budget,
    ) -> Outcome {
        let witnesses = if thorough { 2 * left_out.len().min(500) + 1 } else { 1 };
        let query = Query {
            included: &|node| self.includes(node, left_out),
            properties,
            witnesses,
            hasty: !thorough,
        };
        let mut meter = Meter::new(budget);
        let results = search(&self.graph, &query, &mut meter);
        let must_send = must_send(&self.graph, &results);
        let failure = |witness: Witness| {
            let steps = witness
                .run()
                .iter()
                .rev()
                .filter_map(|&event| self.forward(self.graph.node(event)));
            let forwards = steps.collect::<tosca_source::Set<_>>().into_iter().rev().collect();
            Failure { witness, forwards }
        };
        Outcome {
            failures: results.witnesses.into_iter().map(failure).collect(),
            must_send,
            stop: results.stop,
            states: meter.states(),
        }
    }

    /// The run of a failure, in the protocol that has only the forwards to blame.
    pub fn explain(&self, failure: &Failure) -> Counterexample {
        let mut left_out = vec![true; self.protocol.messages.len() - self.graph.first_forward];
        failure.forwards.iter().for_each(|&forward| left_out[forward] = false);
        failure.witness.explain(&self.graph, self.protocol, &|node| self.includes(node, &left_out))
    }

    /// The probes that can happen, each with the forward concerned. Some may be missed if the
    /// budget runs out.
    pub fn probes(&self, left_out: &[bool], budget: &Budget) -> Vec<(Probe, usize)> {
        let graph = &self.graph;
        if !graph.events().any(|event| matches!(graph.node(event), Node::Probe(_))) {
            return Vec::new();
        }
        let included = |node| matches!(node, Node::Probe(_)) || self.includes(node, left_out);
        let query = Query {
            included: &included,
            properties: Properties { safe: false, live: false },
            witnesses: 0,
            hasty: false,
        };
        let mut found = search(graph, &query, &mut Meter::new(budget)).probes;
        found.sort_unstable();
        found.iter().filter_map(|(event, causes)| self.blame(*event, causes)).collect()
    }

    fn blame(&self, event: Id, causes: &[Id]) -> Option<(Probe, usize)> {
        let graph = &self.graph;
        let Node::Probe(probe) = graph.node(event) else { return None };
        let Probe::Early { parameter, .. } = probe else {
            return Some((probe, self.forward(graph.node(event))?));
        };
        let is_it =
            |&fact: &Id| matches!(graph.node(fact), Node::Known(_, known) if known == parameter);
        let cause = causes[graph.needs.facts.of(event).iter().position(is_it)?];
        Some((probe, self.forward(graph.node(cause))?))
    }
}
