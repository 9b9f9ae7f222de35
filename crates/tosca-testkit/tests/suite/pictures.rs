//! Graphs and sequence diagrams.

use tosca::{Auditor, GraphFormat, Log, Protocol, Verdict};

use crate::fixtures::*;
use crate::logs::{STEPS, log_of};

const RACE: &str = "Race { roles A, B parameters out id key, out winner, opt stop
    A -> B: start[out id]
    A -> B: cancel[in id, out stop]
    A -> B: claim[in id, out winner]
    B -> A: counter[in id, nil stop, out winner] }";

#[test]
fn graphs_set_forwards_and_conflicts_apart() {
    let race = Protocol::parse(RACE).unwrap();
    let sale = synthesis(SALE, DELIVER);
    let drawn = [GraphFormat::Dot, GraphFormat::Mermaid]
        .map(|format| race.graph(format).unwrap() + &sale.graph(format).unwrap());
    insta::assert_snapshot!(drawn.join("\n"));
}

#[test]
fn sequence_diagrams_mark_what_went_wrong() {
    let Verdict::Fails(run) = Protocol::parse(RACE).unwrap().check().safe().clone() else {
        panic!()
    };
    let audit = Auditor::new().audit(&synthesis(SALE, DELIVER), &log_of(&STEPS[..4])).unwrap();
    insta::assert_snapshot!(run.to_mermaid() + "\n" + &audit.to_mermaid());
}

#[test]
fn values_stay_text() {
    let log = r#"{"time": 1, "role": "Seller", "action": "send", "message": "offer", "values": {"order": "<b>;\n%%{x}\u001b[2J", "price": 1}}"#;
    let audit = Auditor::new().audit(&synthesis(SALE, DELIVER), &Log::parse(log).unwrap()).unwrap();
    let diagram = audit.to_mermaid();
    assert!(
        diagram.contains("#60;b#62;#59;") && !diagram.contains(['<', '%', '{', '\u{1b}']),
        "{diagram}"
    );
    assert_eq!(
        audit.views()[1].instances()[0].key().to_string(),
        r#"order="<b>;\u000a%%{x}\u001b[2J""#
    );
}

#[test]
fn a_reply_that_only_brings_a_key_back_enables_nothing() {
    let protocol = Protocol::parse(
        "P { roles A, B parameters out id key, out x, out y, out z
           A -> B: start[out id]  B -> A: ask[in id, out x]  A -> B: reply[in id, in x, out y]
           B -> A: aside[in id, out z] }",
    );
    let chart = protocol.unwrap().graph(GraphFormat::Mermaid).unwrap();
    let arrows: Vec<_> = chart.lines().filter(|line| line.contains("-->")).map(str::trim).collect();
    assert_eq!(arrows, ["m0 --> m1", "m0 --> m3", "m1 --> m2"]);
}
