//! Parties that deal with each other over NATS.

use futures_util::StreamExt;
use tosca::{Message, Parties, RejectionKind, Scope, json};
use tosca_host::{Host, Nats, WarningKind};

use super::server::{JETSTREAM, PARTIES, Server, bucket_of, round_trip, start, to_north};
use crate::escrow::{
    CAST, builder, buyer, delivered, offer, offer_of, orders, packet_of, parties, seller,
    synthesize, trade,
};
use crate::watching::{Warnings, next_turn, soon, until};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs nats-server"]
async fn four_hosts_complete_an_escrow_under_the_shipped_configuration() {
    let (server, warnings) = (Server::start().await, Warnings::default());
    let mut hosts = Vec::new();
    for (role, party) in CAST {
        hosts.push(start(warnings.watch(builder(role, party)), server.site(party)).await);
    }
    trade(&hosts, &parties(), 20).await;
    for host in hosts {
        host.stop().await.unwrap();
    }
    assert_eq!(warnings.all(), [""; 0]);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn dots_spaces_and_wildcards_in_names_are_only_text() {
    let names = ["a.shop", ">", "the bank é", "*"];
    let mut configuration = PARTIES.to_owned();
    for ((_, usual), name) in CAST.into_iter().zip(names) {
        let token = Nats::subject_token(name);
        configuration = configuration.replace(&format!(".{usual}."), &format!(".{token}."));
    }
    let server = Server::with(&format!("{JETSTREAM}{configuration}")).await;
    let (warnings, mut hosts) = (Warnings::default(), Vec::new());
    for ((role, user), name) in CAST.into_iter().zip(names) {
        hosts.push(start(warnings.watch(builder(role, name)), server.site(user)).await);
    }
    trade(&hosts, &Parties::new(CAST.map(|(role, _)| role).into_iter().zip(names)), 2).await;
    assert_eq!(warnings.all(), [""; 0]);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_protocol_without_a_common_key_works() {
    let synthesis = synthesize(
        "Chat { roles Seller, Buyer  parameters out id key, out memo key
           Seller -> Buyer: hint[out id]
           Seller -> Buyer: note[out memo] }",
        "commitment Noted Seller to Buyer create hint discharge hint",
    );
    let server = Server::start().await;
    let shop = start(Host::builder(&synthesis, "Seller", "shop"), server.site("shop")).await;
    let north = start(Host::builder(&synthesis, "Buyer", "north"), server.site("north")).await;
    let parties = Parties::new([("Seller", "shop"), ("Buyer", "north")]);
    shop.send(&parties, Message::new("hint").with("id", 1)).await.unwrap();
    shop.send(&parties, Message::new("note").with("memo", 2)).await.unwrap();
    delivered(&shop).await;
    let mut sizes = north.read(|node| [node.history(&Scope::all()).len()]).await.unwrap();
    sizes.retain(|&size| size > 0);
    assert_eq!(sizes, [2]);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_packet_for_the_wrong_bucket_reaches_the_right_one() {
    let (server, warnings) = (Server::start().await, Warnings::default());
    let north = start(warnings.watch(buyer()), server.site("north")).await;
    assert!(orders(&north).await.is_empty());
    let shop = server.client("shop").await;
    let publish = async |bucket, text: String| {
        shop.publish(to_north("shop", bucket), text.into()).await.unwrap();
    };
    let text_of = |offer| json::encode_packet(&packet_of(&parties(), offer));

    publish(bucket_of(7), text_of(offer(7))).await;
    next_turn(&north).await.confirm();
    // If the wrong bucket took this, the order would have two histories and no conflict.
    publish((bucket_of(7) + 1) % 32, text_of(offer_of(7, "viola"))).await;
    assert_eq!(next_turn(&north).await.conflicts()[0].parameter(), Some("item"));
    publish((bucket_of(8) + 1) % 32, text_of(offer(8))).await;
    until("the stray arrives", async || orders(&north).await == [7, 8]).await;

    publish(0, "nonsense".to_owned()).await;
    warnings.expect(WarningKind::BadPacket, "from `shop` cannot be read").await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_packet_above_the_servers_limit_is_refused_at_send() {
    let server = Server::with(&format!("max_payload: 4096\n{JETSTREAM}{PARTIES}")).await;
    let shop = start(seller(), server.site("shop")).await;
    let north = start(buyer(), server.site("north")).await;
    // The sizes close in on the limit, so that the largest packet that is taken is sent too.
    let (mut fits, mut too_large) = (0, 8_192);
    let mut sent = Vec::new();
    for order in 10..23 {
        let size = usize::midpoint(fits, too_large);
        match shop.send(&parties(), offer_of(order, &"x".repeat(size))).await {
            Ok(()) => {
                fits = size;
                sent.push(order);
            }
            Err(error) => {
                assert_eq!(error.rejection().unwrap().kind(), RejectionKind::TooLarge);
                too_large = size;
            }
        }
    }
    assert!(fits + 1 == too_large && (3_000..4_096).contains(&fits), "{fits}");
    until("all arrive", async || orders(&north).await == sent).await;
    assert_eq!(orders(&shop).await, sent);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn what_is_sent_just_before_a_stop_still_leaves() {
    let server = Server::start().await;
    let north = server.client("north").await;
    let packets = north.subscribe("tosca.packet.north.>").await.unwrap();
    round_trip(&north).await;
    let shop = start(seller(), server.site("shop")).await;
    let parties = parties();
    let sends = (0..300).map(|order| shop.send(&parties, offer(order)));
    futures_util::future::try_join_all(sends).await.unwrap();
    shop.stop().await.unwrap();

    let mut packets = packets.map(|message| json::decode_packet(message.payload).unwrap());
    let mut seen = std::collections::BTreeSet::new();
    while seen.len() < 300 {
        let packet = soon("each offer arrives", packets.next()).await.unwrap();
        seen.insert(packet.message().get("order").unwrap().as_i64().unwrap());
    }
    assert!(seen.into_iter().eq(0..300));
}
