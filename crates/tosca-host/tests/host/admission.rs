//! Which packets a host takes: `admit`, tags, and who a packet is from.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tempfile::tempdir;
use tosca::{
    Commitments, Message, Packet, Parties, Protocol, RejectionKind, Scope, Synthesizer, json,
};
use tosca_host::{Embedded, Host, WarningKind};

use crate::doubles::Lone;
use crate::escrow::{
    builder, buyer, delivered, offer, orders, packet_of, parties, parties_with, seller, synthesize,
};
use crate::watching::{Warnings, next_turn, until};

#[tokio::test]
async fn what_is_not_admitted_is_not_journalled_acknowledged_or_forwarded() {
    let protocol = Protocol::parse(
        "Tip { roles Seller, Buyer, Bank  parameters out order key, out thanks
           Seller -> Buyer: tip[out order]
           Buyer -> Bank: thank[in order, out thanks] }",
    );
    let cupid = "commitment Thanks Buyer to Bank create tip discharge thank";
    let commitments = Commitments::parse(cupid, &protocol.unwrap()).unwrap();
    let synthesis = Synthesizer::new().forwarder("tip", "Buyer").synthesize(&commitments).unwrap();
    let among = |bank| Parties::new([("Seller", "shop"), ("Buyer", "north"), ("Bank", bank)]);
    let tip = |bank| packet_of(&among(bank), Message::new("tip").with("order", 1));
    let warnings = Warnings::default();
    let picky = Host::builder(&synthesis, "Buyer", "north")
        .admit(|parties| parties.get("Bank") == Some("bank"));
    let north = Lone::start(warnings.watch(picky)).await;
    north.settle().await;
    let journal = north.disk.platter().bytes.clone();

    north.wire.inbox().deliver("shop", tip("shark"));
    warnings.expect(WarningKind::BadPacket, "shark").await;
    north.settle().await;
    let [answer] = &north.wire.transmitted()[..] else { panic!("there is one packet") };
    let answer = json::encode_packet(answer);
    assert!(answer.contains(r#""kind":"refusal""#) && answer.contains("declined"), "{answer}");
    assert_eq!(north.disk.platter().bytes, journal);

    north.wire.inbox().deliver("shop", tip("bank"));
    assert_eq!(next_turn(&north.host).await.parties(), &among("bank"));
    let forwards = |packet: &Packet| !packet.is_answer() && packet.role() == Some("Bank");
    assert!(north.wire.transmitted().iter().any(forwards));
}

#[tokio::test]
async fn admit_is_not_asked_about_an_enactment_that_the_host_holds() {
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let is_open = Arc::new(AtomicBool::new(true));
    let shop = seller().admit(|_| false).on_warning(|_| {}).start(&site).await.unwrap();
    let door = is_open.clone();
    let north = buyer().admit(move |_| door.load(Ordering::SeqCst)).on_warning(|_| {});
    let north = north.start(&site).await.unwrap();
    let _bank = builder("Bank", "bank").start(&site).await.unwrap();

    shop.send(&parties(), offer(1)).await.unwrap();
    delivered(&shop).await;
    is_open.store(false, Ordering::SeqCst);
    shop.send(&parties(), offer(2)).await.unwrap();
    north
        .send(&parties(), Message::new("deposit").with("order", 1).with("funds", 900))
        .await
        .unwrap();
    delivered(&shop).await;
    delivered(&north).await;
    assert_eq!(orders(&north).await, [1]);
    assert_eq!(shop.read(|node| node.history(&Scope::all())).await.unwrap().len(), 3);
}

#[tokio::test]
async fn admit_sees_only_parties_that_name_every_role() {
    let warnings = Warnings::default();
    let strict = buyer().admit(|parties| parties.get("Bank").unwrap() == "bank");
    let north = Lone::start(warnings.watch(strict)).await;
    let two = Parties::new([("Seller", "shop"), ("Buyer", "north")]);
    north.wire.inbox().deliver("shop", packet_of(&two, offer(1)));
    warnings.expect(WarningKind::BadPacket, "Bank").await;
    assert!(orders(&north.host).await.is_empty());
}

#[tokio::test]
async fn a_packet_from_the_wrong_party_gets_no_answer_whether_admitted_or_not() {
    for is_admitted in [true, false] {
        let warnings = Warnings::default();
        let north = Lone::start(warnings.watch(buyer().admit(move |_| is_admitted))).await;
        north.wire.inbox().deliver("van", packet_of(&parties_with("Bank", "shark"), offer(1)));
        warnings.expect(WarningKind::BadPacket, "`van` does not play").await;
        assert!(orders(&north.host).await.is_empty());
        assert_eq!(north.wire.transmitted(), []);
    }
}

#[tokio::test]
async fn tags_are_checked_in_both_directions_unless_that_is_turned_off() {
    let synthesis = synthesize(
        "Quote { roles Seller, Buyer  parameters out order key, out price: int
           Seller -> Buyer: quote[out order, out price] }",
        "commitment Noted Seller to Buyer create quote discharge quote",
    );
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let builder = |role, party| Host::builder(&synthesis, role, party).on_warning(|_| {});
    let among = |seller| Parties::new([("Seller", seller), ("Buyer", "north")]);
    let vague = Message::new("quote").with("order", 1).with("price", "a lot");
    let north = builder("Buyer", "north").start(&site).await.unwrap();

    let strict = builder("Seller", "shop").start(&site).await.unwrap();
    let error = strict.send(&among("shop"), vague.clone()).await.unwrap_err();
    assert_eq!(error.rejection().unwrap().kind(), RejectionKind::WrongType);

    let lax = builder("Seller", "stall").node(|node| node.check_tags(false));
    let lax = lax.start(&site).await.unwrap();
    lax.send(&among("stall"), vague).await.unwrap();
    delivered(&lax).await;
    let refusals = lax.read(|node| node.refusals(&Scope::all())).await.unwrap();
    assert_eq!(refusals[0].rejection().kind(), RejectionKind::WrongType);

    strict
        .send(&among("shop"), Message::new("quote").with("order", 2).with("price", 9))
        .await
        .unwrap();
    until("the proper quote arrives alone", async || orders(&north).await == [2]).await;
}

#[tokio::test]
async fn a_packet_over_the_quota_waits_until_there_is_room() {
    let (folder, warnings) = (tempdir().unwrap(), Warnings::default());
    let site = Embedded::new(&folder);
    let shop = warnings.watch(seller()).start(&site).await.unwrap();
    let north = buyer().node(|node| node.max_enactments(1)).start(&site).await.unwrap();
    shop.send(&parties(), offer(1)).await.unwrap();
    shop.send(&parties(), offer(2)).await.unwrap();
    warnings.expect(WarningKind::Deferred, "quota").await;
    assert_eq!(north.forget(&Scope::all()).await.unwrap(), 1);
    delivered(&shop).await;
    assert_eq!(orders(&north).await, [2]);
}
