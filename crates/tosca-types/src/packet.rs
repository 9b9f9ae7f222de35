//! What nodes send each other.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::message::Message;
use crate::parties::Parties;
use crate::rejection::Rejection;

/// A message among some parties, or the answer to one. It is cheap to clone.
///
/// Two packets are equal if they say the same, whichever synthesis each was made under.
#[derive(Clone, Debug)]
pub struct Packet(Arc<PacketParts>);

/// What a [`Packet`] holds.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug)]
pub struct PacketParts {
    pub parties: Parties,
    pub message: Message,
    pub kind: PacketKind,
    /// Nodes of the first release with packets sent none, and cannot read a deferral.
    pub edition: Option<Edition>,
}

/// What a [`Packet`] says of its message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PacketKind {
    /// Here it is.
    Message,
    /// It has been journalled.
    Acknowledgement,
    /// It is refused, for good or for now, as the rejection says.
    Refusal(Box<Rejection>),
}

/// Which synthesis a node runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edition {
    /// A hash of its messages, forwards, commitments and tick.
    pub digest: Digest,
    /// The length of its tick, in nanoseconds.
    pub tick: u128,
}

/// It displays as 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest(pub u64);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl From<PacketParts> for Packet {
    fn from(parts: PacketParts) -> Self {
        Self(Arc::new(parts))
    }
}

/// Takes a packet apart.
pub fn packet_parts(packet: &Packet) -> &PacketParts {
    &packet.0
}

impl Packet {
    /// A packet for a message that has its sender, recipient and stamp, as an `Agent` transmits it.
    /// Nodes make their own packets, so this is for gateways and tests. It names no synthesis, so a
    /// node that cannot take it yet gives no answer.
    pub fn new(parties: Parties, message: Message) -> Self {
        PacketParts { parties, message, kind: PacketKind::Message, edition: None }.into()
    }

    /// Who plays each role.
    pub fn parties(&self) -> &Parties {
        &self.0.parties
    }

    /// The message that it carries or answers. An answer has at least the keys, to shard by.
    pub fn message(&self) -> &Message {
        &self.0.message
    }

    /// Whether it acknowledges, defers or refuses its message, rather than carrying it.
    pub fn is_answer(&self) -> bool {
        !matches!(self.0.kind, PacketKind::Message)
    }

    /// The role of the node that it is for, since a party may have a node for each of several.
    pub fn role(&self) -> Option<&str> {
        if self.is_answer() { self.message().sender() } else { self.message().recipient() }
    }
}

impl PartialEq for Packet {
    fn eq(&self, Self(other): &Self) -> bool {
        let PacketParts { parties, message, kind, edition: _ } = &*self.0;
        (parties, message, kind) == (&other.parties, &other.message, &other.kind)
    }
}

impl Eq for Packet {}

impl Hash for Packet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.parties(), self.message(), self.is_answer()).hash(state);
    }
}
