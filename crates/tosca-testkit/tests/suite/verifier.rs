//! Budgets, and the growth of the search.

use std::ops::ControlFlow;

use tosca::{Protocol, Stop, Verdict, Verifier};
use tosca_benches::families::{Family, Fault};
use tosca_benches::parties::{Gathering, ballots};
use tosca_testkit::check::verifier::compare_with_exhaustive_search;

use crate::fixtures::synthesis;

#[test]
fn every_family_is_decided_in_states_proportional_to_its_size() {
    for family in Family::ALL {
        for (fault, expected) in [
            (Fault::None, (true, true)),
            (Fault::Unsafe, (false, true)),
            (Fault::Stuck, (true, false)),
        ] {
            let [small, large] = [40, 400].map(|blocks| {
                let report = Protocol::parse(family.protocol(blocks, fault)).unwrap().check();
                let decided = |verdict: &Verdict| {
                    (!matches!(verdict, Verdict::Undecided(_))).then(|| verdict.holds())
                };
                assert_eq!(
                    decided(report.safe()).zip(decided(report.live())),
                    Some(expected),
                    "{family:?} {fault:?}"
                );
                report.states()
            });
            assert!(large < 15 * small, "{family:?} {fault:?}: {small} and {large} states");
        }
    }
}

#[test]
fn two_hundred_parties_take_a_small_part_of_the_budget() {
    for gathering in Gathering::ALL {
        let check = |fault, guards, seed| {
            Verifier::new()
                .budget(2_000_000)
                .check(&Protocol::parse(gathering.protocol(200, fault, guards, seed)).unwrap())
        };
        let [sound, unsafe_one, stuck] = Fault::ALL.map(|fault| check(fault, 0, 0));
        assert!(
            [&sound, &unsafe_one, &stuck].iter().all(|report| report.states() < 2_000_000),
            "{gathering:?}"
        );
        assert!(sound.holds(), "{gathering:?}");
        assert!(
            matches!((unsafe_one.safe(), stuck.live()), (Verdict::Fails(_), Verdict::Fails(_))),
            "{gathering:?}"
        );
        for guarded in (0..4).map(|seed| check(Fault::None, 100, seed)) {
            assert!(guarded.states() < 2_000_000, "{gathering:?}");
            // A guard takes runs away, so it cannot make a protocol unsafe.
            assert!(
                guarded.safe().holds() && !matches!(guarded.live(), Verdict::Undecided(_)),
                "{gathering:?}"
            );
        }
    }
}

#[test]
fn small_gatherings_with_guards_agree_with_exhaustive_search() {
    let mut compared = 0;
    for gathering in Gathering::ALL {
        for seed in 0..30 {
            let text = gathering.protocol(3, Fault::ALL[seed % 3], seed / 3, seed);
            let protocol = Protocol::parse(&text).unwrap();
            compared += usize::from(compare_with_exhaustive_search(&protocol, &text, 0).is_some());
        }
    }
    assert!(compared > 90, "{compared}");
}

#[test]
fn among_two_hundred_members_only_the_forward_that_does_harm_is_sealed() {
    let harmful = "  Desk -> Head: preempt[in case, in against7, out result]\n}";
    let bspl = Gathering::Vote.protocol(200, Fault::None, 0, 0).replace('}', harmful);
    let synthesis = synthesis(&bspl, &ballots(200));
    assert!(synthesis.is_verified());
    assert_eq!(synthesis.forwards().len(), 400);
    let sealed = synthesis.forwards().filter(|forward| forward.is_sealed());
    assert_eq!(Vec::from_iter(sealed.map(|forward| forward.message())), ["object7"]);
}

#[test]
fn a_search_that_ends_early_is_undecided() {
    let protocol = Protocol::parse(Family::Races.protocol(2_000, Fault::None)).unwrap();
    let starved = Verifier::new().budget(100).check(&protocol);
    assert!(matches!(
        (starved.safe(), starved.live()),
        (Verdict::Undecided(Stop::Budget(100)), Verdict::Undecided(_))
    ));
    let watch =
        |states| if states > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    let cancelled = Verifier::new().on_progress(watch).check(&protocol);
    assert!(matches!(cancelled.live(), Verdict::Undecided(Stop::Cancelled)));
    assert_eq!(cancelled.must_send(protocol.schemas().next().unwrap()), None);
}
