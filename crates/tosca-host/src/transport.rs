//! How packets get from one host to another.

use std::fmt;
use std::io;
use std::sync::Arc;

use tokio::sync::mpsc;
use tosca::Packet;

use crate::settings::Settings;
use crate::worker::Incoming;

/// Carries one host's packets.
///
/// It may lose, repeat and reorder them, since the host sends each again until it is answered. The
/// one thing that it must get right is who a packet is from.
pub trait Transport: Send + Sync + 'static {
    /// Starts to deliver the host's packets to its inbox. This is called once, first.
    fn open(&mut self, inbox: Inbox) -> impl Future<Output = io::Result<()>> + Send;

    /// Starts a packet on its way to the host of the party `to` in the [packet's role](Packet::role).
    /// This must not wait. If there is no room for the packet, drop it.
    fn transmit(&self, to: &str, packet: Packet);

    /// The most bytes that a packet can have as [JSON](tosca::json::encode_packet). A message that
    /// needs a larger one is refused when it is sent.
    fn size_limit(&self) -> Option<usize> {
        None
    }
}

/// Where a [`Transport`] puts the packets that arrive for a host. It is cheap to clone.
#[derive(Clone)]
pub struct Inbox {
    pub(crate) settings: Arc<Settings>,
    pub(crate) packets: mpsc::Sender<Incoming>,
}

impl Inbox {
    /// The party that the host is.
    pub fn party(&self) -> &str {
        &self.settings.party
    }

    /// The role that the host plays.
    pub fn role(&self) -> &str {
        self.settings.scout.role()
    }

    /// The [name](tosca::Synthesis::name) of the host's protocol.
    pub fn protocol(&self) -> &str {
        self.settings.synthesis.name()
    }

    /// Hands over a packet from the party `from`, whom the transport must have authenticated. Never
    /// take that name from the packet.
    ///
    /// It does not wait. If the host is too busy or has stopped, it drops the packet and returns
    /// `false`.
    pub fn deliver(&self, from: &str, packet: Packet) -> bool {
        self.packets.try_send(Incoming { from: from.into(), packet }).is_ok()
    }

    /// Returns once the host has stopped, so that the transport can stop too.
    pub async fn closed(&self) {
        self.packets.closed().await;
    }
}

impl fmt::Debug for Inbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Inbox").field(&self.role()).field(&self.party()).finish()
    }
}
