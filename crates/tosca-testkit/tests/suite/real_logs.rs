//! Logs as spreadsheets and other tools save them, and what is probably not meant in them.

use tosca::{Auditor, Commitments, Diagnostic, Log, Reader, json};

use crate::fixtures::*;
use crate::properties::for_all;

const VISITS: &str = r#"schema CheckIn(visit, fee) key visit  SeenByVet(visit) key visit
commitment See "The clinic" to "The owner" create CheckIn where fee >= 19.9 discharge SeenByVet[, CheckIn + 1 hour]"#;

fn states(reader: &Reader, log: &str) -> Result<(Vec<String>, Vec<String>), tosca::Error> {
    let log = reader.log("log", log)?;
    let (tracker, warnings) =
        log.track_with_warnings(&Commitments::parse_with_schema(VISITS)?, Some(99_999), |_| {})?;
    let codes = log.warnings().iter().chain(&warnings).map(|warning| warning.code().to_owned());
    Ok((texts(tracker.instances()), codes.collect()))
}

#[test]
fn every_way_of_saving_a_table_gives_the_same_states() {
    let expected = ["See(visit=\"007\"): created at 60, detached at 60, discharged at 120"];
    for (log, codes) in [
        ("time,message,visit,fee\n60,CheckIn,007,19.90\n120.5,SeenByVet,007,\n", &[][..]),
        (
            "Visits, May\n\nsep=;\nFee;VISIT;Message;Time\n19,9;007;check in;60\n;007;Seen by vet;120\n;;;\n39,8;;;\n",
            &[],
        ),
        (
            "\u{feff}concept:name\ttime:timestamp\tvisit\tfee\r\nCheck-in\t1970/1/1 0:01\t007\t20\r\nLunch\t1970-01-01\r\nseen_by_vet\t1970-01-01T00:02:00Z\t007\tn/a\r\n",
            &["no-zone", "skipped-rows"],
        ),
        (
            "\"time\",\"message\",\"note\",\"visit\",\"fee\"\n60,CheckIn,\"two\nlines, \"\"quoted\"\"\",007,\"20,5\"\n120,SeenByVet,,007",
            &[],
        ),
    ] {
        assert_eq!(states(&Reader::new(), log).unwrap(), (texts(expected), texts(codes)), "{log}");
    }
    let reader = Reader::new()
        .zone("Europe/Oslo")
        .column("time", "When")
        .column("message", "What")
        .column("visit", "No.");
    let log = "When|What|No.|fee\n1970-01-01 01:01|CheckIn|007|20\n1970-01-01 01:02|SeenByVet|007|";
    assert_eq!(states(&reader, log).unwrap(), (texts(expected), Vec::new()));
}

#[test]
fn a_log_in_the_wrong_shape_gets_one_error_that_names_the_cause() {
    let many = |line: &str| format!("{line}\n").repeat(40);
    for (log, cause) in [
        (format!("when,what\n{}", many("1,CheckIn")), "no column for `time`"),
        (format!("time,message,visit\n{}", many("1,CheckIn,1")), "no column for `fee`"),
        (format!("time,message\n{}", many("3/4/2031,CheckIn")), "month"),
        (many(r#"{"ts": 1, "event": "CheckIn"}"#), "an event looks like"),
        (many("<event name='CheckIn'/>"), "neither JSON events nor CSV"),
        ("time,message,visit,fee\n1,CheckIn,1,20\n2,CheckIn,1,30\n".to_owned(), "add a key"),
        ("time,message,visit,fee\n1,CheckIn,1,20,5\n".to_owned(), "put quotes"),
    ] {
        let error = states(&Reader::new(), &log).unwrap_err();
        assert!(error.diagnostics().len() == 1 && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn what_is_legal_but_hardly_meant_is_warned_of() {
    assert_eq!(
        states(&Reader::new(), "time,message,visit,fee\n1,CheckIn,1,€20\n2,CheckIn,2,€30")
            .unwrap()
            .1,
        ["text-and-number"]
    );
    let codes = |warnings: &[Diagnostic]| texts(warnings.iter().map(Diagnostic::code));
    assert_eq!(
        codes(Log::parse("time;message\n47969,375;offer").unwrap().warnings()),
        ["serial-date"]
    );
    let lone =
        commitments(SALE, "commitment K Seller to Buyer create offer discharge ship[, 2 weeks]");
    assert_eq!(
        lone.warnings()[0].help(),
        Some("measure it from an event, as in `offer + 2 weeks`")
    );
    let dated = Log::parse("time,message,order,price\n2031-05-01T09:00Z,offer,1,30").unwrap();
    assert_eq!(
        codes(&dated.track_with_warnings(&commitments(SALE, DELIVER), None, |_| {}).unwrap().1),
        ["bare-ticks"]
    );
    let stray = [SALE.replace("Bank", "Bänk").as_bytes(), b"// th\xe9"].concat();
    let protocol = tosca::Protocol::parse(stray).unwrap();
    assert_eq!(
        (protocol.roles().last(), codes(protocol.warnings())),
        (Some("Bänk"), texts(["stray-byte"]))
    );
}

#[test]
fn values_inside_arrays_follow_the_same_rule() {
    let value = |text| json::value(text).unwrap();
    assert_eq!(value(r#"[7.0, {"b": 1e2, "a": "e\u0301"}]"#), value(r#"[7,{"a":"é","b":100}]"#));
    assert_ne!(value("[18446744073709551617]"), value("[18446744073709551618]"));
    assert_eq!(
        json::decode(r#"{"message":"m","time":4.75,"values":{}}"#).unwrap().stamp(),
        Some(4)
    );
}

#[test]
fn a_log_of_sends_is_replayed_by_assuming_delivery() {
    let synthesis =
        synthesis(SALE, "commitment K Seller to Buyer create offer discharge ship[, offer + 9]");
    let log = Log::parse("time,role,action,message,order,price,sum\n1,Seller,send,offer,1,30,\n2,Buyer,send,pay,1,30,30").unwrap();
    assert!(
        Auditor::new()
            .audit(&synthesis, &log)
            .unwrap()
            .breach()
            .unwrap()
            .help()
            .unwrap()
            .contains("--assume-delivery")
    );
    let bare = Log::parse("time,message,order,price,sum\n1,offer,1,30,\n2,pay,1,30,30").unwrap();
    for log in [log, bare] {
        let audit = Auditor::new().assume_delivery(true).audit(&synthesis, &log).unwrap();
        assert!(audit.breach().is_none() && audit.misalignments().len() == 0);
    }
}

#[test]
fn a_reception_stamped_before_its_send_is_no_breach_at_any_time() {
    let log = "time,role,action,message,order,price,sum\n10,Seller,send,offer,1,30,\n8,Buyer,receive,offer,1,30,\n9,Buyer,send,pay,1,30,30\n";
    let breach = |log: &str, at| {
        let audit = Auditor::new()
            .at(at)
            .audit(&synthesis(SALE, DELIVER), &Log::parse(log).unwrap())
            .unwrap();
        audit.breach().and_then(Diagnostic::line)
    };
    assert!((7..12).all(|at| breach(log, at).is_none()));
    assert_eq!(breach(&format!("{log}9,Buyer,send,pay,2,30,30"), 9), Some(5));
}

#[test]
fn mangled_tables_are_survived() {
    let pieces = [
        "1",
        "offer",
        "deposit",
        "Seller",
        "send",
        ",",
        ",",
        ",",
        ";",
        "\n",
        "\"",
        "2031-05-01",
        "é",
        "-",
        "9,5",
        "\r",
    ];
    for_all(2_000, |dice| {
        let text: String = (0..dice.below(40)).map(|_| dice.pick(&pieces)).collect();
        tosca_testkit::fuzz::csv(text.as_bytes());
    });
}
