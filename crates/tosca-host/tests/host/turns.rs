//! When turns come, what they show, and what a handler can and cannot hold up.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tempfile::tempdir;
use tokio::sync::mpsc;
use tosca::{Message, Notice, State};
use tosca_host::{Embedded, Turn, WarningKind};

use crate::doubles::{Clock, DAY, Lone};
use crate::escrow::{
    CAST, builder, buyer, delivered, discharged, offer, order_of, packet_of, parties, parties_with,
    play, seller,
};
use crate::watching::{Warnings, next_turn, soon, until};

fn states(turn: &Turn) -> Vec<State> {
    turn.notices().iter().map(|notice| notice.change().state()).collect()
}

#[tokio::test]
async fn a_turn_shows_how_its_enactment_stands() {
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let shop = seller().start(&site).await.unwrap();
    let north = buyer().start(&site).await.unwrap();
    shop.send(&parties(), offer(7)).await.unwrap();
    let offered = next_turn(&shop).await;
    assert_eq!((offered.parties(), order_of(&offered)), (&parties(), 7));
    assert_eq!((states(&offered), offered.owes("Delivery")), (vec![State::Created], false));
    assert_eq!(offered.draft("dispatch").unwrap().get("item"), Some(&"cello".into()));
    assert_eq!(offered.draft("payout"), None);
    offered.confirm();

    let invited = next_turn(&north).await;
    invited.send(invited.draft("deposit").unwrap().with("funds", 900)).await.unwrap();
    invited.confirm();
    let paid = next_turn(&shop).await;
    assert!(
        paid.owes("Delivery") && !paid.owes("Payout") && states(&paid).contains(&State::Detached)
    );
    let history = paid.history().await.unwrap();
    let mut sources: Vec<_> =
        history.iter().map(|claim| (claim.message().name(), claim.party())).collect();
    sources.sort_unstable();
    assert_eq!(sources, [("deposit", "north"), ("offer", "shop")]);

    let owed = next_turn(&north).await;
    assert!(!owed.owes("Delivery") && owed.obligations()[0].debtor() == "shop");
}

#[tokio::test]
async fn a_deadline_brings_a_turn() {
    let clock = Clock::default();
    let shop = Lone::start(clock.drive(seller())).await;
    shop.host.send(&parties(), offer(1)).await.unwrap();
    next_turn(&shop.host).await.confirm();
    clock.skip(4 * DAY);
    assert_eq!(states(&next_turn(&shop.host).await), [State::Expired]);
}

#[tokio::test]
async fn changes_during_a_turn_are_gathered_into_the_next() {
    let clock = Clock::default();
    let north = Lone::start(clock.drive(buyer()).on_warning(|_| {})).await;
    north.wire.inbox().deliver("shop", packet_of(&parties(), offer(1)));
    let first = next_turn(&north.host).await;
    first.send(Message::new("deposit").with("order", 1).with("funds", 900)).await.unwrap();
    clock.skip(8 * DAY);
    clock.idle().await;

    // Turns come in order, so a second one for the first order would come before this one.
    north.wire.inbox().deliver("shop", packet_of(&parties(), offer(2)));
    let other = next_turn(&north.host).await;
    assert_eq!(order_of(&other), 2);
    first.confirm();
    let second = next_turn(&north.host).await;
    assert_eq!((order_of(&second), states(&second)), (1, vec![State::Detached, State::Violated]));
}

#[tokio::test]
async fn a_repeated_packet_brings_no_turn() {
    let north = Lone::start(buyer()).await;
    let packet = packet_of(&parties(), offer(1));
    north.wire.inbox().deliver("shop", packet.clone());
    next_turn(&north.host).await.confirm();
    north.wire.inbox().deliver("shop", packet);
    for order in [2, 3] {
        north.wire.inbox().deliver("shop", packet_of(&parties(), offer(order)));
        let turn = next_turn(&north.host).await;
        assert_eq!(order_of(&turn), order);
        turn.confirm();
    }
}

#[tokio::test]
async fn a_handler_that_fails_or_panics_is_given_the_same_turn_again() {
    let warnings = Warnings::default();
    let shop = Lone::start(warnings.watch(seller())).await;
    let (calls, (show, mut shown)) = (Arc::new(AtomicUsize::new(0)), mpsc::unbounded_channel());
    tokio::spawn(shop.host.serve(move |turn| {
        show.send(turn.notices().to_vec()).unwrap();
        let call = calls.fetch_add(1, Ordering::SeqCst);
        assert!(call != 0, "this handler panics before it has made its future");
        async move {
            assert!(call != 1, "this handler panics in its future");
            if call == 2 { Err("the warehouse is shut".into()) } else { Ok(()) }
        }
    }));
    shop.host.send(&parties(), offer(1)).await.unwrap();

    let mut all: Vec<Vec<Notice>> = Vec::new();
    for _ in 0..4 {
        all.push(soon("the handler is called", shown.recv()).await.unwrap());
    }
    assert!(all[0].len() == 1 && all.iter().all(|notices| *notices == all[0]));
    for words in ["100ms: it panicked", "200ms: it panicked", "400ms: the warehouse is shut"] {
        warnings.expect(WarningKind::Handler, words).await;
    }
    let unconfirmed = || shop.host.read(|node| Vec::from_iter(node.unconfirmed().cloned()));
    until("it is confirmed", async || unconfirmed().await.unwrap().is_empty()).await;
}

#[tokio::test]
async fn only_the_first_verdict_on_a_turn_counts() {
    let shop = Lone::start(seller().on_warning(|_| {})).await;
    shop.host.send(&parties(), offer(1)).await.unwrap();
    let failed = next_turn(&shop.host).await;
    failed.fail("not now");
    failed.clone().confirm();
    assert_eq!(next_turn(&shop.host).await.notices(), failed.notices());
}

#[tokio::test]
async fn a_handler_that_never_returns_holds_up_no_other_enactment() {
    let shop = Lone::start(seller()).await;
    let (show, mut shown) = mpsc::unbounded_channel();
    tokio::spawn(shop.host.serve(move |turn| {
        show.send(order_of(&turn)).unwrap();
        async move {
            if order_of(&turn) == 0 {
                std::future::pending::<()>().await;
            }
            Ok(())
        }
    }));
    for order in 0..10 {
        shop.host.send(&parties(), offer(order)).await.unwrap();
        assert_eq!(soon("the handler is called", shown.recv()).await, Some(order));
    }
}

#[tokio::test]
async fn an_absent_peer_holds_up_nobody_else_and_catches_up_when_it_comes() {
    let (folder, warnings) = (tempdir().unwrap(), Warnings::default());
    let site = Embedded::new(&folder);
    let mut hosts = Vec::new();
    for (role, party) in CAST {
        let impatient = builder(role, party).node(|node| node.patience(1));
        hosts.push(warnings.watch(impatient).start(&site).await.unwrap());
    }
    hosts.iter().for_each(play);
    let shop = &hosts[0];
    for order in 0..20 {
        shop.send(&parties_with("Buyer", "south"), offer(order)).await.unwrap();
    }
    shop.send(&parties(), offer(20)).await.unwrap();
    discharged(shop, "Payout", 1).await;
    warnings.expect(WarningKind::Silent, "`south`").await;

    play(&builder("Buyer", "south").start(&site).await.unwrap());
    discharged(shop, "Payout", 21).await;
    delivered(shop).await;
}

#[tokio::test]
async fn no_more_than_max_turns_are_unfinished_at_once() {
    let clock = Clock::default();
    let shop = Lone::start(clock.drive(seller()).max_turns(2)).await;
    for order in 1..=4 {
        shop.host.send(&parties(), offer(order)).await.unwrap();
    }
    let unfinished = [next_turn(&shop.host).await, next_turn(&shop.host).await];
    let mut later = Vec::new();
    for turn in &unfinished {
        tokio::select! {
            biased;
            turn = shop.host.next_turn() => panic!("{turn:?} is one too many"),
            () = clock.idle() => turn.confirm(),
        }
        later.push(next_turn(&shop.host).await);
    }
    assert!(unfinished.iter().chain(&later).map(order_of).eq(1..=4));
}
