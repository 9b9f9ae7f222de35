//! Stopping a host, dropping it, and starting it again.

use std::collections::BTreeMap;

use tempfile::tempdir;
use tosca_host::{Embedded, ErrorKind};

use crate::doubles::{Lone, Wire};
use crate::escrow::{buyer, delivered, offer, order_of, orders, packet_of, parties, seller};
use crate::watching::{Warnings, assert_error, next_turn, soon, until};

#[tokio::test]
async fn drafts_and_unconfirmed_notices_come_again_and_confirmed_ones_do_not() {
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let shop = seller().start(&site).await.unwrap();
    let mut turns = Vec::new();
    for order in 1..=3 {
        shop.send(&parties(), offer(order)).await.unwrap();
        turns.push(next_turn(&shop).await);
    }
    // The first order is left with nothing to show, the second with a draft, and the third with both.
    turns[0].send(turns[0].draft("dispatch").unwrap().with("parcel", "case")).await.unwrap();
    turns[0].confirm();
    turns[1].confirm();
    shop.stop().await.unwrap();

    let shop = seller().start(&site).await.unwrap();
    shop.send(&parties(), offer(4)).await.unwrap();
    let mut again = BTreeMap::new();
    while !again.contains_key(&4) {
        let turn = next_turn(&shop).await;
        again.insert(order_of(&turn), turn);
    }
    assert!(again.keys().eq(&[2, 3, 4]));
    assert_eq!((again[&2].drafts(), again[&2].notices()), (turns[1].drafts(), &[][..]));
    assert_eq!((again[&3].drafts(), again[&3].notices()), (turns[2].drafts(), turns[2].notices()));
    assert_eq!([3, 4].map(|order| again[&order].notices()[0].number()), [3, 4]);
}

#[tokio::test]
async fn what_was_undelivered_at_a_stop_is_delivered_after_the_next_start() {
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let shop = seller().start(&site).await.unwrap();
    shop.send(&parties(), offer(1)).await.unwrap();
    shop.stop().await.unwrap();
    let north = buyer().start(&site).await.unwrap();
    delivered(&seller().start(&site).await.unwrap()).await;
    assert_eq!(orders(&north).await, [1]);
}

#[tokio::test]
async fn after_a_stop_serving_ends_and_each_call_says_so() {
    let shop = Lone::start(seller()).await;
    shop.host.send(&parties(), offer(1)).await.unwrap();
    let turn = next_turn(&shop.host).await;
    let serving = tokio::spawn(shop.host.serve(|_| std::future::pending()));
    shop.host.send(&parties(), offer(2)).await.unwrap();
    shop.host.stop().await.unwrap();

    soon("serving ends", serving).await.unwrap().unwrap();
    soon("the inbox closes", shop.wire.inbox().closed()).await;
    assert!(shop.host.next_turn().await.unwrap().is_none());
    assert!(!shop.wire.inbox().deliver("north", packet_of(&parties(), offer(3))));
    for outcome in [
        shop.host.send(&parties(), offer(3)).await,
        shop.host.read(|_| [()]).await.map(drop),
        turn.send(offer(3)).await,
    ] {
        assert_error(&outcome.unwrap_err(), ErrorKind::Stopped, "stopped");
    }
    assert!(turn.history().await.is_err());
    shop.host.stop().await.unwrap();
}

#[tokio::test]
async fn a_stop_waits_for_the_write_that_is_under_way() {
    let shop = Lone::start(seller()).await;
    shop.settle().await;
    shop.disk.hold();
    let writes = shop.disk.platter().writes;
    let [sender, stopper] = [(); 2].map(|()| shop.host.clone());
    let sending = tokio::spawn(async move { sender.send(&parties(), offer(1)).await });
    until("the write begins", async || shop.disk.platter().writes > writes).await;
    let stopping = tokio::spawn(async move { stopper.stop().await });
    // This runtime has one thread, so yielding lets every task go as far as it can.
    for _ in 0..100 {
        tokio::task::yield_now().await;
    }
    assert!(!stopping.is_finished());

    shop.disk.release();
    soon("the host stops", stopping).await.unwrap().unwrap();
    sending.await.unwrap().unwrap();
    let restarted = Lone::start_on(seller(), shop.disk.after_crash(), Wire::default()).await;
    assert_eq!(orders(&restarted.host).await, [1]);
}

#[tokio::test]
async fn a_host_runs_until_its_last_clone_is_dropped_and_then_frees_its_journal() {
    let (folder, warnings) = (tempdir().unwrap(), Warnings::default());
    let site = Embedded::new(&folder);
    let first = warnings.watch(seller()).start(&site).await.unwrap();
    let clone = first.clone();
    drop(first);
    clone.send(&parties(), offer(1)).await.unwrap();
    clone.send(&parties(), offer(2)).await.unwrap();
    let kept = next_turn(&clone).await;
    drop(clone);

    let mut second = None;
    until("the journal is free", async || {
        second = seller().start(&site).await.ok();
        second.is_some()
    })
    .await;
    let second = second.unwrap();
    kept.confirm();
    assert_eq!(next_turn(&second).await.notices(), kept.notices());
    assert_eq!(warnings.all(), [""; 0]);
}

#[tokio::test]
async fn a_panic_in_the_applications_filter_stops_the_host_and_leaves_nobody_waiting() {
    let north = Lone::start(buyer().admit(|_| panic!("the filter is broken"))).await;
    north.wire.inbox().deliver("shop", packet_of(&parties(), offer(1)));
    let error = soon("the host stops", north.host.next_turn()).await.unwrap_err();
    assert_error(&error, ErrorKind::Stopped, "the filter is broken");
}
