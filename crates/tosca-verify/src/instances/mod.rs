//! Safety with several bindings of each sub-key.
//!
//! Each message is copied for each binding of its keys, so `ship[in order, in line]` becomes a
//! shipment of line 1 and a shipment of line 2. A message with an `in` that has several values, such
//! as the order's `close[in order, in box]`, is also copied for each. The copies make a causality
//! graph like any other, and the same search decides it.
//!
//! What a copy teaches and contradicts follows the histories of real agents: a message is stored
//! under its own keys, and each parameter also under the keys that fix it.

mod copies;
mod graph;

use bspl_syntax::Protocol;
use tosca_types::Stop;

use crate::analysis::Finding;
use crate::budget::{Budget, Meter};
use crate::claim::Claim;
use crate::run::Run;
use crate::search::{Next, Properties, Search};
use crate::witness::Witness;
use copies::Copies;

/// Decides safety with up to `count` bindings of each key that not every message has.
pub fn verify_instances(protocol: &Protocol, count: usize, budget: &Budget) -> Finding {
    decide(protocol, count, &mut Meter::new(budget)).unwrap_or_else(Finding::Undecided)
}

fn decide(protocol: &Protocol, count: usize, meter: &mut Meter<'_>) -> Result<Finding, Stop> {
    let Some(copies) = Copies::new(protocol, count, meter)? else { return Ok(Finding::Holds) };
    let graph = graph::build(&copies, meter)?;
    if graph.conflicts.is_empty() {
        return Ok(Finding::Holds);
    }
    let absent = vec![false; graph.exchanges.len()];
    let mut witness = None;
    let mut listener = |run: &mut Run<'_>, broken: &[Claim]| {
        witness = broken.iter().find_map(|&claim| Witness::of(claim, run, &|_| false));
        if witness.is_some() { Next::Halt } else { Next::Continue }
    };
    let mut search = Search::new(&graph, &absent, Properties { safe: true, live: false }, |_| true);
    search.skip_proofs_of_never();
    search.settle(&mut listener, meter)?;
    let Some(witness) = witness else { return Ok(Finding::Holds) };
    let mut counterexample = witness.explain(&mut Run::new(&graph, &absent), protocol, &|_| false);
    for step in &mut counterexample.steps {
        step.keys = copies.all[step.instance]
            .keys
            .iter()
            .map(|&(key, binding)| (key, binding + 1))
            .collect();
    }
    Ok(Finding::Fails(counterexample))
}
