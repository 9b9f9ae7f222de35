//! The SQL views against the in-memory evaluator, on real engines.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};

use tosca::{Commitments, Dialect, Message, Protocol, State, Tracker, Value};
use tosca_testkit::generate::history::History;

use crate::fixtures::{DELIVER, SALE, commitments};
use crate::properties::for_all;

const LONGEST_SCRIPT: usize = 12_000;

/// Runs `setup` and then `queries`, each of which gives one column of text.
pub(crate) fn run(dialect: Dialect, setup: &str, queries: &[String]) -> Vec<String> {
    if dialect == Dialect::Sqlite {
        let database = rusqlite::Connection::open_in_memory().unwrap();
        database.execute_batch(setup).unwrap_or_else(|error| panic!("{error}\n{setup}"));
        let rows = |query: &String| {
            Vec::from_iter(
                database
                    .prepare(query)
                    .unwrap()
                    .query_map([], |row| row.get(0))
                    .unwrap()
                    .map(Result::unwrap),
            )
        };
        return queries.iter().flat_map(rows).collect();
    }
    let schema = format!("\"test {:?}\"", std::thread::current().id());
    let script = format!(
        "SET jit = off; SET client_min_messages = warning; BEGIN; CREATE SCHEMA {schema}; SET LOCAL search_path = {schema};\n{setup}{};\nROLLBACK;\n",
        queries.join(";\n")
    );
    let mut psql = Command::new("psql")
        .args(["-XAtq", "-v", "ON_ERROR_STOP=1"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    psql.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    let output = psql.wait_with_output().unwrap();
    assert!(output.status.success(), "{script}");
    String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect()
}

pub(crate) fn literal(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), |text| format!("'{}'", text.replace('\'', "''")))
}

/// Compares every view with the tracker at `now`, and returns how many rows there were.
fn compare(
    dialect: Dialect,
    commitments: &Commitments,
    events: &[(i64, Message)],
    now: i64,
    context: &str,
) -> usize {
    let mut setup = commitments.to_sql(dialect).unwrap();
    let mut tracker = Tracker::new(commitments);
    for (time, event) in events {
        let (names, values): (String, String) = event
            .values()
            .map(|(name, value)| (format!("\"{name}\", "), literal(value) + ", "))
            .unzip();
        setup += &format!(
            "INSERT INTO \"{}\" ({names}tosca_time) VALUES ({values}{time});\n",
            event.name()
        );
        if *time <= now {
            tracker.record(*time, event).unwrap();
        }
    }
    setup += &format!("UPDATE tosca_clock SET now = {now};\n");
    tracker.advance(now);
    let mut expected = Vec::new();
    let mut queries = Vec::new();
    for (name, state) in commitments.names().flat_map(|name| State::ALL.map(|state| (name, state)))
    {
        let mut keys = BTreeSet::new();
        for instance in tracker.instances().iter().filter(|instance| instance.commitment() == name)
        {
            let Some(time) = instance.time(state) else { continue };
            keys.insert(String::from_iter(
                instance.key().values().map(|(key, _)| format!(" || ' ' || \"{key}\"")),
            ));
            expected.push(format!(
                "{name} {state} {time}{}",
                String::from_iter(instance.key().values().map(|(_, value)| format!(" {value}")))
            ));
        }
        queries.push(format!(
            "SELECT '{name} {state} ' || tosca_time{} FROM \"{name}_{state}\"",
            String::from_iter(keys)
        ));
    }
    let mut got = run(dialect, &setup, &queries);
    got.sort();
    expected.sort();
    assert_eq!(got, expected, "at {now}:\n{context}");
    got.len()
}

fn generated(dialect: Dialect, cases: u32) {
    let rows = for_all(cases, |dice| {
        let history = History::generate(dice);
        let events: Vec<_> =
            history.events.iter().map(|event| (event.time, event.message())).collect();
        // An engine inlines every view, and takes seconds to plan the few largest scripts.
        let views = |script: String| {
            script
                .lines()
                .filter_map(|line| line.split_once(" AS SELECT"))
                .map(|view| view.1.len())
                .sum::<usize>()
        };
        if history.parsed.to_sql(dialect).map_or(true, |script| views(script) > LONGEST_SCRIPT) {
            return None;
        }
        Some(compare(dialect, &history.parsed, &events, dice.pick(&[40, 13, 9]), &history.text))
    });
    assert!(rows.iter().flatten().count() > cases as usize * 4 / 5);
    assert!(rows.iter().flatten().sum::<usize>() > 2 * cases as usize);
}

/// Reserved words, quotes in literals, booleans, fractions, and times at the ends of `i64`.
fn awkward(dialect: Dialect) {
    let cupid = r#"schema
          order(from, select, group, table) key table time at
          Läuft(table, ok, sum) key table time at
        commitment user from to select
          create order where (group = "it's \\ \"x\"; --" or group > "é")
          detach Läuft[order - 9223372036854775807, order + 9223372036854775807] where (ok and sum >= 100 * 1.1)
          discharge Läuft[, -9223372036854775808]"#;
    let commitments = Commitments::parse_with_schema(cupid).unwrap();
    let order = |key: i64, group: &str| {
        Message::new("order")
            .with("from", "a")
            .with("select", "b")
            .with("group", group)
            .with("table", key)
    };
    let runs = |key: i64, ok: bool, sum: i64| {
        Message::new("Läuft").with("table", key).with("ok", ok).with("sum", sum)
    };
    let events = [
        (i64::MIN, order(1, "it's \\ \"x\"; --")),
        (-5, runs(1, true, 111)),
        (i64::MAX, order(2, "ü")),
        (i64::MAX, runs(2, true, 110)),
        (3, order(3, "z")),
        (3, order(4, "ü")),
        (4, runs(4, false, 200)),
        (9, order(5, "ü")),
    ];
    assert_eq!(compare(dialect, &commitments, &events, i64::MAX, cupid), 8);
}

#[test]
fn sqlite_agrees_with_the_evaluator() {
    generated(Dialect::Sqlite, 600);
    awkward(Dialect::Sqlite);
}

#[test]
#[ignore = "needs `psql`, and a server named by PGHOST, PGPORT and PGUSER; .ci/run starts one"]
fn postgres_agrees_with_the_evaluator() {
    generated(Dialect::Postgres, 256);
    awkward(Dialect::Postgres);
}

#[test]
fn sqlite_answers_for_one_key_without_scanning_the_others() {
    let nested = "commitment Thank Buyer to Seller create discharged(Deliver) discharge pay[, ship + 9] or ship";
    let commitments = commitments(SALE, &format!("{DELIVER}{nested}"));
    let events = r#"INSERT INTO offer WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500) SELECT i, 30, 0 FROM n;
        INSERT INTO pay SELECT "order", 30, 30, 1 FROM offer;
        INSERT INTO ship SELECT "order", 'p', 2 FROM offer;
        UPDATE tosca_clock SET now = 99;"#;
    let database = rusqlite::Connection::open_in_memory().unwrap();
    database.execute_batch(&(commitments.to_sql(Dialect::Sqlite).unwrap() + events)).unwrap();
    for (name, state) in commitments.names().flat_map(|name| State::ALL.map(|state| (name, state)))
    {
        let query = format!(r#"SELECT count(tosca_time) FROM "{name}_{state}" WHERE "order" = 7"#);
        let mut statement = database.prepare(&query).unwrap();
        let rows: i64 = statement.query_row([], |row| row.get(0)).unwrap();
        assert_eq!(rows == 1, !matches!(state, State::Expired | State::Violated), "{query}");
        let steps = statement.get_status(rusqlite::StatementStatus::VmStep);
        assert!(steps < 5_000, "{query} took {steps} steps");
    }
}

fn refusal(dialect: Dialect, messages: [&str; 2], parameter: &str) -> Option<String> {
    let [first, second] = messages;
    let bspl = format!(
        "P {{ roles A, B parameters out id key, out {parameter} A -> B: {first}[out id] B -> A: {second}[in id, out {parameter}] }}"
    );
    let commitments = Commitments::parse(
        format!("commitment K B to A create {first} discharge {second}"),
        &Protocol::parse(bspl).unwrap(),
    );
    commitments
        .unwrap()
        .to_sql(dialect)
        .err()
        .map(|error| error.diagnostics()[0].message().to_owned())
}

#[test]
fn names_that_an_engine_would_confuse_are_refused() {
    use Dialect::{Postgres, Sqlite};
    let long = "é".repeat(32);
    for (dialect, messages, parameter, expected) in [
        (Sqlite, ["note", "Note"], "x", Some("the same table")),
        (Postgres, ["note", "Note"], "x", None),
        (Sqlite, ["a", "b"], "ID", Some("the same column")),
        (Postgres, ["a", "K_created"], "x", Some("the same table")),
        (Postgres, ["a", &long], "x", Some("63 bytes")),
        (Sqlite, ["a", &long], "x", None),
        (Postgres, ["a", "b"], "xmin", Some("reserved")),
        (Sqlite, ["a", "b"], "tosca_time", Some("reserved")),
        (Sqlite, ["a", "sqlite_master"], "x", Some("reserved")),
    ] {
        let refusal = refusal(dialect, messages, parameter);
        assert_eq!(
            refusal.as_ref().map(|text| expected.is_some_and(|part| text.contains(part))),
            expected.map(|_| true),
            "{refusal:?}"
        );
    }
}
