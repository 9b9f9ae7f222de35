//! `cargo bench -p tosca-benches -- NAME` runs the groups whose names match.

#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

mod runtime;
mod sql;

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use tosca::{Commitments, Protocol};
use tosca_benches::families::{Family, Fault};
use tosca_benches::market::market;
use tosca_benches::parties::Gathering;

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

fn parties(criterion: &mut Criterion) {
    for gathering in Gathering::ALL {
        let mut group = criterion.benchmark_group(format!("verification/{gathering:?}"));
        for fault in Fault::ALL {
            let protocol = Protocol::parse(gathering.protocol(200, fault, 0, 0)).unwrap();
            group.bench_function(BenchmarkId::new(format!("{fault:?}"), 200), |b| {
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
        let synthesis = synthesize();
        let name = format!("{} sealed", 2 * sealed);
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

criterion_group! {
    name = all;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = parsing, verification, parties, synthesis, runtime::agents, runtime::logs, runtime::one_order, runtime::forgetting, sql::views
}
criterion_main!(all);
