//! The views over a million events. PostgreSQL takes part if `PGHOST` names a server for `psql`.

use std::cell::{LazyCell, RefCell};
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use criterion::{BenchmarkId, Criterion, SamplingMode};
use tosca::Dialect;
use tosca_benches::orders;

/// 350,000 orders, all paid, and six in seven shipped.
const EVENTS: &str = r#"
    INSERT INTO quote ("order", item, price, tosca_time)
      WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 350000)
      SELECT i, 'lamp', 30, i FROM n;
    INSERT INTO pay ("order", price, sum, tosca_time) SELECT "order", 30, 30, tosca_time + 1 FROM quote;
    INSERT INTO ship ("order", item, sum, parcel, tosca_time)
      SELECT "order", 'lamp', 30, "order", tosca_time + 2 FROM quote WHERE tosca_time % 7 != 0;
    UPDATE tosca_clock SET now = 9000000;
    ANALYZE quote; ANALYZE pay; ANALYZE ship; ANALYZE tosca_clock;
"#;

/// Runs a query that gives one count.
type Count = Box<dyn FnMut(&str) -> i64>;

fn load(dialect: Dialect) -> Count {
    let script = orders::commitments().unwrap().to_sql(dialect).unwrap() + EVENTS;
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
    let postgres = std::env::var_os("PGHOST").map(|_| (Dialect::Postgres, "'700'"));
    for (dialect, late_order) in [(Dialect::Sqlite, "700")].into_iter().chain(postgres) {
        let mut group = criterion.benchmark_group(format!("sql/{dialect:?}"));
        group.sampling_mode(SamplingMode::Flat);
        let count = LazyCell::new(|| RefCell::new(load(dialect)));
        for (state, one, all) in
            [("detached", 1, 350_000), ("discharged", 0, 300_000), ("violated", 1, 50_000)]
        {
            let one_key = format!(r#"WHERE "order" = {late_order}"#);
            for (name, filter, expected) in [("one key", &*one_key, one), ("all", "", all)] {
                let query = format!(r#"SELECT count(tosca_time) FROM "Deliver_{state}" {filter}"#);
                group.bench_function(BenchmarkId::new(state, name), |b| {
                    let mut count = count.borrow_mut();
                    count("SELECT 0");
                    b.iter(|| assert_eq!(count(&query), expected));
                });
            }
        }
    }
}
