//! Conflicts and refusals, and what the application can do about them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tempfile::tempdir;
use tosca::{Key, RejectionKind, Scope};
use tosca_host::{Embedded, ErrorKind, WarningKind};

use crate::doubles::{Lone, Wire};
use crate::escrow::{
    buyer, delivered, offer, offer_of, order_of, orders, packet_of, parties, scope_of, seller,
};
use crate::watching::{Warnings, assert_error, next_turn};

#[tokio::test]
async fn a_conflict_comes_in_each_turn_until_one_is_confirmed() {
    let warnings = Warnings::default();
    let north = Lone::start(warnings.watch(buyer())).await;
    north.wire.inbox().deliver("shop", packet_of(&parties(), offer(1)));
    let before = next_turn(&north.host).await;
    assert!(before.conflicts().is_empty() && !before.notices()[0].is_disputed());
    north.wire.inbox().deliver("shop", packet_of(&parties(), offer_of(1, "viola")));
    warnings.expect(WarningKind::Conflict, "item").await;
    before.fail("it is to come again");

    let during = next_turn(&north.host).await;
    assert_eq!(during.conflicts()[0].parameter(), Some("item"));
    assert!(during.notices()[0].is_disputed());

    let second =
        Lone::start_on(warnings.watch(buyer()), north.disk.after_crash(), Wire::default()).await;
    let again = next_turn(&second.host).await;
    assert!(again.conflicts() == during.conflicts() && again.notices()[0].is_disputed());
    again.confirm();
    second.host.stop().await.unwrap();

    let third = Lone::start_on(buyer(), second.disk.after_crash(), Wire::default()).await;
    let after = next_turn(&third.host).await;
    assert_eq!((after.drafts().len(), after.conflicts().len(), after.notices().len()), (1, 0, 0));
}

#[tokio::test]
async fn a_refusal_comes_in_a_turn_outlives_a_restart_and_can_be_retried() {
    let (folder, warnings) = (tempdir().unwrap(), Warnings::default());
    let site = Embedded::new(&folder);
    let is_open = Arc::new(AtomicBool::new(false));
    let door = is_open.clone();
    let north = buyer().admit(move |_| door.load(Ordering::SeqCst)).on_warning(|_| {});
    let north = north.start(&site).await.unwrap();
    let shop = warnings.watch(seller()).start(&site).await.unwrap();
    shop.send(&parties(), offer(1)).await.unwrap();
    warnings.expect(WarningKind::Refused, "`north` refused `offer`").await;
    shop.stop().await.unwrap();

    let shop = warnings.watch(seller()).start(&site).await.unwrap();
    let turn = next_turn(&shop).await;
    let [refusal] = turn.refusals() else { panic!("there is one refusal") };
    assert_eq!((refusal.by(), refusal.rejection().kind()), ("north", RejectionKind::Declined));
    turn.confirm();
    shop.stop().await.unwrap();

    let shop = seller().start(&site).await.unwrap();
    let turn = next_turn(&shop).await;
    assert!(turn.refusals().is_empty());
    is_open.store(true, Ordering::SeqCst);
    assert!(shop.retry(refusal.packet()).await.unwrap());
    delivered(&shop).await;
    assert_eq!(orders(&north).await, [1]);
    assert!(!shop.retry(refusal.packet()).await.unwrap());
}

#[tokio::test]
async fn forget_drops_what_is_in_its_scope_for_good_even_during_a_turn() {
    let shop = Lone::start(seller()).await;
    shop.host.send(&parties(), offer(1)).await.unwrap();
    let turn = next_turn(&shop.host).await;
    assert_eq!(shop.host.forget(&scope_of(1)).await.unwrap(), 1);
    let restarted = Lone::start_on(seller(), shop.disk.after_crash(), Wire::default()).await;
    assert!(orders(&restarted.host).await.is_empty());

    assert!(turn.history().await.unwrap().is_empty());
    turn.confirm();
    shop.host.send(&parties(), offer(2)).await.unwrap();
    assert_eq!(order_of(&next_turn(&shop.host).await), 2);

    let misspelt = Scope::all().key(Key::new("ordre", 2));
    assert_error(&shop.host.forget(&misspelt).await.unwrap_err(), ErrorKind::Setup, "ordre");
    assert_eq!(orders(&shop.host).await, [2]);
}
