//! A server on a free port of the loopback interface, with its files in a temporary folder.

use std::fs;
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use async_nats::jetstream::{self, Context};
use async_nats::{Client, ConnectOptions};
use tempfile::{TempDir, tempdir};
use tosca_host::{Error, ErrorKind, Host, HostBuilder, Nats};

use crate::escrow::{CAST, ESCROW};
use crate::watching::{soon, until};

pub(super) const JETSTREAM: &str = "jetstream {store_dir: store}\n";
pub(super) const PARTIES: &str = include_str!("../../../../../examples/cluster/parties.conf");

pub(super) struct Server {
    folder: TempDir,
    process: Child,
    pub address: SocketAddr,
}

impl Server {
    /// It has JetStream, and the accounts of the shipped configuration.
    pub(super) async fn start() -> Self {
        Self::with(&format!("{JETSTREAM}{PARTIES}")).await
    }

    pub(super) async fn with(configuration: &str) -> Self {
        let folder = tempdir().unwrap();
        // The port -1 has the server choose one, which it then writes to a file.
        let whole = format!("listen: \"127.0.0.1:-1\"\nports_file_dir: \".\"\n{configuration}");
        fs::write(folder.path().join("server.conf"), whole).unwrap();
        let process = spawn(&folder);
        let mut server = Self { folder, process, address: SocketAddr::from(([127, 0, 0, 1], 0)) };
        server.learn_port().await;
        server
    }

    async fn learn_port(&mut self) {
        let file = self.folder.path().join(format!("nats-server_{}.ports", self.process.id()));
        until("the server listens", async || {
            if let Some(status) = self.process.try_wait().unwrap() {
                let log = fs::read_to_string(self.folder.path().join("log")).unwrap();
                panic!("the server has ended with {status}:\n{log}");
            }
            let text = fs::read(&file).unwrap_or_default();
            let Ok(ports) = serde_json::from_slice::<serde_json::Value>(&text) else {
                return false;
            };
            let url = ports["nats"][0].as_str().unwrap();
            self.address = url.trim_start_matches("nats://").parse().unwrap();
            true
        })
        .await;
    }

    pub(super) fn kill(&mut self) {
        // It fails only if the process has ended already.
        _ = self.process.kill();
        _ = self.process.wait();
    }

    /// It has the same files, and another port.
    pub(super) async fn start_again(&mut self) {
        self.kill();
        self.process = spawn(&self.folder);
        self.learn_port().await;
    }

    pub(super) fn site(&self, party: &str) -> Nats {
        site_at(self.address, party)
    }

    /// A connection with the rights of a party, and no host.
    pub(super) async fn client(&self, party: &str) -> Client {
        self.client_with(party, ConnectOptions::new()).await
    }

    pub(super) async fn client_with(&self, party: &str, options: ConnectOptions) -> Client {
        let options = options.user_and_password(party.to_owned(), password(party));
        let options = options.connection_timeout(Duration::from_secs(60)).request_timeout(None);
        options.connect(self.address.to_string()).await.unwrap()
    }

    pub(super) async fn jetstream(&self, party: &str) -> Context {
        let mut context = jetstream::new(self.client(party).await);
        context.set_timeout(Duration::from_secs(60));
        context
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}

fn spawn(folder: &TempDir) -> Child {
    Command::new("nats-server")
        .args(["--config", "server.conf"])
        .current_dir(folder)
        .envs(
            CAST.map(|(_, party)| (format!("{}_PASSWORD", party.to_uppercase()), password(party))),
        )
        .stdin(Stdio::null())
        .stderr(fs::File::create(folder.path().join("log")).unwrap())
        .spawn()
        .expect("`nats-server` is on the PATH")
}

pub(super) fn password(party: &str) -> String {
    format!("secret-of-{party}")
}

pub(super) fn site_at(address: SocketAddr, party: &str) -> Nats {
    Nats::new(&format!("nats://{party}:{}@{address}", password(party)))
}

/// Repeats a call while NATS is unavailable, since a busy machine can outlast a short timeout.
pub(super) async fn patiently<T>(call: impl AsyncFn() -> Result<T, Error>) -> Result<T, Error> {
    soon("NATS is available", async {
        loop {
            match call().await {
                Err(error) if error.kind() == ErrorKind::Unavailable => eprintln!("{error}"),
                outcome => return outcome,
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    })
    .await
}

pub(super) async fn start(builder: HostBuilder, site: Nats) -> Host {
    patiently(async || builder.clone().start(&site).await).await.unwrap()
}

/// The name of the stream that has the journals of the seller `shop`.
pub(super) fn sellers_stream() -> String {
    format!("tosca_shop__{}__Seller", ESCROW.name())
}

/// This follows the manual's words, so that the tests notice if the host departs from them.
pub(super) fn bucket_of(order: i64) -> u32 {
    crc32fast::hash(format!("{order}\n").as_bytes()) % 32
}

/// The subject for a packet to the buyer `north`.
pub(super) fn to_north(from: &str, bucket: u32) -> String {
    format!("tosca.packet.north.{from}.{}.Buyer.{bucket}", ESCROW.name())
}

/// The subject of one of the journals of the seller `shop`.
pub(super) fn sellers_journal(bucket: u32) -> String {
    format!("tosca.journal.shop.{}.Seller.{bucket}", ESCROW.name())
}

/// Returns once the server has dealt with all that a client has done so far.
pub(super) async fn round_trip(client: &Client) {
    soon("the server answers", client.request("$JS.API.INFO", "".into())).await.unwrap();
}
