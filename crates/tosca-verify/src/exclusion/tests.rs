use std::cell::Cell;
use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::Exclusions;
use crate::budget::{Budget, Meter};
use crate::claim::Claim;
use crate::compile::{Reading, compile};
use crate::graph::{EventId, ExchangeId, Graph};
use crate::run::Run;
use crate::tests::protocol;

/// `A` counts two votes in turn. The lines lack their closing bracket, so that guards can be added.
const COUNT: [&str; 11] = [
    "A -> B, C: open[out id",
    "B -> A: yes0[in id, out cast0, out for0",
    "B -> A: no0[in id, out cast0, out against0",
    "C -> A: yes1[in id, out cast1, out for1",
    "C -> A: no1[in id, out cast1, out against1",
    "A -> B: up0[in id, in for0, out ahead",
    "A -> B: down0[in id, in against0, out behind",
    "A -> C: win[in id, in ahead, in for1, out end",
    "A -> C: slip[in id, in ahead, in against1, out level",
    "A -> C: recover[in id, in behind, in for1, out level",
    "A -> B: tie[in id, in level, out end",
];

const PRIVATE: [&str; 9] =
    ["cast0", "for0", "against0", "cast1", "for1", "against1", "ahead", "behind", "level"];

/// Each guard is a position in [`COUNT`] and one in [`PRIVATE`].
fn graph_with(guards: &[(usize, usize)]) -> Graph {
    let mut lines = COUNT.map(str::to_owned);
    for &(line, name) in guards {
        if !lines[line].contains(&format!(" {}", PRIVATE[name])) {
            lines[line] += &format!(", nil {}", PRIVATE[name]);
        }
    }
    let protocol = protocol(&PRIVATE.join(", "), &(lines.join("]\n") + "]"));
    compile(&protocol, &[], Reading::Bspl, &mut Meter::new(&Budget::default())).unwrap().finish()
}

fn table_of(graph: &Graph) -> Exclusions {
    let mut claims = graph.exchange_ids().map(Claim::NeverSent).collect();
    let budget = Budget::default();
    let reachable = graph.reachable(|_| true);
    Exclusions::prove(graph, &mut claims, &reachable, &mut Meter::new(&budget)).unwrap().unwrap()
}

/// Every pair of exchanges that some run sends, found by trying each event in each state.
fn sent_together(graph: &Graph) -> BTreeSet<(ExchangeId, ExchangeId)> {
    let absent = vec![false; graph.exchanges.len()];
    let mut run = Run::new(graph, &absent);
    let mut seen = BTreeSet::new();
    let mut paths = vec![Vec::new()];
    let mut pairs = BTreeSet::new();
    while let Some(path) = paths.pop() {
        run.replay(path.iter().copied());
        let sent: Vec<_> = graph.exchange_ids().filter(|&id| run.has_sent(id)).collect();
        pairs.extend(sent.iter().flat_map(|&one| sent.iter().map(move |&other| (one, other))));
        for event in (0..graph.events.len()).map(EventId::new).filter(|&id| run.is_enabled(id)) {
            let longer = [&path[..], &[event]].concat();
            if seen.insert(BTreeSet::from_iter(longer.clone())) {
                paths.push(longer);
            }
        }
    }
    pairs
}

#[test]
fn a_guard_against_an_earlier_vote_excludes_that_vote() {
    let [no0, recover, tie] = [2, 9, 10].map(ExchangeId::new);
    assert!(!table_of(&graph_with(&[])).has(tie, no0));
    // `tie` gains `nil against0`.
    let table = table_of(&graph_with(&[(10, 2)]));
    assert!(table.has(tie, no0) && table.has(tie, recover) && !table.is_never_sent(tie));
}

#[test]
fn no_run_sends_a_pair_that_is_excluded() {
    let config = Config {
        cases: 300,
        rng_seed: RngSeed::Fixed(2017),
        failure_persistence: None,
        ..Config::default()
    };
    let from_guards = Cell::new(0);
    let guards = vec((1..COUNT.len(), 0..PRIVATE.len()), 0..6);
    let check = |guards: Vec<_>| {
        let graph = graph_with(&guards);
        let table = table_of(&graph);
        for (one, other) in sent_together(&graph) {
            assert!(!table.has(one, other), "{one:?} and {other:?}");
        }
        from_guards.set(from_guards.get() + table.guarded.len());
        Ok(())
    };
    TestRunner::new(config).run(&guards, check).unwrap();
    assert!(from_guards.get() > 20);
}
