//! `cargo bench -p tosca-benches -- NAME` runs the groups whose names match.

#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

mod sql;

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use tosca::{Commitments, Message, Protocol, Tracker};
use tosca_benches::families::{Family, Fault};
use tosca_benches::market::market;
use tosca_benches::orders;

fn parsing(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("parsing");
    for deals in [100, 1_000, 10_000] {
        let (bspl, cupid) = market(deals, 0);
        let protocol = Protocol::parse(&bspl).unwrap();
        group.throughput(Throughput::Bytes(bspl.len() as u64));
        group.bench_function(BenchmarkId::new("bspl", deals), |b| {
            b.iter(|| Protocol::parse(&bspl).unwrap())
        });
        group.throughput(Throughput::Bytes(cupid.len() as u64));
        group.bench_function(BenchmarkId::new("cupid", deals), |b| {
            b.iter(|| Commitments::parse(&cupid, &protocol).unwrap())
        });
    }
}

fn verification(criterion: &mut Criterion) {
    for family in Family::ALL {
        let mut group = criterion.benchmark_group(format!("verification/{family:?}"));
        for (fault, blocks) in
            Fault::ALL.into_iter().flat_map(|fault| [(fault, 200), (fault, 2_000)])
        {
            let protocol = Protocol::parse(family.protocol(blocks, fault)).unwrap();
            group.bench_function(BenchmarkId::new(format!("{fault:?}"), blocks), |b| {
                b.iter(|| assert_eq!(protocol.check().holds(), fault == Fault::None));
            });
        }
    }
}

/// 1,001 messages and 100 commitments, beside a plain check of the output. Both start from text.
fn synthesis(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("synthesis");
    for sealed in [0, 10, 100] {
        let (bspl, cupid) = market(100, sealed);
        let synthesize = || {
            let commitments = Commitments::parse(&cupid, &Protocol::parse(&bspl).unwrap()).unwrap();
            tosca::synthesize(&commitments).unwrap()
        };
        let (synthesis, name) = (synthesize(), format!("{} sealed", 2 * sealed));
        assert_eq!(synthesis.forwards().filter(|forward| forward.is_sealed()).count(), 2 * sealed);
        let output = synthesis.to_string();
        group.bench_function(BenchmarkId::new("synthesize", &name), |b| {
            b.iter(|| synthesize().to_string())
        });
        group.bench_function(BenchmarkId::new("check", &name), |b| {
            b.iter(|| assert!(Protocol::parse(&output).unwrap().check().holds()));
        });
    }
}

fn runtime(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("runtime");
    let synthesis = tosca::synthesize(&orders::commitments().unwrap()).unwrap();
    for open in [1_000, 10_000, 100_000] {
        let messages = Vec::from_iter(orders::messages(open));
        group.throughput(Throughput::Elements(messages.len() as u64));
        group.bench_function(BenchmarkId::from_parameter(open), |b| {
            b.iter(|| orders::play(&synthesis, &messages).unwrap())
        });
    }
}

/// Each order has two lines, and the commitment joins events of the two keys.
fn several_keys(criterion: &mut Criterion) {
    let commitments = Commitments::parse_with_schema(
        "schema
           Order(shop, client, id) key id
           Line(id, line) key id, line
           Ship(id, line) key id, line
         commitment Deliver shop to client
           create Order  detach Line[, Order + 30 days]  discharge Ship[, Line + 30 days]",
    )
    .unwrap();
    let mut group = criterion.benchmark_group("runtime/several keys");
    for open in [1_000, 10_000] {
        let order =
            |id: i64| Message::new("Order").with("shop", 1).with("client", id).with("id", id);
        let lines = |name| {
            (0..2 * open).map(move |n| Message::new(name).with("id", n / 2).with("line", n % 2))
        };
        let events = Vec::from_iter((0..open).map(order).chain(lines("Line")).chain(lines("Ship")));
        group.throughput(Throughput::Elements(events.len() as u64));
        group.bench_function(BenchmarkId::from_parameter(open), |b| {
            b.iter(|| {
                let mut tracker = Tracker::new(&commitments);
                let changes = (0..)
                    .zip(&events)
                    .map(|(time, event)| tracker.record(time, event).unwrap().len());
                assert_eq!(changes.sum::<usize>(), events.len());
            })
        });
    }
}

criterion_group! {
    name = all;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = parsing, verification, synthesis, runtime, several_keys, sql::views
}
criterion_main!(all);
