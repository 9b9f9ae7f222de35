//! Budgets, and the growth of the search.

use std::ops::ControlFlow;

use tosca::{Protocol, Stop, Verdict, Verifier};
use tosca_benches::families::{Family, Fault};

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
