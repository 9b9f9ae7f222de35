//! Agents with one key and with two.

use criterion::{BatchSize, BenchmarkId, Criterion, Throughput};
use tosca::{Commitments, Log, Message};
use tosca_benches::{lines, orders};

fn workloads(open: usize) -> [(&'static str, Commitments, Vec<Message>); 2] {
    [
        ("one key", orders::commitments().unwrap(), orders::messages(open).collect()),
        (
            "two keys",
            lines::commitments().unwrap(),
            lines::messages(open, lines::LINES_IN_AN_ORDER).collect(),
        ),
    ]
}

pub(crate) fn agents(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("runtime/agent");
    for open in [10_000, 100_000] {
        for (name, commitments, messages) in workloads(open) {
            let synthesis = tosca::synthesize(&commitments).unwrap();
            group.throughput(Throughput::Elements(messages.len() as u64));
            group.bench_function(BenchmarkId::new(name, open), |b| {
                b.iter(|| orders::play(&synthesis, &messages).unwrap())
            });
        }
    }
}

/// What `tosca states` does, from the text of the log.
pub(crate) fn logs(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("runtime/states");
    for (name, commitments, messages) in workloads(30_000) {
        let text = orders::log(&messages);
        group.throughput(Throughput::Elements(messages.len() as u64));
        group.bench_function(name, |b| {
            b.iter(|| Log::parse(&text).unwrap().track(&commitments, None).unwrap().instances())
        });
    }
}

/// One order with all the lines.
pub(crate) fn one_order(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("runtime/one order");
    let synthesis = tosca::synthesize(&lines::commitments_with_refunds().unwrap()).unwrap();
    for count in [1_000, 10_000] {
        let mut messages = Vec::from_iter(lines::messages(count, count));
        let shipments = messages.split_off(messages.len() - count);
        messages.push(Message::new("cancel").with("order", 0).with("stop", true));
        let cancelled = orders::play(&synthesis, &messages).unwrap();
        group.bench_function(BenchmarkId::new("shipments after a cancellation", count), |b| {
            let receive_all = |mut agent: tosca::Agent| {
                for shipment in &shipments {
                    agent.receive(count as i64, shipment).unwrap();
                }
                agent
            };
            b.iter_batched(|| cancelled.clone(), receive_all, BatchSize::LargeInput);
        });
    }
}

pub(crate) fn forgetting(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("runtime/forget_finished");
    let synthesis = tosca::synthesize(&lines::commitments().unwrap()).unwrap();
    for count in [1_000, 10_000] {
        for (name, in_an_order) in [("many orders", lines::LINES_IN_AN_ORDER), ("one order", count)]
        {
            let mut finished =
                orders::play(&synthesis, lines::messages(count, in_an_order)).unwrap();
            finished.advance(i64::MAX);
            group.bench_function(BenchmarkId::new(name, count), |b| {
                let forget = |mut agent: tosca::Agent| {
                    assert_eq!(agent.forget_finished(i64::MAX), count / in_an_order)
                };
                b.iter_batched(|| finished.clone(), forget, BatchSize::LargeInput);
            });
        }
    }
}
