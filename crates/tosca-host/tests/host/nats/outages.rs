//! Servers that are away, or that will not have the host.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::net::TcpSocket;
use tosca_host::{ErrorKind, Nats, WarningKind};

use super::proxy::Proxy;
use super::server::{Server, password, patiently, site_at, start};
use crate::escrow::{buyer, offer, orders, parties, seller};
use crate::watching::{Warnings, assert_error, soon, until};

#[tokio::test]
async fn a_server_that_is_down_at_the_start_is_named_without_the_password() {
    // A socket that is bound and does not listen keeps its port from anybody else.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap();
    let error = seller().start(site_at(address, "shop")).await.unwrap_err();
    assert_error(&error, ErrorKind::Unavailable, &address.to_string());
    assert!(!format!("{error:?}").contains("secret"));
}

#[tokio::test]
async fn wrong_options_are_refused_without_the_password() {
    let somewhere = Nats::new("nats://shop:secret@127.0.0.1:0");
    for site in [
        Nats::new("http://shop:secret@127.0.0.1:0"),
        Nats::new("nats://shop:secret@127.0.0.1:port"),
        Nats::new(""),
        somewhere.clone().lease(Duration::ZERO),
        somewhere.clone().timeout(Duration::MAX),
        somewhere.login("shop", "secret").credentials_file("no such file"),
    ] {
        let error = seller().start(&site).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Setup, "{error}");
        let shown = format!("{error:?} {site:?} {:?}", tosca_host::Site::from(&site));
        assert!(!shown.contains("secret"), "{shown}");
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_wrong_password_is_refused_and_not_shown() {
    let (server, warnings) = (Server::start().await, Warnings::default());
    let wrong = Nats::new(&format!("nats://shop:secret-guess@{}", server.address));
    for site in [wrong.clone(), server.site("shop").login("shop", "secret-guess")] {
        let error =
            patiently(async || warnings.watch(seller()).start(&site).await).await.unwrap_err();
        assert_error(&error, ErrorKind::Setup, "authorization violation");
        assert!(!format!("{error:?} {:?}", warnings.all()).contains("secret"));
    }

    let encoded = password("shop").replace('-', "%2D");
    let encoded = Nats::new(&format!("nats://shop:{encoded}@{}", server.address));
    for site in [wrong.login("shop", &password("shop")), encoded] {
        let shop = start(seller(), site).await;
        assert!(!format!("{shop:?}").contains("secret"));
        shop.stop().await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_login_of_another_party_is_refused_at_the_start() {
    let server = Server::start().await;
    let site = server.site("north").timeout(Duration::from_secs(1));
    let error =
        patiently(async || seller().on_warning(|_| {}).start(&site).await).await.unwrap_err();
    assert_error(&error, ErrorKind::Setup, "another party's");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_server_without_jetstream_is_refused() {
    let server = Server::with("").await;
    let site = server.site("shop").timeout(Duration::from_millis(300));
    assert_error(&seller().start(site).await.unwrap_err(), ErrorKind::Unavailable, "JetStream");
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn hosts_carry_on_when_a_server_that_was_killed_is_back() {
    let (mut server, warnings) = (Server::start().await, Warnings::default());
    let proxy = Proxy::to(server.address).await;
    let site = |party| {
        site_at(proxy.address, party).lease(Duration::from_secs(3)).timeout(Duration::from_secs(1))
    };
    let shop = start(warnings.watch(seller()), site("shop")).await;
    let north = start(buyer().on_warning(|_| {}), site("north")).await;
    let send = async |order| patiently(async || shop.send(&parties(), offer(order)).await).await;
    send(1).await.unwrap();

    // The first outage may be shorter than the lease, and the second is longer.
    for order in [2, 3] {
        // The port will be free, and the proxy must not lead to whoever takes it.
        proxy.block();
        server.kill();
        let error = shop.send(&parties(), offer(order)).await.unwrap_err();
        assert_error(&error, ErrorKind::Unavailable, "safe to send it again");
        if order == 3 {
            until("no bucket is left", async || shop.read(|_| [()]).await.is_err()).await;
            warnings.expect(WarningKind::Transport, "the lease has run out").await;
        }
        server.start_again().await;
        proxy.lead_to(server.address);
        send(order).await.unwrap();
        for host in [&shop, &north] {
            until("it has every order", async || orders(host).await.into_iter().eq(1..=order))
                .await;
        }
    }
    warnings.expect(WarningKind::Transport, "the connection to NATS is lost").await;
    assert!(warnings.all().iter().all(|warning| !warning.contains("secret")));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_host_can_be_stopped_while_its_server_is_away_however_much_is_waiting() {
    let (mut server, warnings) = (Server::start().await, Warnings::default());
    let proxy = Proxy::to(server.address).await;
    let site = site_at(proxy.address, "shop").lease(Duration::from_secs(4));
    let shop = start(warnings.watch(seller()), site).await;
    // Nobody answers these, so their repeats fill the client's queue once the server has gone.
    let parties = parties();
    let send = |order| {
        let (shop, parties) = (&shop, &parties);
        patiently(async move || shop.send(parties, offer(order)).await)
    };
    assert!(join_all((0..3_000).map(send)).await.iter().all(Result::is_ok));

    proxy.block();
    server.kill();
    warnings.expect(WarningKind::Transport, "the lease has run out").await;
    soon("the host stops", shop.stop()).await.unwrap();
}
