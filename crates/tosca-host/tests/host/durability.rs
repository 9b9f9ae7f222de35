//! Nothing leaves a host before its journal has it, and nothing that has left is lost.

use std::collections::BTreeSet;

use tokio::task::JoinSet;
use tosca::{Message, Notice, Scope};
use tosca_host::{Error, ErrorKind};

use crate::doubles::{Clock, Disk, Fault, Lone, Wire};
use crate::escrow::{
    buyer, offer, offer_of, order_of, orders, packet_of, parties, scope_of, seller,
};
use crate::watching::{assert_error, next_turn, soon, until};

#[tokio::test]
async fn a_send_has_no_effect_until_it_is_durable() {
    let clock = Clock::default();
    let shop = Lone::start(clock.drive(seller())).await;
    shop.settle().await;
    shop.disk.hold();
    let writes = shop.disk.platter().writes;

    let mut calls = JoinSet::new();
    let host = shop.host.clone();
    calls.spawn(async move { host.send(&parties(), offer(1)).await.unwrap() });
    until("the write begins", async || shop.disk.platter().writes > writes).await;
    let [repeater, reader, taker] = [(); 3].map(|()| shop.host.clone());
    calls.spawn(async move { repeater.send(&parties(), offer(1)).await.unwrap() });
    calls.spawn(async move { assert_eq!(orders(&reader).await, [1]) });
    calls.spawn(async move { next_turn(&taker).await.confirm() });
    clock.idle().await;
    assert!(calls.try_join_next().is_none());
    assert_eq!(shop.wire.transmitted(), []);

    shop.disk.release();
    soon("the calls return", calls.join_all()).await;
    assert_eq!(shop.wire.transmitted()[0].message().name(), "offer");
}

#[tokio::test]
async fn neither_a_packet_nor_its_repeat_is_acknowledged_until_it_is_durable() {
    let clock = Clock::default();
    let north = Lone::start(clock.drive(buyer())).await;
    north.settle().await;
    north.disk.hold();
    let writes = north.disk.platter().writes;

    let packet = packet_of(&parties(), offer(1));
    assert!(north.wire.inbox().deliver("shop", packet.clone()));
    until("the write begins", async || north.disk.platter().writes > writes).await;
    assert!(north.wire.inbox().deliver("shop", packet));
    clock.idle().await;
    assert_eq!(north.wire.transmitted(), []);

    north.disk.release();
    let answers = || north.wire.transmitted().iter().filter(|packet| packet.is_answer()).count();
    until("both are answered", async || answers() == 2).await;
}

#[tokio::test]
async fn sends_that_run_together_share_their_writes() {
    let clock = Clock::default();
    let shop = Lone::start(clock.drive(seller())).await;
    shop.settle().await;
    shop.disk.hold();
    let writes = shop.disk.platter().writes;

    let mut sends = JoinSet::new();
    for order in 0..500 {
        let host = shop.host.clone();
        sends.spawn(async move { host.send(&parties(), offer(order)).await.unwrap() });
    }
    clock.idle().await;
    shop.disk.release();
    soon("the sends return", sends.join_all()).await;
    // One write was under way, and all the rest have waited for the next.
    assert!(shop.disk.platter().writes - writes <= 2);

    let restarted = Lone::start_on(seller(), shop.disk.after_crash(), Wire::default()).await;
    assert_eq!(orders(&restarted.host).await, Vec::from_iter(0..500));
}

#[tokio::test]
async fn a_stuck_journal_makes_the_host_drop_packets_and_not_pile_them_up() {
    let north = Lone::start(buyer()).await;
    north.settle().await;
    north.disk.hold();
    let (inbox, packet) = (north.wire.inbox(), packet_of(&parties(), offer(1)));
    let mut taken = 0;
    while inbox.deliver("shop", packet.clone()) {
        taken += 1;
        assert!(taken < 100_000);
        if taken % 100 == 0 {
            tokio::task::yield_now().await;
        }
    }
    north.disk.release();
    until("there is room again", async || inbox.deliver("shop", packet.clone())).await;
}

/// What a buyer has let the application see.
#[derive(Default)]
struct Seen {
    deposits: Vec<i64>,
    unconfirmed: Vec<Notice>,
}

/// The third offer is so large that the journal is replaced. No turn is confirmed for the second.
async fn buy(north: &Lone, seen: &mut Seen) -> Result<(), Error> {
    for (order, size) in [(1, 5), (2, 5), (3, 600_000), (4, 5)] {
        north
            .wire
            .inbox()
            .deliver("shop", packet_of(&parties(), offer_of(order, &"é".repeat(size / 2))));
        let turn = loop {
            let turn = north.host.next_turn().await?.unwrap();
            if order_of(&turn) == order {
                break turn;
            }
        };
        if order == 2 {
            seen.unconfirmed.extend_from_slice(turn.notices());
        }
        turn.send(Message::new("deposit").with("order", order).with("funds", 900)).await?;
        seen.deposits.push(order);
        if order != 2 {
            turn.confirm();
        }
    }
    north.host.stop().await
}

async fn assert_nothing_is_lost(north: &Lone, seen: &Seen, fault: Fault) {
    let quiet = buyer().on_warning(|_| {});
    let restarted = Lone::start_on(quiet, north.disk.after_crash(), Wire::default()).await;
    let mut promised = BTreeSet::from_iter(seen.deposits.iter().map(|&order| (order, "deposit")));
    for packet in north.wire.transmitted() {
        let order = packet.message().get("order").unwrap().as_i64().unwrap();
        promised.insert((order, if packet.is_answer() { "offer" } else { "deposit" }));
    }
    for (order, name) in promised {
        let history =
            restarted.host.read(move |node| node.history(&scope_of(order))).await.unwrap();
        assert!(history.iter().any(|(_, held)| held.name() == name), "{name} {order}, {fault:?}");
    }
    let notices = restarted.host.read(|node| Vec::from_iter(node.unconfirmed().cloned()));
    let notices = notices.await.unwrap();
    assert!(seen.unconfirmed.iter().all(|notice| notices.contains(notice)), "{fault:?}");

    // What was appended after a torn line must open too.
    let before = restarted.host.read(|node| node.history(&Scope::all())).await.unwrap();
    let again = Lone::start_on(buyer(), restarted.disk.after_crash(), Wire::default()).await;
    assert!(again.host.read(|node| node.history(&Scope::all())).await.unwrap() == before);
}

#[tokio::test]
async fn whichever_write_fails_the_host_stops_says_why_and_has_lost_nothing() {
    for percent_stored in [0, 50, 100] {
        for write in 1.. {
            let (disk, fault) = (Disk::default(), Fault { write, percent_stored });
            disk.platter().fault = Some(fault);
            let north = Lone::start_on(buyer().on_warning(|_| {}), disk, Wire::default()).await;
            let mut seen = Seen::default();
            let outcome = soon("the buyer ends", buy(&north, &mut seen)).await;
            assert_nothing_is_lost(&north, &seen, fault).await;
            let Err(error) = outcome else {
                let platter = north.disk.platter();
                assert!(platter.writes < write && write > 8 && platter.replacements > 0);
                break;
            };
            let later = [
                north.host.send(&parties(), Message::new("deposit").with("order", 1)).await,
                north.host.serve(|_| async { Ok(()) }).await,
                north.host.read(|_| [()]).await.map(drop),
                north.host.stop().await,
            ];
            for error in later.map(Result::unwrap_err).into_iter().chain([error]) {
                assert_error(&error, ErrorKind::Journal, "write its journal: the disk is on fire");
            }
            assert_eq!(north.disk.platter().writes, write);
        }
    }
}
