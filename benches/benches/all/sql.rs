//! The views over up to a million events. PostgreSQL takes part if `PGHOST` names a server.

use std::cell::{LazyCell, RefCell};
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use criterion::{BenchmarkId, Criterion, SamplingMode};
use tosca::{Commitments, Dialect};

const CUPID: &str = "schema Order(shop, buyer, id) key id  Ship(id) key id
commitment Deliver shop to buyer create Order discharge Ship[, Order + 20]";

/// Seven orders in ten are shipped.
fn events(orders: i64, analyse: bool) -> String {
    let statistics =
        if analyse { r#"ANALYZE "Order"; ANALYZE "Ship"; ANALYZE tosca_clock;"# } else { "" };
    format!(
        r#"INSERT INTO "Order" WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {orders}) SELECT 's', 'b', i, i FROM n;
        INSERT INTO "Ship" SELECT id, tosca_time + 2 FROM "Order" WHERE tosca_time % 10 < 7;
        UPDATE tosca_clock SET now = 9000000; {statistics}"#
    )
}

/// Runs a query that gives one count.
type Count = Box<dyn FnMut(&str) -> i64>;

fn load(dialect: Dialect, events: &str) -> Count {
    let script = Commitments::parse_with_schema(CUPID).unwrap().to_sql(dialect).unwrap() + events;
    if dialect == Dialect::Sqlite {
        let database = rusqlite::Connection::open_in_memory().unwrap();
        database.execute_batch(&script).unwrap();
        return Box::new(move |query| database.query_row(query, [], |row| row.get(0)).unwrap());
    }
    #[expect(clippy::zombie_processes, reason = "it ends when its input closes")]
    let mut psql = Command::new("psql")
        .args(["-XAtq", "-v", "ON_ERROR_STOP=1"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = psql.stdin.take().unwrap();
    let mut output = BufReader::new(psql.stdout.take().unwrap()).lines();
    // Temporary tables go away with the connection.
    writeln!(input, "SET client_min_messages = warning; SET temp_buffers = '1GB'; SET search_path = pg_temp;\n{script}").unwrap();
    Box::new(move |query| {
        writeln!(input, "{query};").unwrap();
        output.next().unwrap().unwrap().parse().unwrap()
    })
}

pub(crate) fn views(criterion: &mut Criterion) {
    let postgres = std::env::var_os("PGHOST").map(|_| (Dialect::Postgres, "'708'"));
    for (dialect, late_order) in [(Dialect::Sqlite, "708")].into_iter().chain(postgres) {
        for (orders, analyse) in [2_000, 20_000, 350_000]
            .into_iter()
            .flat_map(|orders| [(orders, false), (orders, true)])
        {
            let mut group = criterion.benchmark_group(format!(
                "sql/{dialect:?}/{orders}{}",
                if analyse { " analysed" } else { "" }
            ));
            group.sampling_mode(SamplingMode::Flat);
            let count = LazyCell::new(|| RefCell::new(load(dialect, &events(orders, analyse))));
            for (name, filter, expected) in [
                ("one key", format!("WHERE id = {late_order}"), 1),
                ("all", String::new(), orders * 3 / 10),
            ] {
                let query = format!(r#"SELECT count(tosca_time) FROM "Deliver_violated" {filter}"#);
                group.bench_function(BenchmarkId::new("violated", name), |b| {
                    let mut count = count.borrow_mut();
                    count("SELECT 0");
                    b.iter(|| assert_eq!(count(&query), expected));
                });
            }
        }
    }
}
