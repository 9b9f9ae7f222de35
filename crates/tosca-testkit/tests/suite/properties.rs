//! Seeded property tests. Set `PROPTEST_CASES` and `PROPTEST_RNG_SEED` to search further.
//!
//! Each also counts what it met, so that it fails if the generators stop reaching the hard cases.

use std::cell::RefCell;

use proptest::prelude::any;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use tosca::{Rules, State};
use tosca_testkit::Dice;
use tosca_testkit::check::network::{Fault, Tally, simulate};
use tosca_testkit::check::simulation::World;
use tosca_testkit::check::{
    disclosure, evaluator, instances, lines, names, syntax, synthesis, verifier,
};

/// Runs `check` on generated dice, and collects what it returns.
pub(crate) fn for_all<T>(cases: u32, check: impl Fn(&mut Dice<'_>) -> T) -> Vec<T> {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    config.cases = config.cases.max(cases);
    config.max_shrink_time = 10_000;
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(2017);
    }
    let results = RefCell::new(Vec::new());
    let outcome =
        TestRunner::new(config).run(&proptest::collection::vec(any::<u8>(), 900), |bytes| {
            let result = check(&mut Dice::new(&bytes));
            results.borrow_mut().push(result);
            Ok(())
        });
    outcome.map_or_else(
        |error| panic!("{}", error.to_string().split("minimal failing").next().unwrap()),
        |()| results.into_inner(),
    )
}

#[test]
fn both_languages_round_trip_and_format_stably() {
    for_all(500, syntax::round_trips);
}

#[test]
fn names_that_look_like_keywords_survive_printing() {
    for_all(1_000, names::survive_printing);
}

/// With `--nocapture`, this prints how many seals `needed` saves.
#[test]
fn parties_infer_the_same_from_only_what_is_needed() {
    let savings: Vec<_> =
        for_all(1_500, disclosure::loses_nothing_and_leaks_nothing).into_iter().flatten().collect();
    let [all, needed] =
        [0, 1].map(|which| savings.iter().map(|saving| saving.sealed[which]).sum::<usize>());
    println!("{} inputs: {all} seals under `all`, and {needed} under `needed`", savings.len());
    // A narrow forward can also do new harm, by enabling a message without disabling its rival.
    let [fewer, more] = [[1, 0], [0, 1]]
        .map(|[a, b]| savings.iter().filter(|saving| saving.sealed[a] < saving.sealed[b]).count());
    println!("`needed` has fewer seals on {fewer} inputs, and more on {more}");
    assert!(fewer > 0 && more > 0);
    assert!(savings.iter().filter(|saving| saving.narrowed > 0).count() > 200);
}

#[test]
fn no_value_reaches_a_role_that_is_not_due_it() {
    let reads_cost = for_all(100, disclosure::no_marker_reaches_the_wrong_role);
    assert!(reads_cost.contains(&true) && reads_cost.contains(&false));
}

#[test]
fn the_verifier_agrees_with_exhaustive_search() {
    let verdicts = for_all(4_000, verifier::agrees_with_exhaustive_search);
    for verdict in [(true, true), (true, false), (false, true), (false, false)] {
        assert!(
            verdicts.iter().filter(|&&met| met == Some(verdict)).count() > 100,
            "too few are {verdict:?}"
        );
    }
}

#[test]
fn verdicts_on_two_instances_agree_with_real_agents() {
    let safe = for_all(1_500, instances::agrees_with_real_agents);
    for verdict in [true, false] {
        assert!(
            safe.iter().filter(|&&met| met == Some(verdict)).count() > 15,
            "too few are {verdict}"
        );
    }
}

#[test]
fn synthesis_keeps_safety_liveness_and_every_run() {
    let sealed = for_all(2_000, synthesis::keeps_safety_and_liveness);
    assert!(sealed.iter().flatten().count() > 1_500);
    assert!(sealed.iter().flatten().filter(|&&count| count > 0).count() > 30);
}

#[test]
fn forwards_ignore_commitment_order_and_grow_from_paper_to_mutual() {
    assert!(
        for_all(500, synthesis::ignores_order_and_grows_with_the_rules).iter().flatten().count()
            > 400
    );
}

#[test]
fn the_evaluator_agrees_with_the_naive_one_in_any_order() {
    let all = for_all(1_500, evaluator::agrees_in_any_order);
    for (state, keys) in State::ALL.into_iter().flat_map(|state| [(state, 1), (state, 2)]) {
        let has_it = |states: &&tosca_testkit::oracle::states::States| {
            states.keys().any(|about| about.2 == state && about.1.len() == keys)
        };
        assert!(all.iter().filter(has_it).count() > 30, "too few are {state} under {keys} keys");
    }
}

#[test]
fn a_commitment_made_per_line_sees_only_its_line_and_its_order() {
    let compared = for_all(1_500, lines::agrees_with_each_line_alone);
    assert!(compared.iter().sum::<usize>() > 10_000);
}

#[test]
fn only_what_synthesis_notes_is_ever_retracted() {
    let retracted = for_all(3_000, evaluator::retracts_only_where_noted);
    assert!(retracted.iter().filter(|&&met| met == Some(true)).count() > 5);
}

#[test]
fn agents_end_aligned_under_the_sound_rules() {
    let instances =
        for_all(1_500, |dice| World::run(dice, Rules::Sound).map(|world| world.assert_aligned()));
    assert!(instances.iter().flatten().filter(|&&count| count > 0).count() > 500);
}

#[test]
fn agents_end_identical_under_the_mutual_rules() {
    let finished =
        for_all(800, |dice| World::run(dice, Rules::Mutual).map(|world| world.assert_identical()));
    assert!(finished.iter().flatten().count() > 600);
}

#[test]
fn agents_can_end_misaligned_under_the_papers_rules() {
    let found = for_all(1_500, |dice| {
        World::run(dice, Rules::Paper).is_some_and(|world| !world.misalignments().is_empty())
    });
    assert!(found.contains(&true));
}

/// Runs the simulation of nodes. Set `TOSCA_SEEDS` to a range such as `100..2000` to search further,
/// and pass `--nocapture` to see the counts.
fn simulated(runs: u64, faults: &[Fault]) -> Tally {
    let mut seeds = 0..runs;
    if let Ok(range) = std::env::var("TOSCA_SEEDS") {
        let (first, end) = range.split_once("..").expect("`TOSCA_SEEDS` is a range");
        seeds = first.parse().unwrap()..end.parse().unwrap();
    }
    let tally = simulate(seeds, faults);
    println!("{faults:?}: {tally:?}");
    assert_all_occurred(&[tally.aligned, tally.torn_lines, tally.compactions, tally.reopenings]);
    tally
}

#[track_caller]
fn assert_all_occurred(counts: &[usize]) {
    assert!(!counts.contains(&0), "something never happened: {counts:?}");
}

#[test]
fn simulated_nodes_lose_and_repeat_no_notice_when_their_settings_change() {
    let tally = simulated(3, &[Fault::Settings]);
    assert_eq!(tally.aligned, tally.enactments);
    assert_all_occurred(&[
        tally.longer_graces,
        tally.shorter_graces,
        tally.notices_at_restarts,
        tally.kept_despite_grace,
    ]);
}

#[test]
fn simulated_nodes_end_aligned_after_a_rolling_upgrade() {
    let tally = simulated(3, &[Fault::Upgrades]);
    assert_eq!(tally.aligned, tally.enactments);
    assert_all_occurred(&[tally.upgrades, tally.mismatches, tally.put_off_as_unknown]);
}

#[test]
fn simulated_nodes_end_aligned_once_their_quotas_are_raised() {
    let tally = simulated(2, &[Fault::Quotas]);
    assert_eq!(tally.aligned, tally.enactments);
    assert_all_occurred(&[tally.put_off_over_quota, tally.taken_once_raised]);
}

#[test]
fn simulated_nodes_take_no_message_twice_although_they_forget() {
    let tally = simulated(6, &[Fault::Forgetting]);
    assert_eq!(tally.conflicts, 0);
    assert_all_occurred(&[
        tally.forgotten_as_finished,
        tally.forgotten_as_idle,
        tally.repeats_refused,
        tally.revived,
    ]);
}

#[test]
fn simulated_nodes_take_what_was_over_quota_once_forgetting_makes_room() {
    let tally = simulated(3, &[Fault::Forgetting, Fault::Quotas]);
    assert_eq!(tally.conflicts, 0);
    assert_all_occurred(&[tally.taken_once_freed, tally.refusals, tally.retries]);
}

#[test]
fn simulated_nodes_recover_from_clocks_that_jump_far_ahead() {
    let tally = simulated(6, &[Fault::ClockJumps]);
    assert_all_occurred(&[
        tally.rewinds,
        tally.retracted_by_rewinds,
        tally.restamps,
        tally.false_stamps_kept,
        tally.conflicts_of_old_stamps,
    ]);
}

#[test]
fn simulated_nodes_recover_from_clocks_that_are_off_by_more_than_the_skew() {
    let tally = simulated(4, &[Fault::ClockDrift]);
    assert_all_occurred(&[
        tally.rewinds,
        tally.put_off_as_early,
        tally.restamps,
        tally.stamped_like_a_cause,
    ]);
}

/// The counts of what goes unnoticed are asserted too, because the manual says that it can happen.
#[test]
fn simulated_nodes_confine_a_party_that_tells_them_different_things() {
    let tally = simulated(8, &[Fault::TwoFaced]);
    assert_eq!(tally.disputed, tally.lies_disputed);
    assert_all_occurred(&[
        tally.lies_disputed,
        tally.lies_without_effect,
        tally.unnoticed_sums,
        tally.unnoticed_stamps,
        tally.unnoticed_omissions,
        tally.unnoticed_inventions,
        tally.unnoticed_false_blames,
    ]);
}

const PASSING_FAULTS: [Fault; 6] = [
    Fault::Forgetting,
    Fault::Settings,
    Fault::ClockJumps,
    Fault::ClockDrift,
    Fault::Upgrades,
    Fault::Quotas,
];

#[test]
fn simulated_nodes_survive_all_passing_faults_at_once() {
    let tally = simulated(4, &PASSING_FAULTS);
    assert_all_occurred(&[tally.disputed, tally.restamps, tally.forgotten_as_idle]);
}

#[test]
fn simulated_nodes_survive_all_passing_faults_and_both_liars() {
    let tally = simulated(3, &[&PASSING_FAULTS[..], &[Fault::Impostor, Fault::TwoFaced]].concat());
    assert_all_occurred(&[tally.lies_accepted, tally.lies_refused, tally.lies_disputed]);
}
