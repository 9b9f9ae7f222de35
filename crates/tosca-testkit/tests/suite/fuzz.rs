//! The fuzz targets' checks, on samples that are slightly damaged.

use tosca_testkit::{Dice, fuzz};

use crate::fixtures::FLIGHT;
use crate::properties::for_all;

const LOG: &str = include_str!("../../../../examples/escrow/log.jsonl");

const JOURNAL: &str = r#"{"tosca_journal":1,"protocol":"EscrowAligned","role":"Buyer"}
{"entry":"received","now":1,"time":0,"message":"offer","values":{"order":7,"item":"cello","price":9}}
{"entry":"sent","now":2,"time":2,"message":"deposit","values":{"order":7,"price":9,"funds":9}}
{"entry":"transmitted","message":"deposit","to":"Bank","values":{"order":7}}
"#;

/// Up to two bytes are dropped, or replaced by others of the same text.
fn damaged(sample: &str, dice: &mut Dice<'_>) -> Vec<u8> {
    let mut bytes = sample.as_bytes().to_vec();
    for _ in 0..dice.below(3) {
        let [at, from] = [(); 2].map(|()| (dice.below(256) << 8 | dice.below(256)) % bytes.len());
        if dice.one_in(2) { bytes[at] = bytes[from] } else { _ = bytes.remove(at) }
    }
    bytes
}

#[test]
fn each_reader_survives_damage() {
    for_all(256, |dice| {
        fuzz::bspl(&damaged(FLIGHT[0], dice));
        fuzz::cupid(&damaged(FLIGHT[1], dice));
        fuzz::log(&damaged(LOG, dice));
        fuzz::journal(&damaged(JOURNAL, dice));
        fuzz::datagrams(&damaged(JOURNAL, dice));
    });
}
