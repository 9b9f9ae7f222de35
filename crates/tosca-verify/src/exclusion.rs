//! Proves that two messages are never sent in one run, by following exclusions down the graph.
//!
//! Two sends exclude each other if they compete for one binding. So does a send with anything that
//! excludes every producer of a fact that it needs. A solver has to learn each such pair through a
//! conflict, and a chair who counts 200 votes one by one has millions of them.

use fixedbitset::FixedBitSet;
use tosca_types::Stop;

use crate::budget::Meter;
use crate::claim::Claim;
use crate::graph::{EventId, FactId, Graph, Reachable};

/// The table has a bit for each pair of exchanges, so it is made only for so many.
const MOST_EXCHANGES: usize = 8_000;

/// Each pass is sound, and carries exclusions further where effects come before causes.
const PASSES: usize = 3;

/// Removes the claims of consistency that it proves.
pub(crate) fn prove(
    graph: &Graph,
    claims: &mut Vec<Claim>,
    reachable: &Reachable,
    meter: &mut Meter<'_>,
) -> Result<(), Stop> {
    let size = graph.exchanges.len();
    let is_open =
        |claims: &[Claim]| claims.iter().any(|claim| matches!(claim, Claim::Consistent(_)));
    if size > MOST_EXCHANGES || !is_open(claims) {
        return Ok(());
    }
    meter.spend(size * size / 32)?;
    let mut table = Table { graph, excluded: vec![FixedBitSet::with_capacity(size); size] };
    for fact in (0..graph.facts.len()).map(FactId::new).filter(|&fact| graph.chain(fact).is_none())
    {
        table.exclude_rivals(fact, meter)?;
    }
    for _ in 0..PASSES {
        for &send in reachable.events.iter().filter(|&&event| graph[event].recipient.is_none()) {
            table.inherit(send, meter)?;
        }
        claims.retain(|&claim| !table.proves(claim));
        if !is_open(claims) {
            break;
        }
    }
    Ok(())
}

struct Table<'g> {
    graph: &'g Graph,
    /// By exchange, the others with which it is never sent.
    excluded: Vec<FixedBitSet>,
}

impl Table<'_> {
    fn number(&self, event: EventId) -> usize {
        self.graph.exchange_of(event).index()
    }

    fn exclude_rivals(&mut self, fact: FactId, meter: &mut Meter<'_>) -> Result<(), Stop> {
        let at_risk = self.graph.forbids.events(fact).iter();
        let rivals = at_risk.filter(|&&send| self.graph.produces.facts(send).contains(&fact));
        let rivals: Vec<_> = rivals.map(|&send| self.number(send)).collect();
        meter.spend(rivals.len() * rivals.len() / 4)?;
        for &one in &rivals {
            self.excluded[one].extend(rivals.iter().copied().filter(|&other| other != one));
        }
        Ok(())
    }

    fn inherit(&mut self, send: EventId, meter: &mut Meter<'_>) -> Result<(), Stop> {
        let own = self.number(send);
        for &fact in self.graph.needs.facts(send) {
            let Some((&first, others)) = self.graph.produces.events(fact).split_first() else {
                continue;
            };
            let mut common = self.excluded[self.number(first)].clone();
            for &producer in others {
                common.intersect_with(&self.excluded[self.number(producer)]);
            }
            common.difference_with(&self.excluded[own]);
            meter.spend(
                (2 + others.len()) * self.excluded.len() / 256 + common.count_ones(..) / 2,
            )?;
            self.excluded[own].union_with(&common);
            for other in common.ones() {
                self.excluded[other].insert(own);
            }
        }
        Ok(())
    }

    fn proves(&self, claim: Claim) -> bool {
        let Claim::Consistent(conflict) = claim else { return false };
        let conflict = &self.graph.conflicts[conflict];
        conflict.first.iter().all(|one| {
            conflict
                .second
                .iter()
                .all(|other| one == other || self.excluded[one.index()].contains(other.index()))
        })
    }
}
