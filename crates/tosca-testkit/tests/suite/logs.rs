//! Event logs, and their replay.

use tosca::{Auditor, Clock, Error, Log};

use crate::fixtures::*;
use crate::forms::encodings;

const EVENTS: &str = r#"{"time": 1, "message": "offer", "values": {"order": "café", "price": 30}}
{"time": 4, "message": "pay", "values": {"order": "café", "price": 30, "sum": 30}}
"#;

fn states(log: impl AsRef<[u8]>) -> Result<Vec<String>, Error> {
    Ok(texts(Log::parse(log)?.track(&commitments(SALE, DELIVER), Some(20))?.instances()))
}

#[test]
fn every_form_of_a_log_gives_the_same_states() {
    let lines: Vec<_> = EVENTS.lines().collect();
    let forms = [
        format!("[\n{}\n]", lines.join(",\n")),
        format!("{}\n{}\n{}", lines[1], lines[0], lines[1]),
        EVENTS.replace(", ", ",\n  "),
        EVENTS.replacen("30", "30.0", 1),
        EVENTS.replacen('é', "e\u{301}", 1),
        EVENTS.replace("4,", "\"1970-01-01T01:00:04+01:00\","),
        EVENTS.replace("4,", "4.0, \"note\": null,"),
    ];
    for log in encodings(EVENTS).into_iter().chain(forms.map(Vec::from)) {
        assert_eq!(
            states(&log).unwrap(),
            [r#"Deliver(order="café"): created at 1, detached at 4, violated at 9"#],
            "{}",
            String::from_utf8_lossy(&log)
        );
    }
}

#[test]
fn a_bad_line_is_named_with_its_cause() {
    for (from, to, expected) in [
        ("30}}\n", "30}\n", ("json", 1)),
        ("\"time\": 4, ", "", ("event", 2)),
        ("4,", "true,", ("time", 2)),
        ("4,", "\"01/05/2031\",", ("time", 2)),
        ("4,", "9223372036854775808,", ("time", 2)),
        ("30, \"sum", "\"30\", \"sum", ("mixed-types", 2)),
        ("30, \"sum", "31, \"sum", ("refused", 2)),
        ("\"pay\"", "\"pai\"", ("refused", 2)),
        ("\"sum\"", "\"price\"", ("event", 2)),
    ] {
        let error = states(EVENTS.replacen(from, to, 1)).unwrap_err();
        assert_eq!(places(error.diagnostics()), [expected], "{error}");
    }
}

/// A log of order 7, from steps like `1 Seller send offer`.
pub(crate) fn log_of(steps: &[&str]) -> Log {
    let line = |step: &&str| {
        let [time, role, action, message] = Vec::from_iter(step.split(' ')).try_into().unwrap();
        let values = match message {
            "offer" => r#""price": 30"#,
            "ship" => r#""parcel": 1"#,
            "pay" => r#""price": 30, "sum": 30"#,
            _ => r#""price": 30, "sum": 30, "fwdBuyerSellerPayID": 1"#,
        };
        format!(
            r#"{{"time": {time}, "role": "{role}", "action": "{action}", "message": "{message}", "values": {{"order": 7, {values}}}}}"#
        ) + "\n"
    };
    Log::parse(String::from_iter(steps.iter().map(line))).unwrap()
}

pub(crate) const STEPS: [&str; 5] = [
    "1 Seller send offer",
    "2 Buyer receive offer",
    "9 Buyer send pay",
    "9 Buyer send fwdBuyerSellerPay",
    "12 Seller receive fwdBuyerSellerPay",
];

#[test]
fn an_audit_says_what_would_end_a_misalignment() {
    let synthesis = synthesis(SALE, DELIVER);
    let remedies = |steps: usize, clock| {
        let audit =
            Auditor::new().clock(clock).audit(&synthesis, &log_of(&STEPS[..steps])).unwrap();
        assert!(audit.breach().is_none());
        Vec::from_iter(audit.misalignments().map(|(_, remedies)| {
            Vec::from_iter(remedies.iter().map(|remedy| remedy.is_in_transit()))
        }))
    };
    assert_eq!(remedies(3, Clock::Sent), [[false]]);
    assert_eq!(remedies(4, Clock::Sent), [[true]]);
    assert_eq!(remedies(5, Clock::Sent).len(), 0);
    // The payment was in time for the buyer and late for the seller, and nothing can mend that.
    assert_eq!(remedies(5, Clock::Observed), [[false; 0]; 2]);
}

#[test]
fn an_audit_stops_at_the_first_breach() {
    let synthesis = synthesis(SALE, DELIVER);
    for step in [
        "3 Buyer send pay",
        "3 Buyer receive ship",
        "3 Bank receive offer",
        "3 Buyer send fwdBuyerSellerPay",
    ] {
        let audit = Auditor::new().audit(&synthesis, &log_of(&[STEPS[0], step, STEPS[1]])).unwrap();
        assert_eq!(audit.breach().and_then(|breach| breach.line()), Some(2), "{step}");
    }
    assert_eq!(code(Auditor::new().audit(&synthesis, &Log::parse(EVENTS).unwrap())), "event");
}

#[test]
fn a_log_swapped_with_a_specification_is_named_as_such() {
    let event = r#"[ {"time": 1, "message": "offer", "values": {}} ]"#;
    assert_eq!([code(Log::parse(SALE)), code(Log::parse(DELIVER))], ["wrong-language"; 2]);
    assert_eq!(code(tosca::Commitments::parse_with_schema(event)), "wrong-language");
    assert_eq!(code(Log::parse(format!("events {}", &event[1..]))), "json");
}

#[test]
fn a_key_cannot_be_null() {
    let log = r#"{"time": 1, "message": "offer", "values": {"order": null, "price": null}}"#;
    let track = |log: &str| Log::parse(log).unwrap().track(&commitments(SALE, DELIVER), None);
    assert!(track(log).unwrap_err().to_string().contains("`order` is a key of `offer`"));
    assert_eq!(track(&log.replacen("null", "7", 1)).unwrap().instances().len(), 1);
}

#[test]
fn a_stamp_is_read_however_it_is_written() {
    let stamp = |time: &str| {
        let decoded = tosca::json::decode(format!(r#"{{"message": "m", "values": {{}}{time}}}"#));
        decoded.map(|message| message.stamp()).ok()
    };
    let times = ["", r#","time": null"#, r#","time": 4"#, r#","time": 4.0"#, r#","time": 4e30"#];
    assert_eq!(times.map(stamp), [Some(None), Some(None), Some(Some(4)), Some(Some(4)), None]);
}
