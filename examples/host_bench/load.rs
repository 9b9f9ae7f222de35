//! Puts a load of concurrent senders on something, and tabulates how it did.
//!
//! Each sender starts its next send when its last has returned. So the latencies are those of a
//! system that is kept full, and are mostly time spent in the queue.

use std::ops::Range;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tosca_examples::Failure;

use crate::machine;

/// The rows of a table take turns this often, so that a busy spell does not fall on just one.
pub(crate) const ROUNDS: usize = 3;

/// These sends are not timed. They open the connections, the files and the buckets.
const WARM_UP: u64 = 1_000;

#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub senders: usize,
    pub sends: u64,
}

impl Load {
    pub(crate) const ONE: Self = Self { senders: 1, sends: 2_000 };
    pub(crate) const MANY: Self = Self { senders: 1_000, sends: 50_000 };

    pub(crate) fn total(self) -> u64 {
        WARM_UP + self.sends
    }
}

pub(crate) struct Measurement {
    senders: usize,
    per_second: f64,
    median: Duration,
    percentile_99: Duration,
    processor_time_each: Duration,
}

/// Times some work, which returns the latency of each of its sends.
pub(crate) async fn time(
    senders: usize,
    work: impl Future<Output = Result<Vec<Duration>, Failure>>,
) -> Result<Measurement, Failure> {
    let (start, used_before) = (Instant::now(), machine::processor_time()?);
    let mut latencies = work.await?;
    let (elapsed, used) = (start.elapsed(), machine::processor_time()? - used_before);
    latencies.sort();
    let count = latencies.len();
    Ok(Measurement {
        senders,
        per_second: count as f64 / elapsed.as_secs_f64(),
        median: latencies[count / 2],
        percentile_99: latencies[count * 99 / 100],
        processor_time_each: used / u32::try_from(count)?,
    })
}

/// `settle` waits for whatever the sends have left to do. It counts in the rate, but in no latency.
pub(crate) async fn measure<F: Future<Output = Result<(), Failure>> + Send>(
    load: Load,
    send: impl Fn(u64) -> F + Clone + Send + 'static,
    settle: impl AsyncFn() -> Result<(), Failure>,
) -> Result<Measurement, Failure> {
    send_all(load.senders, 0..WARM_UP, send.clone()).await?;
    settle().await?;
    let work = async {
        let latencies = send_all(load.senders, WARM_UP..load.total(), send).await?;
        settle().await?;
        Ok(latencies)
    };
    time(load.senders, work).await
}

/// Calls `send` with each number, from so many tasks, and returns the latencies.
pub(crate) async fn send_all<F: Future<Output = Result<(), Failure>> + Send>(
    senders: usize,
    numbers: Range<u64>,
    send: impl Fn(u64) -> F + Clone + Send + 'static,
) -> Result<Vec<Duration>, Failure> {
    let mut tasks = JoinSet::new();
    for sender in 0..senders {
        let (share, send) = (numbers.clone().skip(sender).step_by(senders), send.clone());
        tasks.spawn(async move {
            let mut latencies = Vec::new();
            for number in share {
                let start = Instant::now();
                send(number).await?;
                latencies.push(start.elapsed());
            }
            Ok::<_, Failure>(latencies)
        });
    }
    let mut all = Vec::new();
    for latencies in tasks.join_all().await {
        all.extend(latencies?);
    }
    Ok(all)
}

/// Its first row is the baseline.
#[derive(Default)]
pub(crate) struct Table {
    rows: Vec<Row>,
}

struct Row {
    name: &'static str,
    /// The slowest comes first.
    rounds: Vec<Measurement>,
}

impl Row {
    fn middle(&self) -> &Measurement {
        &self.rounds[self.rounds.len() / 2]
    }
}

impl Table {
    pub(crate) fn add(&mut self, name: &'static str, round: Measurement) {
        let is_same = |row: &&mut Row| row.name == name && row.middle().senders == round.senders;
        match self.rows.iter_mut().find(is_same) {
            Some(row) => {
                row.rounds.push(round);
                row.rounds.sort_by(|a, b| a.per_second.total_cmp(&b.per_second));
            }
            None => self.rows.push(Row { name, rounds: vec![round] }),
        }
    }

    pub(crate) fn print(&self, heading: &str) {
        println!(
            "| {heading} | Senders | Sends/s | Range | Of baseline | Median | 99th | CPU each |"
        );
        println!("|---|--:|--:|--:|--:|--:|--:|--:|");
        for row in &self.rows {
            let middle = row.middle();
            println!(
                "| {} | {} | {:.0} | {:.0} to {:.0} | {:.2} | {:.2} ms | {:.2} ms | {} µs |",
                row.name,
                middle.senders,
                middle.per_second,
                row.rounds[0].per_second,
                row.rounds[row.rounds.len() - 1].per_second,
                middle.per_second / self.rows[0].middle().per_second,
                middle.median.as_secs_f64() * 1e3,
                middle.percentile_99.as_secs_f64() * 1e3,
                middle.processor_time_each.as_micros(),
            );
        }
    }
}
