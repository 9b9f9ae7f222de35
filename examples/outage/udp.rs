//! A transport over UDP, by way of a relay that has authenticated each party.
//!
//! A datagram is a party's name, a line break and a packet. The name is the recipient's going out,
//! and the relay puts the sender's in its place.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::UdpSocket;
use tosca::{Packet, json};
use tosca_host::{Inbox, Transport};

const LARGEST_DATAGRAM: usize = 65_507;

/// A party's name has at most 256 bytes, and the line break follows it.
const LONGEST_HEADING: usize = 257;

pub(crate) struct Udp(Arc<UdpSocket>);

impl Udp {
    /// A socket that is connected takes datagrams from nobody else, so only the relay can name a sender.
    pub(crate) async fn connect(relay: &str) -> io::Result<Self> {
        let socket = UdpSocket::bind("127.0.0.1:0").await?;
        socket.connect(relay).await?;
        Ok(Self(Arc::new(socket)))
    }

    pub(crate) fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

impl Transport for Udp {
    async fn open(&mut self, inbox: Inbox) -> io::Result<()> {
        let socket = self.0.clone();
        tokio::spawn(async move {
            tokio::select! {
                () = listen(&socket, &inbox) => {}
                () = inbox.closed() => {}
            }
        });
        Ok(())
    }

    fn transmit(&self, to: &str, packet: Packet) {
        // A failure here is one more lost packet, which the host will send again.
        _ = self.0.try_send(format!("{to}\n{}", json::encode_packet(&packet)).as_bytes());
    }

    fn size_limit(&self) -> Option<usize> {
        Some(LARGEST_DATAGRAM - LONGEST_HEADING)
    }
}

async fn listen(socket: &UdpSocket, inbox: &Inbox) {
    let mut buffer = vec![0; LARGEST_DATAGRAM];
    loop {
        if let Ok(length) = socket.recv(&mut buffer).await
            && let Some((from, text)) = String::from_utf8_lossy(&buffer[..length]).split_once('\n')
            && let Ok(packet) = json::decode_packet(text)
        {
            inbox.deliver(from, packet);
        }
    }
}
