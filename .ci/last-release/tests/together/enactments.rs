//! Whole enactments among old and new nodes, on a network that loses, repeats and delays.

use crate::examples::{self, Example};
use crate::network::{Faults, Network, reference};
use crate::peer::Release::{New, Old};

/// Plays an example, and checks that each role ends as it does in `expected`.
fn assert_ends_as(expected: &Network, example: &Example, mut network: Network, case: &str) {
    network.play(example.script);
    for &role in example.roles {
        let (found, wanted) = (network.state(role), expected.state(role));
        let case = format!("{role} in {}, {case}", example.name);
        assert_eq!(found.history, wanted.history, "{case}");
        assert_eq!(found.instances, wanted.instances, "{case}");
        assert_eq!(found.obligations, wanted.obligations, "{case}");
        assert_eq!(found.enabled, wanted.enabled, "{case}");
        assert_eq!(found.undelivered, [""; 0], "{case}");
        assert_eq!(network.hosts[role].rejections, [""; 0], "{case}");
        assert_eq!(network.hosts[role].reports, [""; 0], "{case}");
    }
    let faults = network.faults.unwrap();
    assert!(faults.lost > 0 && faults.repeated > 0, "the network was too kind, {case}");
}

#[test]
fn each_script_keeps_one_commitment_and_violates_another() {
    for example in examples::all() {
        let network = reference(&example);
        let instances: String =
            example.roles.iter().flat_map(|role| network.state(role).instances).collect();
        assert!(instances.contains("discharged") && instances.contains("violated"), "{instances}");
    }
}

#[test]
fn each_role_in_turn_is_the_only_old_one_and_the_only_new_one() {
    for example in examples::all() {
        let expected = reference(&example);
        for (seed, &odd_role) in (0..).zip(example.roles) {
            for (its, others) in [(Old, New), (New, Old)] {
                let release_of = |role: &str| if role == odd_role { its } else { others };
                let mut network = Network::new(&example, release_of);
                network.faults = Some(Faults::new(seed));
                let case = format!("when only {odd_role} is {its:?}");
                assert_ends_as(&expected, &example, network, &case);
            }
        }
    }
}
