//! A seller's messages that the buyer cannot take, for now or for good.
//!
//! New nodes say "later" to each other, but an old one can neither say nor read that. So a new sender
//! must see through some of an old recipient's refusals, and a new recipient must keep quiet towards an
//! old sender, which then tries again by itself.

use crate::examples::{Step, escrow};
use crate::network::{A_WHILE, Network};
use crate::peer::Release::{self, New, Old};
use crate::{new, old};

const OFFER: Step = ("Seller", "offer", r#"{"order":1,"item":"cello","price":900}"#);
const SECOND_OFFER: Step = ("Seller", "offer", r#"{"order":2,"item":"viola","price":700}"#);

/// The seller's release and the buyer's.
const BOTH_WAYS: [(Release, Release); 2] = [(New, Old), (Old, New)];

fn between(seller: Release, buyer: Release) -> Network {
    Network::new(&escrow(), |role| if role == "Seller" { seller } else { buyer })
}

/// Checks that the buyer has rejected a message several times, and that the seller still owes it.
fn assert_still_trying(network: &Network, kind: &str) {
    let rejections = &network.hosts["Buyer"].rejections;
    assert!(rejections.len() > 2, "{rejections:?}");
    assert!(rejections.iter().all(|found| *found == kind), "{rejections:?}");
    assert_eq!(network.state("Seller").undelivered.len(), 1);
}

/// Checks that the seller's last message has arrived, and that it was never reported as refused.
fn assert_got_through(network: &Network, text: &str) {
    assert!(network.state("Buyer").history.iter().any(|message| message.contains(text)));
    assert_eq!(network.state("Seller").undelivered, [""; 0]);
    assert!(!network.hosts["Seller"].reports.iter().any(|report| report == "Refused"));
}

/// Checks that an old buyer's refusal was read as "later", or that a new buyer gave none.
fn assert_put_off(network: &Network) {
    let (seller, buyer) = (&network.hosts["Seller"], &network.hosts["Buyer"]);
    if buyer.setup.release == Old {
        assert!(buyer.kinds_sent().contains(&"refusal"));
        assert_eq!(seller.reports, ["Deferred"]);
    } else {
        assert!(buyer.kinds_sent().iter().all(|kind| *kind == "ack"), "{:?}", buyer.kinds_sent());
        assert_eq!(seller.reports, [""; 0]);
    }
}

/// Makes two offers to a buyer that has room for one.
fn exceed_quota(network: &mut Network) {
    network.host("Buyer").setup.max_enactments = 1;
    network.host("Buyer").restart();
    network.send(OFFER);
    network.send(SECOND_OFFER);
    network.wait(100);
}

#[test]
fn a_message_over_quota_gets_through_once_there_is_room() {
    for (seller, buyer) in BOTH_WAYS {
        let mut network = between(seller, buyer);
        exceed_quota(&mut network);
        assert_still_trying(&network, "over-quota");
        assert_eq!(network.hosts["Buyer"].kinds_sent(), ["ack"], "a {buyer:?} buyer answered");

        assert_eq!(network.host("Buyer").node.forget_all(), 1);
        network.wait(A_WHILE);
        assert_got_through(&network, "viola");
    }
}

/// This shows that the other tests would fail if such a packet were sent to an old node.
#[test]
fn what_new_nodes_tell_each_other_over_quota_is_unreadable_to_an_old_one() {
    let mut network = between(New, New);
    exceed_quota(&mut network);
    let buyer = &network.hosts["Buyer"];
    assert_eq!(buyer.kinds_sent().last(), Some(&"later"));
    let later = &buyer.transmissions.last().unwrap().packet;
    assert!(new::can_decode(later) && !old::can_decode(later));
}

#[test]
fn a_recipient_whose_clock_is_slow_takes_the_message_when_it_has_caught_up() {
    for (seller, buyer) in BOTH_WAYS {
        // Clocks may differ by 30 seconds. The longer lag takes several tries to overcome.
        for lag in [31, 100] {
            let mut network = between(seller, buyer);
            network.host("Buyer").lag = lag;
            network.send(OFFER);
            network.wait(lag - 30);
            assert_eq!(network.hosts["Buyer"].rejections.first(), Some(&"bad-stamp"));
            assert_eq!(network.state("Buyer").history, [""; 0]);
            assert_put_off(&network);

            network.wait(A_WHILE);
            assert_got_through(&network, "cello");
        }
    }
}

fn add_reminders(network: &mut Network, role: &str) {
    let host = network.host(role);
    let bspl = &mut host.setup.specification.bspl;
    *bspl = bspl.replace(
        "  Seller -> Buyer: offer",
        "  private note\n  Seller -> Buyer: remind[in order, out note]\n  Seller -> Buyer: offer",
    );
    host.restart();
}

#[test]
fn a_message_that_the_recipient_lacks_waits_until_it_has_the_new_specification() {
    for (seller, buyer) in BOTH_WAYS {
        let mut network = between(seller, buyer);
        add_reminders(&mut network, "Seller");
        network.send(OFFER);
        network.send(("Seller", "remind", r#"{"order":1,"note":"last chance"}"#));
        network.wait(100);
        assert_still_trying(&network, "unknown-message");
        assert_put_off(&network);

        add_reminders(&mut network, "Buyer");
        network.wait(A_WHILE);
        assert_got_through(&network, "last chance");
    }
}

#[test]
fn a_contradiction_is_refused_for_good() {
    for (seller, buyer) in BOTH_WAYS {
        let mut network = between(seller, buyer);
        network.send(OFFER);
        network.wait(1);
        let history = network.state("Buyer").history;

        // A seller that has lost its journal can offer the same order at another price.
        let host = network.host("Seller");
        host.journal.clear();
        host.notices.clear();
        host.restart();
        network.send(("Seller", "offer", r#"{"order":1,"item":"cello","price":901}"#));
        network.wait(A_WHILE);
        assert_eq!(network.hosts["Buyer"].rejections, ["contradiction"], "it is sent only once");
        assert_eq!(network.state("Buyer").history, history);
        assert_eq!(network.hosts["Seller"].reports, ["Refused"]);
        assert_eq!(network.state("Seller").undelivered, [""; 0]);

        // Whichever of the two is new still knows of the dispute after a restart.
        let (role, report) =
            if seller == New { ("Seller", "Refused") } else { ("Buyer", "Conflict") };
        network.host(role).restart();
        network.wait(1);
        assert_eq!(network.hosts[role].reports, [report, report]);
    }
}
