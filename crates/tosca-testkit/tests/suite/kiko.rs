//! The Python adapter's datagrams.

use tosca::{Kiko, State};

use crate::fixtures::*;

#[test]
fn a_forward_is_named_after_its_alignment_protocol_and_carries_the_stamp() {
    let kiko = Kiko::new(&synthesis(SALE, DELIVER), "shop");
    let mut buyer = agent("Buyer");
    buyer.receive(0, &offer(7)).unwrap();
    buyer.send(4, &pay(7)).unwrap();
    let forward = drain(&mut buyer).messages.pop().unwrap();
    let datagram = kiko.encode(&forward).unwrap();
    assert_eq!(
        String::from_utf8_lossy(&datagram),
        r#"[{"schema":"DeliverAl/fwdBuyerSellerPay","payload":{"order":7,"price":30,"sum":30,"fwdBuyerSellerPayID":"fwdBuyerSellerPay:7"},"meta":{"system":"shop","tosca_stamp":4}}]"#
    );
    let decoded = kiko.decode(&datagram).unwrap();
    assert_eq!((texts(&decoded), decoded[0].stamp()), (texts([forward]), Some(4)));
}

#[test]
fn without_a_stamp_a_message_counts_from_its_arrival() {
    let datagram = br#"[{"schema": "Sale/offer", "payload": {"order": 1, "price": [3, 0]}, "meta": {"system": "shop", "retries": 2}},
        {"schema": "Sale/offer", "payload": {"order": 2, "price": 30}, "meta": {"system": "shop", "tosca_stamp": 3}}]"#;
    let mut buyer = agent("Buyer");
    for message in Kiko::new(&synthesis(SALE, DELIVER), "shop").decode(datagram).unwrap() {
        buyer.receive(8, &message).unwrap();
    }
    let created: Vec<_> =
        buyer.instances().iter().map(|instance| instance.time(State::Created)).collect();
    assert_eq!(created, [Some(8), Some(3)]);
}

#[test]
fn what_is_not_for_this_system_is_refused() {
    let kiko = Kiko::new(&synthesis(SALE, DELIVER), "shop");
    for (datagram, expected) in [
        (r#"[{"schema": "Sale/offer", "payload": {}, "meta": {"system": "other"}}]"#, "kiko"),
        (r#"[{"schema": "Sale/ofer", "payload": {}}]"#, "unknown-message"),
        (r#"[{"schema": "Sale/offer"}]"#, "json"),
        (&"[".repeat(50_000), "json"),
    ] {
        assert_eq!(code(kiko.decode(datagram.as_bytes())), expected);
    }
}

#[test]
fn each_system_takes_its_own_from_a_mixed_datagram() {
    let datagram = br#"[{"schema": "Sale/offer", "payload": {"order": 1, "price": 3}, "meta": {"system": "shop"}},
        {"schema": "Other/note", "payload": {}, "meta": {"system": "other"}},
        {"schema": "Sale/offer", "payload": {"order": 2, "price": 3}, "meta": {"system": 0}}]"#;
    let synthesis = synthesis(SALE, DELIVER);
    assert_eq!(
        texts(Kiko::new(&synthesis, "shop").decode(datagram).unwrap()),
        ["offer[order=1, price=3]"]
    );
    let numbered = Kiko::numbered(&synthesis, 0);
    assert_eq!(texts(numbered.decode(datagram).unwrap()), ["offer[order=2, price=3]"]);
    assert!(
        String::from_utf8(numbered.encode(&offer(1)).unwrap()).unwrap().contains(r#""system":0"#)
    );
}

#[test]
fn a_forward_counts_the_same_from_a_peer_that_discloses_more() {
    let commitments =
        commitments(SALE, "commitment K Seller to Buyer create offer detach pay discharge ship");
    let needed = tosca::Synthesizer::new()
        .disclose(tosca::Disclosure::Needed)
        .synthesize(&commitments)
        .unwrap();
    let kiko = Kiko::new(&needed, "shop");
    let mut buyer = tosca::Agent::new(&needed, "Buyer").unwrap();
    buyer.receive(0, &offer(7)).unwrap();
    buyer.send(4, &pay(7)).unwrap();
    let narrow =
        String::from_utf8(kiko.encode(&drain(&mut buyer).messages.pop().unwrap()).unwrap())
            .unwrap();
    assert!(!narrow.contains("30"), "{narrow}");
    for datagram in [narrow.replace(r#""order":7"#, r#""order":7,"price":30,"sum":30"#), narrow] {
        let mut seller = tosca::Agent::new(&needed, "Seller").unwrap();
        seller.send(0, &offer(7)).unwrap();
        seller.receive(5, &kiko.decode(datagram.as_bytes()).unwrap()[0]).unwrap();
        assert_eq!(texts(seller.instances()), ["K(order=7): created at 0, detached at 4"]);
    }
}
