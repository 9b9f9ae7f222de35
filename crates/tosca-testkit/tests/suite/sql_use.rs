//! The script, used as people use a database: run again, upgraded, typed, and given odd values.

use tosca::{Commitments, Dialect, Message, Tracker, Value, json};

use crate::fixtures::commitments;
use crate::properties::for_all;
use crate::sql::{literal, run};

const LEND: &str =
    "Lend { roles Desk, Reader  parameters out id key: int, out worth: int, out note, out state
  Desk -> Reader: lend[out id, out worth, out note]
  Reader -> Desk: bring[in id, in worth, out state] }";
const BRING: &str = "commitment Bring Reader to Desk create lend where worth >= 1000 discharge bring[, lend + 10]\n";
const GRACE: &str = "commitment Grace Reader to Desk create lend discharge bring[, lend + 100]\n";

const EVENTS: &str =
    "INSERT INTO lend (id, worth, note, tosca_time) VALUES (1, 2000, 'n', 0), (2, 900, 'n', 0);
INSERT INTO bring (id, worth, state, tosca_time) VALUES (1, 2000, 'worn', 50);
UPDATE tosca_clock SET now = 1000;\n";

fn script(dialect: Dialect, cupid: &str) -> String {
    commitments(LEND, cupid).to_sql(dialect).unwrap()
}

fn rows(dialect: Dialect, setup: &str, views: &[&str]) -> Vec<String> {
    let query = |view: &&str| {
        format!("SELECT '{view} ' || id || ' ' || tosca_time FROM \"{view}\" ORDER BY id")
    };
    run(dialect, setup, &Vec::from_iter(views.iter().map(query)))
}

/// An insert that does nothing if the row is refused.
fn attempt(dialect: Dialect, table: &str, row: &str) -> String {
    if dialect == Dialect::Sqlite {
        return format!("INSERT OR IGNORE INTO {table} VALUES ({row});\n");
    }
    format!(
        "DO $$ BEGIN INSERT INTO {table} VALUES ({row}); EXCEPTION WHEN integrity_constraint_violation OR data_exception THEN NULL; END $$;\n"
    )
}

fn upgrades_keep_the_data(dialect: Dialect, first_release: &str) {
    let newer = script(dialect, &format!("{GRACE}{BRING}"));
    let own_view = "CREATE VIEW late AS SELECT * FROM \"Bring_violated\";\n";
    for earlier in [script(dialect, BRING) + own_view, newer.clone(), first_release.to_owned()] {
        let setup = format!("{earlier}{EVENTS}{newer}");
        let found =
            rows(dialect, &setup, &["Grace_discharged", "Grace_violated", "Bring_violated"]);
        assert_eq!(found, ["Grace_discharged 1 50", "Grace_violated 2 100", "Bring_violated 1 10"]);
        let queries = [
            "SELECT '' || now FROM tosca_clock",
            "SELECT '' || id FROM \"Grace_created\" WHERE id = 2",
        ];
        assert_eq!(run(dialect, &setup, &queries.map(String::from)), ["1000", "2"]);
    }
    let setup = format!(
        "{}{own_view}{EVENTS}{}",
        script(dialect, BRING),
        script(dialect, &BRING.replace("10]", "20]"))
    );
    assert_eq!(rows(dialect, &setup, &["late"]), ["late 1 20"]);
}

fn views_can_read_the_users_own_tables(dialect: Dialect) {
    let own = "CREATE TABLE loans (number bigint PRIMARY KEY, value bigint, out_at bigint);
        INSERT INTO loans VALUES (7, 5000, 3);
        CREATE VIEW lend AS SELECT number AS id, value AS worth, 'n' AS note, out_at AS tosca_time FROM loans;\n";
    let setup = format!("{own}{}UPDATE tosca_clock SET now = 99;\n", script(dialect, BRING));
    assert_eq!(
        rows(dialect, &setup, &["Bring_violated", "Bring_expired"]),
        ["Bring_violated 7 13"]
    );
}

fn a_partly_known_message_counts_and_can_be_completed(dialect: Dialect) {
    let completing = "INSERT INTO lend (id, worth, note, tosca_time) VALUES (1, 2000, 'n', 0)
        ON CONFLICT (id) DO UPDATE SET worth = coalesce(lend.worth, excluded.worth), note = coalesce(lend.note, excluded.note);\n";
    let partial = script(dialect, &format!("{GRACE}{BRING}"))
        + "INSERT INTO lend (id, tosca_time) VALUES (1, 0);\n";
    let views = ["Grace_created", "Bring_created"];
    assert_eq!(rows(dialect, &partial, &views), ["Grace_created 1 0"]);
    assert_eq!(
        rows(dialect, &(partial + completing), &views),
        ["Grace_created 1 0", "Bring_created 1 0"]
    );
}

fn bad_times_are_refused_and_the_earliest_repeat_counts(dialect: Dialect) {
    let bspl = "P { roles A, B  parameters out id key, out x  private y
        A -> B: ask[out id]  B -> A: pay[in id, out x]  B -> A: pay[in id, out x, out y] }";
    let mut setup = commitments(bspl, "commitment K B to A create pay discharge ask[, pay + 10]")
        .to_sql(dialect)
        .unwrap();
    for (table, row) in [
        ("pay", "1, 1, NULL, 9"),
        ("pay", "1, 1, NULL, 2"),
        ("pay", "2, 1, NULL, 'noon'"),
        ("ask", "1, 15"),
        ("tosca_clock", "5"),
    ] {
        setup += &attempt(dialect, table, row);
    }
    setup += "UPDATE tosca_clock SET now = 100;\n";
    assert_eq!(
        rows(dialect, &setup, &["K_created", "K_discharged", "K_violated"]),
        ["K_created 1 2", "K_violated 1 12"]
    );
    assert_eq!(
        run(dialect, &setup, &["SELECT '' || count(*) FROM pay, tosca_clock".to_owned()]),
        ["2"]
    );
}

const INTEGERS: [&str; 8] = [
    "0",
    "7",
    "-2",
    "9007199254740993",
    "9223372036854775807",
    "-9223372036854775807",
    "9223372036854775809",
    "null",
];
const FRACTIONS: [&str; 4] = ["19.9", "19.90", "0.1", "3.5"];
const TEXTS: [&str; 5] = ["\"1.0\"", "\"01000\"", "\"7\"", "\"a$b\"", "null"];
const CONDITIONS: [&str; 10] = [
    "a = b",
    "a != b",
    "a < b",
    "a + 1 > b",
    "a * b >= 7",
    "a * a * b - b != 0",
    "a >= b / 2",
    "a / b < 1",
    "a = \"1.0\"",
    "not b > 19.9",
];

/// Returns how many rows were accepted, and how many refused.
fn awkward_values_agree_or_are_refused(
    dialect: Dialect,
    dice: &mut tosca_testkit::Dice<'_>,
) -> [usize; 2] {
    let numbers = [&INTEGERS[..], &FRACTIONS].concat();
    // Without a tag, PostgreSQL cannot tell the text "7" from the number.
    let anything =
        [&numbers[..], if dialect == Dialect::Sqlite { &TEXTS } else { &["\"01000\"", "\"a$b\""] }]
            .concat();
    let kinds =
        [("", &anything[..]), (": int", &INTEGERS), (": decimal", &numbers), (": string", &TEXTS)];
    let [id, a, b] = [(); 3].map(|()| dice.pick(&kinds));
    let bspl = format!(
        "P {{ roles A, B  parameters out id key{}, out a{}, out b{}  A -> B: one[out id, out a]  B -> A: two[in id, out b] }}",
        id.0, a.0, b.0
    );
    let cupid =
        format!("commitment K B to A create one discharge two where {}", dice.pick(&CONDITIONS));
    let commitments: Commitments = commitments(&bspl, &cupid);
    let mut setup = commitments.to_sql(dialect).unwrap();
    let mut events = Vec::new();
    for time in 0..24 {
        let (name, parameter, palette) = [("one", "a", a.1), ("two", "b", b.1)][time % 2];
        let texts = [dice.pick(id.1), dice.pick(palette)];
        let [key, value] = texts.map(|text| json::value(text).unwrap());
        let written = |text: &str, value: &Value| {
            if value.as_str().is_some() { literal(value) } else { text.to_owned() }
        };
        setup += &attempt(
            dialect,
            name,
            &format!("{}, {}, {time}", written(texts[0], &key), written(texts[1], &value)),
        );
        events.push(Message::new(name).with("id", key).with(parameter, value));
    }
    setup += "UPDATE tosca_clock SET now = 99;\n";
    let queries = [
        "SELECT 'row ' || tosca_time FROM one",
        "SELECT 'row ' || tosca_time FROM two",
        "SELECT '' || tosca_time FROM \"K_discharged\" ORDER BY tosca_time",
    ];
    let (accepted, discharged): (Vec<_>, Vec<_>) = run(dialect, &setup, &queries.map(String::from))
        .into_iter()
        .partition(|line| line.starts_with("row"));
    let mut tracker = Tracker::new(&commitments);
    for time in accepted.iter().map(|line| line[4..].parse::<usize>().unwrap()) {
        tracker
            .record(time as i64, &events[time])
            .unwrap_or_else(|rejection| panic!("{rejection}\n{setup}"));
    }
    let mut expected: Vec<_> = tracker
        .instances()
        .iter()
        .filter_map(|instance| instance.time(tosca::State::Discharged))
        .collect();
    expected.sort_unstable();
    assert_eq!(discharged, crate::fixtures::texts(expected), "{bspl}\n{cupid}\n{events:#?}");
    [accepted.len(), events.len() - accepted.len()]
}

fn all(dialect: Dialect, first_release: &str, cases: u32) {
    upgrades_keep_the_data(dialect, first_release);
    views_can_read_the_users_own_tables(dialect);
    a_partly_known_message_counts_and_can_be_completed(dialect);
    bad_times_are_refused_and_the_earliest_repeat_counts(dialect);
    let counts = for_all(cases, |dice| awkward_values_agree_or_are_refused(dialect, dice));
    assert!(counts.iter().map(|[accepted, _]| accepted).sum::<usize>() > 6 * cases as usize);
}

#[test]
fn sqlite_in_use() {
    all(Dialect::Sqlite, include_str!("../data/first-release-sqlite.sql"), 1_000);
}

#[test]
#[ignore = "needs `psql`, and a server named by PGHOST, PGPORT and PGUSER; .ci/run starts one"]
fn postgres_in_use() {
    all(Dialect::Postgres, include_str!("../data/first-release-postgres.sql"), 300);
}

#[test]
fn what_sqlite_could_not_run_is_refused_and_the_rest_runs() {
    let alternatives = |count: usize| {
        Vec::from_iter((0..count).map(|number| format!("worth = {number}"))).join(" or ")
    };
    let nested = |depth: usize| {
        (0..depth).fold("worth > 0".to_owned(), |inner, _| {
            format!("worth < 5000 and (worth = 1 or {inner})")
        })
    };
    let mut refused = 0;
    for condition in
        [alternatives(700), alternatives(1_100)].into_iter().chain([4, 8, 12, 60].map(nested))
    {
        let cupid = format!(
            "commitment K Reader to Desk create lend where ({condition}) discharge bring[, lend + 9]"
        );
        match commitments(LEND, &cupid).to_sql(Dialect::Sqlite) {
            Ok(script) => {
                assert!(rows(Dialect::Sqlite, &(script + EVENTS), &["K_violated"]).len() <= 2)
            }
            Err(error) => refused += usize::from(error.diagnostics()[0].code() == "limit"),
        }
    }
    assert_eq!(refused, 3);
}
