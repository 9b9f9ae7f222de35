//! Old nodes that are stopped, and started again as new ones on what they had written.

use crate::examples::{self, Example};
use crate::host::Host;
use crate::network::{A_WHILE, Network, reference};
use crate::peer::Release::{New, Old};

#[derive(Clone, Copy, Debug)]
enum Source {
    Journal,
    Snapshot,
}

fn assert_restarts_unchanged(host: &mut Host, case: &str) {
    let before = host.node.state();
    assert_eq!(host.restart(), None, "{}, {case}", host.setup.role);
    assert_eq!(host.node.state(), before, "{}, {case}", host.setup.role);
}

fn upgrade(host: &mut Host, source: Source, case: &str) {
    if let Source::Snapshot = source {
        host.journal = host.node.snapshot();
    }
    host.setup.release = New;
    assert_restarts_unchanged(host, case);
}

/// Plays an example, and upgrades one role at each step from `first_step` on. Those that are left
/// are upgraded after the deadlines.
fn roll(example: &Example, first_step: usize, source: Source, case: &str) -> Network {
    let mut network = Network::new(example, |_| Old);
    let mut old_roles = example.roles.iter();
    for (number, &step) in example.script.iter().enumerate() {
        network.send(step);
        if number >= first_step
            && let Some(role) = old_roles.next()
        {
            // So a sender that is upgraded now has to deliver from what its old self wrote.
            network.lose_what_is_in_flight();
            upgrade(network.host(role), source, case);
        }
        network.wait(A_WHILE);
    }
    network.pass_every_deadline();
    for role in old_roles {
        upgrade(network.host(role), source, case);
    }
    network.wait(1);
    network
}

fn assert_every_rolling_upgrade_goes_unnoticed(source: Source) {
    for example in examples::all() {
        let expected = reference(&example);
        for first_step in 0..=example.script.len() {
            let case = format!("in {} from step {first_step}", example.name);
            let network = roll(&example, first_step, source, &case);
            for (role, mut host) in network.hosts {
                assert_eq!(host.node.state(), expected.state(role), "{role}, {case}");
                assert_eq!(host.notices, expected.hosts[role].notices, "{role}, {case}");
                assert_eq!(host.reports, [""; 0], "{role}, {case}");

                assert!(host.journal.starts_with(r#"{"tosca_journal":2,"#));
                assert!(host.journal.contains(r#"{"tosca_journal":3,"#));
                assert_restarts_unchanged(&mut host, &case);
            }
        }
    }
}

#[test]
fn a_new_node_carries_on_from_an_old_journal() {
    assert_every_rolling_upgrade_goes_unnoticed(Source::Journal);
}

#[test]
fn a_new_node_carries_on_from_an_old_snapshot() {
    assert_every_rolling_upgrade_goes_unnoticed(Source::Snapshot);
}

#[test]
fn what_an_old_node_forgot_is_not_brought_back_by_a_late_repeat() {
    for source in [Source::Journal, Source::Snapshot] {
        let mut network = reference(&examples::escrow());
        let now = network.now;
        assert_eq!(network.host("Courier").node.forget_finished(now), 1);
        network.wait(1);
        upgrade(network.host("Courier"), source, "after forgetting");

        let mut sent = network.hosts["Seller"].transmissions.iter();
        let dispatch = sent.find(|sent| sent.to == "Courier").unwrap().clone();
        network.deliver(&dispatch);
        assert_eq!(network.hosts["Courier"].rejections, ["forgotten"], "from a {source:?}");
        assert_eq!(network.state("Courier").history, [""; 0]);
    }
}
