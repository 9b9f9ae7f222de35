//! A small market that tests of nodes share, and what a node of it must survive being fed.
//!
//! A stored journal and the fuzzers' corpora were written under this protocol, so it must not change.

use std::sync::LazyLock;

use tosca::{Commitments, Node, Parties, Protocol, Scope, Synthesis, Synthesizer, json};

pub const BSPL: &str = "Market {
  roles Buyer, Seller, Bank
  parameters out order key, out sum, out parcel
  private line, item, coupon, stop, dropped
  Buyer -> Seller: open[out order]
  Buyer -> Seller: add[in order, out line key, out item]
  Buyer -> Seller: redeem[in order, out coupon key]
  Buyer -> Bank: pay[in order, out sum]
  Seller -> Buyer: ship[in order, in line key, in item, out parcel]
  Seller -> Buyer: cancel[in order, out stop]
  Buyer -> Seller: accept[in order, in stop, out dropped]
}";

pub const CUPID: &str = "
commitment Deliver Seller to Buyer  create add  detach pay[, add + 60]  discharge ship[, pay + 40] or cancel[, pay + 40]
commitment Honour Seller to Buyer  create add and redeem  discharge ship[, add + 90]";

/// The bank passes the payment on, so that a forward has to survive two hops.
pub static MARKET: LazyLock<Synthesis> = LazyLock::new(|| {
    let commitments = Commitments::parse(CUPID, &Protocol::parse(BSPL).unwrap()).unwrap();
    Synthesizer::new().forwarder("pay", "Bank").synthesize(&commitments).unwrap()
});

pub fn among(buyer: &str, seller: &str, bank: &str) -> Parties {
    Parties::new([("Buyer", buyer), ("Seller", seller), ("Bank", bank)])
}

/// Any bytes are refused, or give a packet that reads back the same and that a node can be handed.
pub fn survives_packets(bytes: &[u8]) {
    let mut node = Node::builder(&MARKET, "Seller", "s1").open("").unwrap().0;
    for line in bytes.split(|&byte| byte == b'\n') {
        let Ok(packet) = json::decode_packet(line) else { continue };
        assert_eq!(
            json::decode_packet(json::encode_packet(&packet)).unwrap().parties(),
            packet.parties()
        );
        _ = node.receive(5, "b1", &packet);
    }
    let again = Node::builder(&MARKET, "Seller", "s1").open(node.snapshot()).unwrap().0;
    assert_eq!(again.instances(&Scope::all()), node.instances(&Scope::all()));
}

/// Random bytes almost never have the right checksums, so they are also tried under version 1.
pub fn survives_node_journal(bytes: &[u8]) {
    let header = br#"{"tosca_journal":1,"protocol":"MarketAligned","role":"Seller","party":"s1"}"#;
    for journal in [bytes.to_vec(), [header, &b"\n"[..], bytes].concat()] {
        if let Ok((mut node, _)) = Node::builder(&MARKET, "Seller", "s1").open(journal) {
            node.advance(1_000);
            node.forget_finished(500);
            assert!(Node::builder(&MARKET, "Seller", "s1").open(node.snapshot()).is_ok());
        }
    }
}
