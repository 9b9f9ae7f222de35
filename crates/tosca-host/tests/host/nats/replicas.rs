//! Several hosts of one party, which share its buckets and take over from each other.

use std::time::Duration;

use futures_util::StreamExt;
use tosca::{Message, Parties, RejectionKind, Scope, json};
use tosca_host::{ErrorKind, Host, WarningKind};

use super::proxy::Proxy;
use super::server::{JETSTREAM, PARTIES, Server, bucket_of, patiently, round_trip, site_at, start};
use crate::escrow::{
    CAST, builder, discharged, offer, offer_of, order_of, orders, parties, parties_with, play,
    scope_of, seller,
};
use crate::watching::{Warnings, assert_error, next_turn, soon, until};

/// A replica that has none would wait for some, so no answer counts as none.
async fn buckets(host: &Host) -> usize {
    match tokio::time::timeout(Duration::from_millis(500), host.read(|_| [()])).await {
        Ok(Ok(nodes)) => nodes.len(),
        _ => 0,
    }
}

async fn shared_out(replicas: &[&Host]) {
    until("each replica has its share", async || {
        let mut counts = Vec::new();
        for replica in replicas {
            counts.push(buckets(replica).await);
        }
        counts.iter().sum::<usize>() == 32 && counts.iter().all(|&count| count >= 32 / counts.len())
    })
    .await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_send_has_the_same_outcome_at_any_replica() {
    let server = Server::with(&format!("max_payload: 4096\n{JETSTREAM}{PARTIES}")).await;
    let first = start(seller(), server.site("shop")).await;
    let second = start(seller(), server.site("shop")).await;
    shared_out(&[&first, &second]).await;
    for order in 0..30 {
        first.send(&parties(), offer(order)).await.unwrap();
        second.send(&parties(), offer(order)).await.unwrap();
    }
    let (here, there) = (orders(&first).await, orders(&second).await);
    assert!(!here.is_empty() && !there.is_empty());
    assert!((0..30).all(|order| here.contains(&order) != there.contains(&order)));

    let two = Parties::new([("Seller", "shop"), ("Buyer", "north")]);
    for (parties, message) in [
        (parties(), offer_of(1, "viola")),
        (parties(), offer_of(30, &"x".repeat(3_900))),
        (parties(), offer_of(30, &"x".repeat(5_000))),
        (parties(), Message::new("dispatch").with("order", 30).with("parcel", "case")),
        (parties(), offer(30).with("colour", "red")),
        (parties(), offer(30).sent_to("Bank")),
        (parties_with("Buyer", ""), offer(30)),
        (parties_with("Buyer", &"x".repeat(300)), offer(30)),
        (two, offer(30)),
    ] {
        let mut kinds = Vec::<RejectionKind>::new();
        for replica in [&first, &second] {
            let error = replica.send(&parties, message.clone()).await.unwrap_err();
            kinds.push(error.rejection().unwrap_or_else(|| panic!("{error}")).kind());
        }
        assert_eq!(kinds[0], kinds[1], "{parties}, {}", message.name());
    }

    // A replica that has been stopped must not go on sending by way of the other.
    first.stop().await.unwrap();
    assert_error(
        &first.send(&parties(), offer(31)).await.unwrap_err(),
        ErrorKind::Stopped,
        "stopped",
    );
    shared_out(&[&second]).await;
    assert_eq!(orders(&second).await, Vec::from_iter(0..30));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs nats-server"]
async fn replicas_join_and_stop_while_orders_flow() {
    let (server, warnings) = (Server::start().await, Warnings::default());
    // With a lease this long, the test can end only if a replica that stops hands its buckets over.
    let join = async |role, party| {
        let site = server.site(party).lease(Duration::from_secs(3_600));
        let host = start(warnings.watch(builder(role, party)), site).await;
        play(&host);
        host
    };
    let mut hosts = Vec::new();
    for (role, party) in CAST {
        hosts.push(join(role, party).await);
    }
    let lasting = join("Seller", "shop").await;

    let changes = async {
        let third = join("Seller", "shop").await;
        shared_out(&[&hosts[0], &lasting, &third]).await;
        hosts[0].stop().await.unwrap();
        shared_out(&[&lasting, &third]).await;
        third.stop().await.unwrap();
    };
    let mut count = 0;
    let flow = async {
        while count < 10 || buckets(&lasting).await < 32 {
            patiently(async || lasting.send(&parties(), offer(count)).await).await.unwrap();
            count += 1;
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::join!(changes, flow);
    discharged(&lasting, "Payout", count as usize).await;
    discharged(&hosts[1], "Delivery", count as usize).await;
    assert_eq!(warnings.all(), [""; 0]);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_replica_that_is_cut_off_past_its_lease_neither_writes_nor_sends() {
    let (server, warnings) = (Server::start().await, Warnings::default());
    let proxy = Proxy::to(server.address).await;
    let north = server.client("north").await;
    let mut packets = north.subscribe("tosca.packet.north.>").await.unwrap();
    round_trip(&north).await;
    let site = site_at(proxy.address, "shop")
        .lease(Duration::from_secs(3))
        .timeout(Duration::from_secs(600));
    let old = start(warnings.watch(seller()), site).await;
    old.send(&parties(), offer(1)).await.unwrap();
    let unconfirmed = next_turn(&old).await;
    shared_out(&[&old]).await;

    proxy.block();
    let sender = old.clone();
    let stale = tokio::spawn(async move { sender.send(&parties(), offer_of(2, "stale")).await });
    let new = start(seller(), server.site("shop")).await;
    shared_out(&[&new]).await;
    assert_eq!(buckets(&old).await, 0);
    warnings.expect(WarningKind::Transport, "the lease has run out").await;
    let inherited = next_turn(&new).await;
    assert_eq!((order_of(&inherited), inherited.notices()), (1, unconfirmed.notices()));
    inherited.confirm();
    new.send(&parties(), offer_of(2, "fresh")).await.unwrap();
    assert!(!stale.is_finished());

    proxy.lead_to(server.address);
    let error = soon("the stale send ends", stale).await.unwrap().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Rejected);
    new.stop().await.unwrap();
    shared_out(&[&old]).await;
    until("the journal is read afresh", async || {
        let history = old.read(|node| node.history(&scope_of(2))).await.unwrap();
        history.iter().map(|(_, held)| held.get("item").unwrap().as_str()).eq([Some("fresh")])
    })
    .await;
    assert_eq!(old.read(|node| node.conflicts(&Scope::all())).await.unwrap(), []);

    let last = (3..).find(|&order| bucket_of(order) == bucket_of(2)).unwrap();
    old.send(&parties(), offer_of(last, "last")).await.unwrap();
    loop {
        let arrival = soon("the last offer arrives", packets.next()).await.unwrap();
        let packet = json::decode_packet(arrival.payload).unwrap();
        match packet.message().get("item").unwrap().as_str().unwrap() {
            "last" => break,
            item => assert_ne!(item, "stale"),
        }
    }
}
