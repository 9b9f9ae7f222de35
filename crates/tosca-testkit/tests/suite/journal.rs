//! Restarting an agent from what it wrote.

use tosca::{Agent, Key, Message, Synthesis};

use crate::fixtures::*;

/// Written by the first release. It must open in every later one, so never regenerate it.
const VERSION_1: &str = include_str!("../data/journal-v1.jsonl");

fn open(synthesis: &Synthesis, journal: &[u8]) -> Result<(Agent, bool), tosca::Error> {
    let (agent, torn) = Agent::builder(synthesis, "Buyer").open(journal)?;
    Ok((agent, torn.is_some()))
}

#[test]
fn a_version_1_journal_opens_whole() {
    let (mut buyer, torn) = open(&synthesis(SALE, DELIVER), VERSION_1.as_bytes()).unwrap();
    assert!(!torn);
    assert_eq!(
        texts(buyer.instances()),
        [
            "Deliver(order=2): created at 1, expired at 11",
            "Deliver(order=\"Ünï\"): created at 20, detached at 22",
        ]
    );
    assert_eq!(buyer.next_deadline(), Some(27));
    assert_eq!(
        texts(drain(&mut buyer).messages),
        [
            r#"fwdBuyerSellerPay[order="Ünï", price=9.5, sum=10, fwdBuyerSellerPayID="fwdBuyerSellerPay:\"Ünï\""]"#
        ]
    );
}

#[test]
fn a_version_1_journal_keeps_a_sealed_message_sealed() {
    let journal = include_str!("../data/journal-v1-sealed.jsonl");
    let (insurer, _) =
        Agent::builder(&synthesis(FLIGHT[0], FLIGHT[1]), "Insurer").open(journal).unwrap();
    assert_eq!(texts(insurer.instances()), ["Cover(case=1): created at 5"]);
    assert!(insurer.enabled().is_empty());
}

#[test]
fn a_journal_cut_anywhere_opens_and_can_be_continued() {
    let synthesis = synthesis(SALE, DELIVER);
    for length in 0..VERSION_1.len() {
        let mut journal = VERSION_1.as_bytes()[..length].to_vec();
        let (mut buyer, torn) = open(&synthesis, &journal).unwrap();
        let is_whole = journal.last().is_none_or(|&last| last == b'\n')
            || VERSION_1.as_bytes()[length] == b'\n';
        assert_eq!(torn, !is_whole, "at {length}");
        buyer.receive(30, &offer(99)).unwrap();
        journal.extend(drain(&mut buyer).journal.bytes());
        let (again, torn) = open(&synthesis, &journal).unwrap();
        assert_eq!((again.instances(), torn), (buyer.instances(), false), "at {length}");
    }
}

#[test]
fn damage_and_other_journals_are_refused_with_the_line() {
    let synthesis = synthesis(SALE, DELIVER);
    for (from, to, cause) in [
        ("\"tosca_journal\":1", "\"tosca_journal\":4", "line 1 of the journal: it has version 4"),
        ("\"Buyer\"", "\"Seller\"", "line 1 of the journal: it is of `Seller`"),
        ("\"price\":30}}", "\"pri", "line 2 of the journal: it is damaged"),
        ("\"offer\"", "\"offering\"", "line 2 of the journal"),
        ("{\"tosca_journal\":1,", "{", "not a tosca journal"),
    ] {
        let error = open(&synthesis, VERSION_1.replacen(from, to, 1).as_bytes()).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_withheld_forward_is_still_owed_after_a_restart_and_a_snapshot() {
    let builder = Agent::builder(&synthesis(SALE, DELIVER), "Buyer").withhold_forwards(true);
    let (mut buyer, _) = builder.clone().open("").unwrap();
    for order in [1, 2] {
        buyer.receive(0, &offer(order)).unwrap();
        buyer.send(1, &pay(order)).unwrap();
    }
    let mut journal = drain(&mut buyer).journal;
    buyer.forget(&Key::new("order", 1));
    journal += &drain(&mut buyer).journal;
    let owed: Vec<Message> = buyer.withheld().cloned().collect();
    assert_eq!(owed.len(), 1);
    for journal in [journal, buyer.snapshot()] {
        let (mut again, _) = builder.clone().open(journal).unwrap();
        assert!(drain(&mut again).messages.is_empty() && again.withheld().eq(&owed));
    }
}

#[test]
fn a_repeat_may_supply_a_stamp_but_never_changes_one() {
    let synthesis = synthesis(SALE, DELIVER);
    let mut journal = Vec::new();
    for (stamp, counts_from) in [(None, 5), (None, 5), (Some(3), 3), (Some(1), 3), (None, 3)] {
        let (mut buyer, _) = open(&synthesis, &journal).unwrap();
        buyer.receive(5, &stamp.into_iter().fold(offer(1), Message::stamped)).unwrap();
        assert_eq!(buyer.history()[0].stamp(), Some(counts_from));
        journal.extend(drain(&mut buyer).journal.bytes());
    }
}

#[test]
fn a_changed_deadline_is_warned_of_even_in_a_journal_that_began_as_version_1() {
    let (mut buyer, _) = open(&synthesis(SALE, DELIVER), VERSION_1.as_bytes()).unwrap();
    let journal = VERSION_1.to_owned() + &drain(&mut buyer).journal;
    let stricter = synthesis(SALE, &DELIVER.replace("offer + 10", "offer + 9"));
    for journal in [journal, buyer.snapshot()] {
        let warning =
            Agent::builder(&stricter, "Buyer").open(journal).unwrap().1.unwrap().to_string();
        assert!(
            warning.contains("1 state")
                && warning.contains("Deliver(order=2) was expired at 11, and is expired at 10"),
            "{warning}"
        );
    }
}

#[test]
fn an_event_from_the_future_passes_no_deadline_in_a_tracker() {
    let mut tracker = tosca::Tracker::new(&commitments(SALE, DELIVER));
    tracker.record_at(1, 1, &offer(1)).unwrap();
    assert_eq!(tracker.record_at(2, 9_000, &offer(2)).unwrap(), []);
    assert_eq!(texts(tracker.instances()), ["Deliver(order=1): created at 1"]);
}

#[test]
fn a_journal_whose_line_feeds_are_gone_is_not_taken_for_one_torn_line() {
    let error =
        open(&synthesis(SALE, DELIVER), VERSION_1.replace('\n', "\r").as_bytes()).unwrap_err();
    assert!(error.to_string().contains("line 1 of the journal"), "{error}");
}
