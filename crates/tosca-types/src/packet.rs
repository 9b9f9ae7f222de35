//! What nodes send each other, and what they tell their callers.

use std::fmt;
use std::sync::Arc;

use crate::instance::Change;
use crate::message::Message;
use crate::parties::Parties;
use crate::rejection::Rejection;

/// A message among some parties, or the answer to one. It is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet(Arc<PacketParts>);

#[derive(Debug, PartialEq, Eq)]
struct PacketParts {
    parties: Parties,
    message: Message,
    kind: PacketKind,
}

/// What a [`Packet`] says of its message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PacketKind {
    /// Here it is.
    Message,
    /// It has been journalled.
    Acknowledgement,
    /// It will never be accepted.
    Refusal(Box<Rejection>),
}

/// Makes a packet of any kind.
pub fn packet(parties: Parties, message: Message, kind: PacketKind) -> Packet {
    Packet(Arc::new(PacketParts { parties, message, kind }))
}

/// What a packet says of its message.
pub fn packet_kind(packet: &Packet) -> &PacketKind {
    &packet.0.kind
}

impl Packet {
    /// A packet for a message that has its sender, recipient and stamp, as an `Agent` transmits it.
    /// Nodes make their own packets, so this is for gateways and tests.
    pub fn new(parties: Parties, message: Message) -> Self {
        packet(parties, message, PacketKind::Message)
    }

    /// Who plays each role.
    pub fn parties(&self) -> &Parties {
        &self.0.parties
    }

    /// The message that it carries or answers. An answer has at least the keys, to shard by.
    pub fn message(&self) -> &Message {
        &self.0.message
    }

    /// Whether it acknowledges or refuses its message, rather than carrying it.
    pub fn is_answer(&self) -> bool {
        !matches!(self.0.kind, PacketKind::Message)
    }

    /// The role of the node that it is for, since a party may have a node for each of several.
    pub fn role(&self) -> Option<&str> {
        if self.is_answer() { self.message().sender() } else { self.message().recipient() }
    }
}

/// A [`Change`] that a node reports, again after each restart, until it is confirmed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    number: u64,
    parties: Parties,
    change: Change,
}

/// Makes a notice.
pub fn notice(number: u64, parties: Parties, change: Change) -> Notice {
    Notice { number, parties, change }
}

impl Notice {
    /// It is the same each time the notice is reported, and no other notice of this node has it.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Who plays each role.
    pub fn parties(&self) -> &Parties {
        &self.parties
    }

    /// What changed.
    pub fn change(&self) -> &Change {
        &self.change
    }

    /// The party that owes.
    pub fn debtor(&self) -> &str {
        self.party(&self.change.heading.debtor)
    }

    /// The party that is owed.
    pub fn creditor(&self) -> &str {
        self.party(&self.change.heading.creditor)
    }

    fn party(&self, role: &str) -> &str {
        self.parties.get(role).unwrap_or_else(|| unreachable!("a node's parties have every role"))
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, among {}", self.change, self.parties)
    }
}

/// Something for a node's caller to do. Outputs must be handled in order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NodeOutput {
    /// Append this to the journal, and make it durable before handling any other kind of output.
    Journal(String),
    /// Try to deliver the packet. It may be lost, delayed or repeated.
    Transmit {
        /// The party that it is for.
        to: Arc<str>,
        /// What to deliver.
        packet: Packet,
    },
    /// Act on the change, and then confirm it.
    Change(Notice),
    /// A peer will never accept a message, so the node has stopped repeating it.
    Refused {
        /// The party that refused.
        by: Arc<str>,
        /// What was sent.
        packet: Packet,
        /// The reason, in the peer's words.
        rejection: Rejection,
    },
    /// A party has answered nothing for a long time. The node goes on trying, slowly.
    Silent {
        /// Its name.
        party: Arc<str>,
    },
}

/// Whether a role has anything left to do or to wait for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Standing(StandingParts);

/// The answers of a [`Standing`].
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StandingParts {
    pub can_send: bool,
    pub may_receive: bool,
    pub has_obligations: bool,
    pub is_delivering: bool,
}

/// Makes a standing.
pub fn standing(parts: StandingParts) -> Standing {
    Standing(parts)
}

impl Standing {
    /// Whether a message is enabled.
    pub fn can_send(self) -> bool {
        self.0.can_send
    }

    /// Whether what the role has seen leaves room for another message to reach it.
    pub fn may_receive(self) -> bool {
        self.0.may_receive
    }

    /// Whether it owes or is owed anything that is not yet violated.
    pub fn has_obligations(self) -> bool {
        self.0.has_obligations
    }

    /// Whether something that it sent has yet to be transmitted, or for a node acknowledged.
    pub fn is_delivering(self) -> bool {
        self.0.is_delivering
    }

    /// Whether none of the four is so.
    pub fn is_finished(self) -> bool {
        self == Self::default()
    }
}
