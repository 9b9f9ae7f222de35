//! The fuzz targets, on their seeds and on slightly damaged copies of them.
//!
//! A fuzzer that never gets past the first check finds nothing and says nothing. So these tests also
//! make sure that the seeds, and their mutants, reach the code that each target is for.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use tosca::Error;
use tosca_testkit::{Dice, fuzz};

use crate::properties::for_all;

type Target = fn(&[u8]);
type OpenJournal = fn(&[u8]) -> Result<(), Error>;

const TARGETS: [(&str, Target); 10] = [
    ("bspl", fuzz::bspl),
    ("csv", fuzz::csv),
    ("cupid", fuzz::cupid),
    ("datagrams", fuzz::datagrams),
    ("generated", fuzz::generated),
    ("journal", fuzz::journal),
    ("log", fuzz::log),
    ("node_journal", fuzz::node_journal),
    ("packets", fuzz::packets),
    ("query", fuzz::query),
];

const JOURNALS: [(&str, OpenJournal); 2] =
    [("journal", fuzz::check_agent_journal), ("node_journal", fuzz::check_node_journal)];

#[derive(Clone)]
struct Seed {
    name: String,
    bytes: Vec<u8>,
}

/// The files in a folder under `fuzz`, in order.
fn files(folder: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fuzz").join(folder);
    let mut paths: Vec<_> =
        fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    paths.sort();
    paths
}

fn seeds(target: &str) -> Vec<Seed> {
    let read = |path: PathBuf| Seed {
        name: format!("{target}/{}", path.file_name().unwrap().display()),
        bytes: fs::read(path).unwrap(),
    };
    let seeds: Vec<_> = files(&format!("seeds/{target}")).into_iter().map(read).collect();
    assert!(!seeds.is_empty(), "`{target}` has no seeds");
    seeds
}

fn assert_seeds_have(target: &str, field: &str, values: &str) {
    let bytes: Vec<_> = seeds(target).into_iter().flat_map(|seed| seed.bytes).collect();
    let text = String::from_utf8_lossy(&bytes).replace('"', "");
    for value in values.split_whitespace() {
        let is_there = text.contains(&format!("{field}:{value},"));
        assert!(is_there, "no seed of `{target}` has the {field} `{value}`");
    }
}

fn position_below(bound: usize, dice: &mut Dice<'_>) -> usize {
    (dice.below(256) << 8 | dice.below(256)) % bound
}

/// Up to two bytes are dropped, or replaced by others of the same text.
fn damaged(seed: &Seed, dice: &mut Dice<'_>) -> Vec<u8> {
    let mut bytes = seed.bytes.clone();
    for _ in 0..dice.below(3) {
        let at = position_below(bytes.len(), dice);
        let from = position_below(bytes.len(), dice);
        if dice.one_in(2) { bytes[at] = bytes[from] } else { _ = bytes.remove(at) }
    }
    bytes
}

/// Each copy of a journal in which the clock of one line has gained a leading digit.
fn with_one_time_changed(journal: &str) -> Vec<String> {
    let field = r#""now":"#;
    let mut mutants = Vec::new();
    for (at, _) in journal.match_indices(field) {
        let (before, after) = journal.split_at(at + field.len());
        // A torn line has no checksum to spoil.
        let is_sealed = after.lines().next().is_some_and(|rest| rest.contains("crc32"));
        if is_sealed && !after.starts_with('-') {
            mutants.push(format!("{before}1{after}"));
        }
    }
    mutants
}

#[test]
fn every_target_survives_its_seeds() {
    let binaries = files("fuzz_targets");
    let names: BTreeSet<_> =
        binaries.iter().map(|path| path.file_stem().unwrap().to_str().unwrap()).collect();
    assert_eq!(names, TARGETS.map(|(name, _)| name).into());

    for (name, target) in TARGETS {
        for seed in seeds(name) {
            println!("{}", seed.name);
            target(&seed.bytes);
        }
    }
}

#[test]
fn every_reader_survives_damaged_seeds() {
    // The bytes of `generated` are dice, which the property tests throw already.
    for (name, target) in TARGETS.into_iter().filter(|(name, _)| *name != "generated") {
        let seeds = seeds(name);
        for_all(256, |dice| target(&damaged(&dice.pick(&seeds), dice)));
    }
}

#[test]
fn the_seeds_have_every_version_and_kind() {
    assert_seeds_have("journal", "tosca_journal", "1 2 3");
    assert_seeds_have(
        "journal",
        "entry",
        "sent received transmitted advanced rewound forgot inferred continues",
    );
    // There were no nodes yet in version 1.
    assert_seeds_have("node_journal", "tosca_journal", "2 3");
    assert_seeds_have(
        "node_journal",
        "entry",
        "sent received restamped transmitted refused refusal-confirmed retried conflict
         conflict-confirmed advanced rewound forgot inferred unconfirmed confirmed horizon continues",
    );
    assert_seeds_have("packets", "kind", "message ack refusal later");
}

#[test]
fn each_journal_seed_opens_and_has_the_checksums_that_the_format_describes() {
    for (target, open) in JOURNALS {
        for Seed { name, bytes } in seeds(target) {
            open(&bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
            assert!(fuzz::reseal(&bytes) == bytes, "resealing changed {name}");
        }
    }
}

#[test]
fn a_mutant_gets_past_the_checksums_only_when_it_is_resealed() {
    for (target, open) in JOURNALS {
        let mut opened = 0;
        for Seed { name, bytes } in seeds(target) {
            for mutant in with_one_time_changed(str::from_utf8(&bytes).unwrap()) {
                let error = open(mutant.as_bytes()).unwrap_err().to_string();
                assert!(error.contains("checksum is wrong"), "{name}: {error}");
                open(&fuzz::reseal(mutant.as_bytes()))
                    .unwrap_or_else(|error| panic!("{name}: {error}"));
                opened += 1;
            }
        }
        assert!(opened >= 20, "only {opened} mutants of `{target}` were tried");
    }
}

#[test]
fn each_seed_of_packets_or_datagrams_brings_news_from_a_peer() {
    for seed in seeds("packets") {
        assert!(fuzz::check_packets(&seed.bytes) > 0, "{}", seed.name);
    }
    for seed in seeds("datagrams") {
        assert!(fuzz::check_datagrams(&seed.bytes) > 0, "{}", seed.name);
    }
}
