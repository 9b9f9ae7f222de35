//! Journals in a JetStream stream.

use async_nats::jetstream::stream::{Config, DiscardPolicy};
use futures_util::future::try_join_all;
use tosca::Scope;
use tosca_host::ErrorKind;

use super::server::{
    JETSTREAM, PARTIES, Server, bucket_of, sellers_journal, sellers_stream, start,
};
use crate::escrow::{offer, offer_of, orders, parties, seller};
use crate::watching::{assert_error, next_turn, soon, until};

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_host_carries_on_from_its_stream() {
    let server = Server::start().await;
    let shop = start(seller(), server.site("shop")).await;
    shop.send(&parties(), offer(1)).await.unwrap();
    let turn = next_turn(&shop).await;
    shop.stop().await.unwrap();

    let shop = start(seller(), server.site("shop")).await;
    assert_eq!(orders(&shop).await, [1]);
    let again = next_turn(&shop).await;
    assert_eq!((again.notices(), again.drafts()), (turn.notices(), turn.drafts()));
    again.confirm();
    shop.stop().await.unwrap();
    assert_eq!(next_turn(&start(seller(), server.site("shop")).await).await.notices(), []);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn writes_and_snapshots_may_be_larger_than_a_message_and_a_snapshot_purges_only_its_own_past()
{
    let server = Server::with(&format!("max_payload: 32768\n{JETSTREAM}{PARTIES}")).await;
    let shop = start(seller(), server.site("shop")).await;
    let (parties, item) = (parties(), "é".repeat(12_000));
    let elsewhere = (0..).find(|&order| bucket_of(order) != 0).unwrap();
    shop.send(&parties, offer(elsewhere)).await.unwrap();
    let crowded = Vec::from_iter((0..).filter(|&order| bucket_of(order) == 0).take(32));
    for batch in crowded.chunks(4) {
        let sends = batch.iter().map(|&order| shop.send(&parties, offer_of(order, &item)));
        try_join_all(sends).await.unwrap();
    }
    let history = shop.read(|node| node.history(&Scope::all())).await.unwrap();
    shop.stop().await.unwrap();

    let stream = server.jetstream("shop").await.get_stream(sellers_stream()).await.unwrap();
    let first = stream.get_first_raw_message_by_subject(sellers_journal(0), 1).await.unwrap();
    let part = first.headers.get("Tosca-Snapshot").expect("all before the snapshot is purged");
    assert!(part.as_str().strip_prefix("1/").unwrap().parse::<usize>().unwrap() > 16);

    let shop = start(seller(), server.site("shop")).await;
    assert!(
        history.len() == 33
            && shop.read(|node| node.history(&Scope::all())).await.unwrap() == history
    );
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_host_that_finds_anothers_write_reads_its_journal_again_and_stops_if_that_is_damaged() {
    let server = Server::start().await;
    let shop = start(seller(), server.site("shop")).await;
    let jetstream = server.jetstream("shop").await;
    let intrude = async |text: &'static str| {
        jetstream.publish(sellers_journal(0), text.into()).await.unwrap().await.unwrap();
    };
    let three = Vec::from_iter((0..).filter(|&order| bucket_of(order) == 0).take(3));
    shop.send(&parties(), offer(three[0])).await.unwrap();
    intrude("").await;
    shop.send(&parties(), offer(three[1])).await.unwrap();
    assert_eq!(orders(&shop).await, three[..2]);

    intrude("{}\n{}\n").await;
    let error = shop.send(&parties(), offer(three[2])).await.unwrap_err();
    assert_error(&error, ErrorKind::Journal, "cannot open its journal");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_stream_at_its_limit_stops_the_host_and_loses_nothing() {
    let server = Server::start().await;
    let shop = start(seller(), server.site("shop")).await;
    until("every bucket is open", async || shop.read(|_| [()]).await.unwrap().len() == 32).await;
    let jetstream = server.jetstream("shop").await;
    let info = jetstream.get_stream(sellers_stream()).await.unwrap().cached_info().clone();
    assert_eq!(info.config.discard, DiscardPolicy::New);
    let max_bytes = i64::try_from(info.state.bytes).unwrap() + 20_000;
    jetstream.update_stream(Config { max_bytes, ..info.config.clone() }).await.unwrap();

    let mut sent = Vec::new();
    let error = loop {
        let order = sent.len() as i64;
        match shop.send(&parties(), offer_of(order, &"x".repeat(2_000))).await {
            Ok(()) => sent.push(order),
            Err(error) => break error,
        }
        assert!(sent.len() < 10);
    };
    assert_error(&error, ErrorKind::Journal, "maximum bytes exceeded");
    let served = soon("serving ends", shop.serve(|_| async { Ok(()) })).await;
    assert_error(&served.unwrap_err(), ErrorKind::Journal, "maximum bytes exceeded");

    jetstream.update_stream(info.config).await.unwrap();
    assert!(!sent.is_empty());
    assert_eq!(orders(&start(seller(), server.site("shop")).await).await, sent);
}
