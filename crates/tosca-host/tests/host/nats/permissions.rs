//! What the shipped configuration keeps one party from doing to another.
//!
//! Each attempt is also made by the rightful party, to show that it fails only for want of the right.

use async_nats::{Client, ConnectOptions, Event};
use futures_util::StreamExt;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tosca::Packet;
use tosca::json::encode_packet;
use tosca_host::{Host, WarningKind};

use super::server::{
    JETSTREAM, PARTIES, Server, bucket_of, round_trip, sellers_journal, sellers_stream, start,
    to_north,
};
use crate::escrow::{ESCROW, buyer, offer, orders, packet_of, parties, seller};
use crate::watching::{Warnings, soon, until};

/// The shipped configuration, and the same without its permissions, since the accounts must suffice.
fn configurations() -> [String; 2] {
    let is_permission = |line: &&str| line.contains("publish: [") || line.contains("subscribe: [");
    let accounts_alone = Vec::from_iter(PARTIES.lines().filter(|line| !is_permission(line)));
    assert_eq!(accounts_alone.len() + 8, PARTIES.lines().count());
    [PARTIES, &accounts_alone.join("\n")].map(|parties| format!("{JETSTREAM}{parties}"))
}

async fn ask(client: &Client, api: &str, request: Value) -> Value {
    let reply = client.request(format!("$JS.API.{api}"), request.to_string().into());
    serde_json::from_slice(&soon("JetStream answers", reply).await.unwrap().payload).unwrap()
}

async fn make_stream(client: &Client, configuration: Value) {
    let api = format!("STREAM.CREATE.{}", configuration["name"].as_str().unwrap());
    assert_eq!(ask(client, &api, configuration).await["error"], Value::Null);
}

async fn stored(client: &Client, stream: &str) -> u64 {
    let info = ask(client, &format!("STREAM.INFO.{stream}"), json!({})).await;
    info["state"]["messages"].as_u64().unwrap()
}

fn offer_from_shop() -> String {
    encode_packet(&packet_of(&parties(), offer(7)))
}

/// Shows that nothing from the bank has passed for the seller's offer, and that the seller's own does.
async fn assert_only_the_seller_is_believed(
    server: &Server,
    bank: &Client,
    north: &Host,
    warnings: &Warnings,
) {
    bank.publish(to_north("bank", bucket_of(7)), offer_from_shop().into()).await.unwrap();
    warnings.expect(WarningKind::BadPacket, "`bank` does not play").await;
    assert!(orders(north).await.is_empty());

    let shop = server.client("shop").await;
    shop.publish(to_north("shop", bucket_of(7)), offer_from_shop().into()).await.unwrap();
    until("the true offer arrives", async || orders(north).await == [7]).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_party_cannot_publish_as_another() {
    for configuration in configurations() {
        let (server, warnings) = (Server::with(&configuration).await, Warnings::default());
        let north = start(warnings.watch(buyer()), server.site("north")).await;
        assert!(orders(&north).await.is_empty());
        let bank = server.client("bank").await;
        let forged = to_north("shop", bucket_of(7));
        for subject in [forged.replace("packet", "stray"), forged] {
            bank.publish(subject, offer_from_shop().into()).await.unwrap();
        }
        assert_only_the_seller_is_believed(&server, &bank, &north, &warnings).await;
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_server_reports_an_attempt_as_a_violation() {
    let server = Server::start().await;
    let (report, mut reports) = mpsc::unbounded_channel();
    let options = ConnectOptions::new().event_callback(move |event| {
        if let Event::ServerError(error) = event {
            _ = report.send(error.to_string().to_lowercase());
        }
        std::future::ready(())
    });
    let bank = server.client_with("bank", options).await;
    bank.publish(to_north("bank", 0), "".into()).await.unwrap();
    bank.publish(to_north("shop", 0), "".into()).await.unwrap();
    let _own = bank.subscribe("tosca.packet.bank.>").await.unwrap();
    let _others = bank.subscribe("tosca.packet.north.>").await.unwrap();
    for words in ["publish to \"tosca.packet.north.shop.", "subscription to \"tosca.packet.north."]
    {
        let report = soon("there is a report", reports.recv()).await.unwrap();
        assert!(report.contains("violation") && report.contains(words), "{report}");
    }
}

/// A consumer sends a message to one subject, and shows it under the one that it was stored with. The
/// server checks no permission for either.
#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_party_cannot_have_jetstream_publish_as_another() {
    let (server, warnings) = (Server::start().await, Warnings::default());
    let north = start(warnings.watch(buyer()), server.site("north")).await;
    assert!(orders(&north).await.is_empty());
    let witness = server.client("north").await;
    let mut arrivals = witness.subscribe("tosca.packet.north.>").await.unwrap();
    round_trip(&witness).await;

    let bank = server.client("bank").await;
    let forged = to_north("shop", bucket_of(7));
    let republish = json!({"src": "$KV.in", "dest": forged});
    make_stream(&bank, json!({"name": "forged", "subjects": [forged]})).await;
    make_stream(&bank, json!({"name": "in", "subjects": ["$KV.in"], "republish": republish})).await;
    bank.publish("$KV.in", offer_from_shop().into()).await.unwrap();
    until("the forgery is stored", async || stored(&bank, "forged").await == 1).await;
    let consumer =
        json!({"stream_name": "forged", "config": {"durable_name": "c", "ack_policy": "explicit"}});
    assert_eq!(
        ask(&bank, "CONSUMER.DURABLE.CREATE.forged.c", consumer).await["error"],
        Value::Null
    );
    let own = to_north("bank", bucket_of(7));
    bank.publish_with_reply("$JS.API.CONSUMER.MSG.NEXT.forged.c", own, "1".into()).await.unwrap();

    let arrival = soon("the forgery arrives", arrivals.next()).await.unwrap();
    assert_eq!(arrival.subject.as_str(), forged);
    assert_only_the_seller_is_believed(&server, &bank, &north, &warnings).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_party_cannot_read_anothers_packets() {
    for configuration in configurations() {
        let server = Server::with(&configuration).await;
        let mut listeners = Vec::new();
        for party in ["north", "van"] {
            let client = server.client(party).await;
            make_stream(&client, json!({"name": "tap", "subjects": ["tosca.packet.>"]})).await;
            let mut subscriptions = Vec::new();
            for subject in ["tosca.packet.north.>", "tosca.>", "tosca.packet.van.>"] {
                subscriptions.push(client.subscribe(subject).await.unwrap());
            }
            round_trip(&client).await;
            listeners.push((party, client, futures_util::stream::select_all(subscriptions)));
        }

        let shop = server.client("shop").await;
        for party in ["north", "van"] {
            shop.publish(format!("tosca.packet.{party}.shop.P.R.0"), party.into()).await.unwrap();
        }
        // The courier's own packet came second, so the buyer's would have reached it before that.
        for (party, client, mut heard) in listeners {
            until("the tap has a packet", async || stored(&client, "tap").await > 0).await;
            let first = ask(&client, "STREAM.MSG.GET.tap", json!({"seq": 1})).await;
            assert_eq!(first["message"]["subject"], format!("tosca.packet.{party}.shop.P.R.0"));
            assert_eq!(soon("a packet arrives", heard.next()).await.unwrap().payload, party);
        }
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_party_cannot_read_or_change_anothers_journal_or_leases() {
    let server = Server::start().await;
    let host = start(seller(), server.site("shop")).await;
    host.send(&parties(), offer(7)).await.unwrap();
    host.stop().await.unwrap();
    let (shop, bank) = (server.client("shop").await, server.client("bank").await);
    let (stream, journal) = (sellers_stream(), sellers_journal(bucket_of(7)));

    for client in [&bank, &shop] {
        make_stream(client, json!({"name": "copy", "sources": [{"name": stream}]})).await;
    }
    let whole = stored(&shop, &stream).await;
    until("the owner's copy is whole", async || stored(&shop, "copy").await == whole).await;
    assert_eq!(stored(&bank, "copy").await, 0);

    bank.publish(journal.clone(), "nonsense".into()).await.unwrap();
    round_trip(&bank).await;
    soon("the owner's write is stored", shop.request(journal.clone(), "".into())).await.unwrap();
    assert_eq!(stored(&shop, &stream).await, whole + 1);

    let consumer =
        json!({"stream_name": stream, "config": {"durable_name": "c", "ack_policy": "explicit"}});
    for (api, request) in [
        (format!("STREAM.INFO.{stream}"), json!({})),
        (format!("STREAM.MSG.GET.{stream}"), json!({"last_by_subj": journal})),
        (
            format!("STREAM.MSG.GET.KV_{stream}"),
            json!({"last_by_subj": format!("$KV.{stream}.replicas")}),
        ),
        (format!("CONSUMER.DURABLE.CREATE.{stream}.c"), consumer),
        (format!("STREAM.PURGE.{stream}"), json!({})),
    ] {
        let refused = ask(&bank, &api, request.clone()).await;
        assert_eq!(refused["error"]["description"], "stream not found", "{api}");
        assert_eq!(ask(&shop, &api, request).await["error"], Value::Null, "{api}");
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_party_cannot_ask_anothers_replica_to_send() {
    for configuration in configurations() {
        let server = Server::with(&configuration).await;
        let host = start(seller(), server.site("shop")).await;
        assert!(orders(&host).await.is_empty());
        let same_bucket = (8..).find(|&order| bucket_of(order) == bucket_of(7)).unwrap();
        let subject = format!("tosca.send.shop.{}.Seller.{}", ESCROW.name(), bucket_of(7));
        for (party, order) in [("bank", same_bucket), ("shop", 7)] {
            let client = server.client(party).await;
            let request = encode_packet(&Packet::new(parties(), offer(order)));
            client.publish_with_reply(subject.clone(), "_INBOX.x", request.into()).await.unwrap();
            round_trip(&client).await;
        }
        until("the owner's request is carried out", async || orders(&host).await.contains(&7))
            .await;
        assert_eq!(orders(&host).await, [7]);
    }
}
