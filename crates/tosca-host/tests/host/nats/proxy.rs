//! A way to a server that a test can block, or lead to another server.
//!
//! While it is blocked it keeps what it is given, and afterwards passes that on. So the server gets
//! old writes late, as it would from a process that was paused.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

/// Where it leads, unless it is blocked.
type Route = Option<SocketAddr>;

pub(super) struct Proxy {
    pub address: SocketAddr,
    route: watch::Sender<Route>,
}

impl Proxy {
    pub(super) async fn to(server: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let (route, routes) = watch::channel(Some(server));
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(connect(client, routes.clone()));
            }
        });
        Self { address, route }
    }

    pub(super) fn block(&self) {
        self.route.send_replace(None);
    }

    pub(super) fn lead_to(&self, server: SocketAddr) {
        self.route.send_replace(Some(server));
    }
}

async fn connect(client: TcpStream, routes: watch::Receiver<Route>) -> io::Result<()> {
    let Some(address) = *routes.borrow() else { return Ok(()) };
    let server = TcpStream::connect(address).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (from_client, to_client) = client.into_split();
    let (from_server, to_server) = server.into_split();
    tokio::spawn(pass_on(from_client, to_server, routes.clone()));
    pass_on(from_server, to_client, routes).await
}

async fn pass_on(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    mut routes: watch::Receiver<Route>,
) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let length = from.read(&mut buffer).await?;
        if length == 0 || routes.wait_for(Option::is_some).await.is_err() {
            return Ok(());
        }
        to.write_all(&buffer[..length]).await?;
    }
}
