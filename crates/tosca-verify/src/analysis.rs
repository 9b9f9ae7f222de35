//! Everything that one search says about a protocol.

use bspl_syntax::Protocol;

use crate::Counterexample;
use crate::budget::{Budget, Meter, Stop};
use crate::compile::compile;
use crate::graph::{Graph, Id};
use crate::order::UNREACHABLE;
use crate::search::{Properties, Query, Results, Witness, search};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Finding {
    Holds,
    Fails(Counterexample),
    Undecided(Stop),
}

#[derive(Clone, Debug)]
pub struct Analysis {
    pub safe: Finding,
    pub live: Finding,
    /// By message: whether some run sends it, if that was decided.
    pub can_send: Vec<Option<bool>>,
    /// By message: whether every finished run sends it, if that was decided.
    pub must_send: Vec<Option<bool>>,
    pub states: u64,
}

pub fn verify(protocol: &Protocol, budget: &Budget) -> Analysis {
    let mut meter = Meter::new(budget);
    let graph = match compile(protocol, &[], &mut meter) {
        Ok(graph) => graph,
        Err(stop) => {
            let (finding, unknown) =
                (Finding::Undecided(stop), vec![None; protocol.messages.len()]);
            let states = meter.states();
            return Analysis {
                safe: finding.clone(),
                live: finding,
                can_send: unknown.clone(),
                must_send: unknown,
                states,
            };
        }
    };
    let properties = Properties { safe: true, live: true };
    let query = Query { included: &|_| true, properties, witnesses: 1, hasty: false };
    let results = search(&graph, &query, &mut meter);
    let finding = |safety: bool, at_stake: bool| {
        let witness =
            results.witnesses.iter().find(|w| matches!(w, Witness::Unsafe { .. }) == safety);
        match (witness, results.stop) {
            (Some(witness), _) => Finding::Fails(witness.explain(&graph, protocol, query.included)),
            (None, Some(stop)) if at_stake => Finding::Undecided(stop),
            (None, _) => Finding::Holds,
        }
    };
    let can_send = |&send: &Id| match results.possible[send as usize] {
        true => Some(true),
        false => (results.stop.is_none() || graph.order.depth[send as usize] == UNREACHABLE)
            .then_some(false),
    };
    Analysis {
        safe: finding(
            true,
            graph.events().any(|event| !graph.conflicts.facts.of(event).is_empty()),
        ),
        live: finding(false, !graph.goals.is_empty()),
        can_send: graph.sends.iter().map(can_send).collect(),
        must_send: must_send(&graph, &results),
        states: meter.states(),
    }
}

pub(crate) fn must_send(graph: &Graph, results: &Results) -> Vec<Option<bool>> {
    let must_send = |&send: &Id| match results.avoidable[send as usize] {
        true => Some(false),
        false => results.stop.is_none().then_some(true),
    };
    graph.sends.iter().map(must_send).collect()
}
