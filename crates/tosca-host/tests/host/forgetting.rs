//! A host forgets what is over, and keeps its journal short.

use std::time::Duration;

use tempfile::tempdir;
use tosca::{Message, Parties, Scope};
use tosca_host::{Embedded, Host, WarningKind};

use crate::doubles::{Clock, DAY, Lone, Wire};
use crate::escrow::{
    CAST, builder, buyer, offer, offer_of, orders, packet_of, parties, scope_of, seller,
    synthesize, trade,
};
use crate::watching::{Warnings, next_turn, until};

#[tokio::test]
async fn finished_enactments_are_forgotten_and_open_ones_are_kept() {
    let folder = tempdir().unwrap();
    let site = Embedded::new(&folder);
    let mut hosts = Vec::new();
    for (role, party) in CAST {
        hosts.push(builder(role, party).start(&site).await.unwrap());
    }
    trade(&hosts, &parties(), 3).await;
    for host in hosts {
        host.stop().await.unwrap();
    }

    let clock = Clock::default();
    let shop = clock.drive(seller()).start(&site).await.unwrap();
    shop.send(&parties(), offer(9)).await.unwrap();
    clock.idle().await;
    assert_eq!(orders(&shop).await, [0, 1, 2, 9]);
    clock.skip(20 * DAY);
    until("the finished are forgotten", async || orders(&shop).await == [9]).await;
    shop.stop().await.unwrap();
    assert_eq!(orders(&clock.drive(seller()).start(&site).await.unwrap()).await, [9]);
}

#[tokio::test]
async fn an_ignored_offer_is_forgotten_once_it_is_idle_and_its_notices_are_confirmed() {
    let (clock, warnings) = (Clock::default(), Warnings::default());
    let north = Lone::start(warnings.watch(clock.drive(buyer()).keep_idle(10 * DAY))).await;
    let packet = packet_of(&parties(), offer(1));
    north.wire.inbox().deliver("shop", packet.clone());
    next_turn(&north.host).await.confirm();
    clock.skip(15 * DAY);
    let expiry = next_turn(&north.host).await;
    clock.idle().await;
    assert_eq!(orders(&north.host).await, [1]);

    expiry.confirm();
    north.settle().await;
    clock.skip(DAY);
    until("it is forgotten", async || orders(&north.host).await.is_empty()).await;
    north.wire.inbox().deliver("shop", packet);
    warnings.expect(WarningKind::BadPacket, "has been forgotten").await;
}

#[tokio::test]
async fn one_reading_far_ahead_does_not_make_an_old_enactment_look_finished() {
    // Once the seller has declined, nothing is left to wait for but the deadline.
    let synthesis = synthesize(
        "Hint { roles Seller, Buyer  parameters out order key, out choice
           Seller -> Buyer: hint[out order]
           Seller -> Buyer: agree[in order, out choice]
           Seller -> Buyer: decline[in order, out choice] }",
        "commitment Deal Seller to Buyer create hint detach agree[, hint + 30 days] discharge agree",
    );
    let parties = Parties::new([("Seller", "shop"), ("Buyer", "north")]);
    let (clock, warnings) = (Clock::default(), Warnings::default());
    let hasty = Host::builder(&synthesis, "Buyer", "north").keep_finished(Duration::ZERO);
    let north = Lone::start(warnings.watch(clock.drive(hasty))).await;
    north.wire.inbox().deliver("shop", packet_of(&parties, Message::new("hint").with("order", 1)));
    let decline = Message::new("decline").with("order", 1).with("choice", "no");
    north.wire.inbox().deliver("shop", packet_of(&parties, decline));
    next_turn(&north.host).await.confirm();
    clock.skip(DAY);

    until("the host has seen a few glitches", async || {
        clock.glitch(1_000 * DAY);
        clock.idle().await;
        warnings.all().len() >= 3
    })
    .await;
    warnings.expect(WarningKind::ClockJump, "gone back").await;
    assert_eq!(orders(&north.host).await, [1]);

    clock.skip(1_000 * DAY);
    until("a lasting jump forgets it", async || orders(&north.host).await.is_empty()).await;
}

#[tokio::test]
async fn one_reading_far_ahead_does_not_make_a_finished_enactment_look_old() {
    let synthesis = synthesize(
        "Hint { roles Seller, Buyer  parameters out order key  Seller -> Buyer: hint[out order] }",
        "commitment Noted Seller to Buyer create hint discharge hint",
    );
    let parties = Parties::new([("Seller", "shop"), ("Buyer", "north")]);
    let (clock, warnings) = (Clock::default(), Warnings::default());
    let north = Host::builder(&synthesis, "Buyer", "north");
    let north = Lone::start(warnings.watch(clock.drive(north))).await;
    north.wire.inbox().deliver("shop", packet_of(&parties, Message::new("hint").with("order", 1)));
    until("it arrives", async || orders(&north.host).await == [1]).await;
    let standing = north.host.read(|node| [node.standing(&Scope::all())]).await.unwrap();
    assert!(standing[0].is_finished());

    until("the host has seen a few glitches", async || {
        clock.glitch(1_000 * DAY);
        clock.idle().await;
        warnings.all().len() >= 3
    })
    .await;
    assert_eq!(orders(&north.host).await, [1]);
    clock.skip(2 * DAY);
    until("a lasting jump forgets it", async || orders(&north.host).await.is_empty()).await;
}

#[tokio::test]
async fn the_journal_stays_short_while_orders_come_and_go() {
    let shop = Lone::start(seller()).await;
    shop.host.send(&parties(), offer(0)).await.unwrap();
    let unconfirmed = next_turn(&shop.host).await;
    for order in 1..=60 {
        shop.host.send(&parties(), offer_of(order, &"x".repeat(50_000))).await.unwrap();
        next_turn(&shop.host).await.confirm();
        shop.host.forget(&scope_of(order)).await.unwrap();
        assert!(shop.disk.platter().bytes.len() < 700_000);
    }
    assert!((4..=6).contains(&shop.disk.platter().replacements));

    let restarted = Lone::start_on(seller(), shop.disk.after_crash(), Wire::default()).await;
    assert_eq!(orders(&restarted.host).await, [0]);
    assert_eq!(next_turn(&restarted.host).await.notices(), unconfirmed.notices());
}
