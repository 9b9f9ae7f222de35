//! The verifier against exhaustive search.

use std::collections::BTreeSet;

use tosca::{Verdict, Verifier};

use super::queries::numbered;
use crate::Dice;
use crate::generate::protocol::Protocol;
use crate::oracle::runs::Runs;

/// Returns whether the generated protocol was safe, and live.
pub fn agrees_with_exhaustive_search(dice: &mut Dice<'_>) -> Option<(bool, bool)> {
    let several_keys = dice.one_in(2);
    let generated = Protocol::generate(dice, 8, several_keys);
    let text = generated.text(dice);
    let protocol = tosca::Protocol::parse(&text).unwrap_or_else(|error| panic!("{text}{error}"));
    let read = Protocol::of(&protocol);
    assert_eq!(
        BTreeSet::from_iter(&read.schemas),
        BTreeSet::from_iter(&generated.schemas),
        "{text}"
    );
    assert_eq!((&read.given, &read.required), (&generated.given, &generated.required), "{text}");

    compare_with_exhaustive_search(&protocol, &text, dice.below(120) as u64)
}

/// Also checks that a search with only `small_budget` never guesses.
pub fn compare_with_exhaustive_search(
    protocol: &tosca::Protocol,
    text: &str,
    small_budget: u64,
) -> Option<(bool, bool)> {
    let read = Protocol::of(protocol);
    let runs = Runs::new(&read)?;
    let space = runs.explore(50_000)?;
    let report = Verifier::new().instances(1).check(protocol);
    let (safe, live) = runs.verdict(&space);
    assert_eq!(
        (decided(report.safe()), decided(report.live())),
        (Some(safe), Some(live)),
        "{text}"
    );
    let hurried = Verifier::new().budget(small_budget).check(protocol);
    assert!(
        decided(hurried.safe()) != Some(!safe) && decided(hurried.live()) != Some(!live),
        "a guess in {text}"
    );
    for (index, schema) in protocol.schemas().enumerate() {
        let sent = || space.ends.iter().map(|&end| runs.has_sent(end, index));
        let can = sent().any(|sent| sent);
        let must = sent().all(|sent| sent);
        assert_eq!(
            (report.can_send(schema), report.must_send(schema)),
            (Some(can), Some(must)),
            "{schema} in {text}"
        );
        assert!(
            hurried.can_send(schema) != Some(!can) && hurried.must_send(schema) != Some(!must),
            "a guess at {schema} in {text}"
        );
    }
    if let Verdict::Fails(counterexample) = report.safe() {
        let run = numbered(counterexample.steps(), &read, &runs);
        let twice = runs.bound_twice(
            runs.replay(run.clone()).unwrap_or_else(|| panic!("illegal: {text}{counterexample}")),
        );
        assert!(
            counterexample.parameters().next().is_some()
                && counterexample.parameters().all(|p| twice.contains(p)),
            "{text}{counterexample}"
        );
        for spared in &run {
            let shorter = runs.replay(run.iter().copied().filter(|event| event != spared));
            assert!(
                shorter.is_none_or(|state| runs.bound_twice(state).is_empty()),
                "a step to spare: {text}{counterexample}"
            );
        }
    }
    if let Verdict::Fails(counterexample) = report.live() {
        let end = runs
            .replay(numbered(counterexample.steps(), &read, &runs))
            .unwrap_or_else(|| panic!("illegal: {text}{counterexample}"));
        assert_eq!(runs.enabled(end).next(), None, "can go on: {text}{counterexample}");
        assert!(
            !runs.unbound(end).is_empty()
                && runs.unbound(end) == counterexample.parameters().collect(),
            "{text}{counterexample}"
        );
        assert!(
            counterexample.to_string().contains("cannot send"),
            "unexplained: {text}{counterexample}"
        );
    }
    Some((safe, live))
}

fn decided(verdict: &Verdict) -> Option<bool> {
    (!matches!(verdict, Verdict::Undecided(_))).then(|| verdict.holds())
}
