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
