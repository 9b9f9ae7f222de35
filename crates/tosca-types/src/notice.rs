//! What a node tells its caller.

use std::fmt;
use std::sync::Arc;

use crate::dispute::Conflict;
use crate::instance::Change;
use crate::packet::Packet;
use crate::parties::Parties;
use crate::rejection::Rejection;

/// A [`Change`] that a node reports, again after each restart, until it is confirmed.
///
/// Two reports of one notice are equal, even if its enactment became disputed between them.
#[derive(Clone, Debug)]
pub struct Notice {
    number: u64,
    parties: Parties,
    change: Change,
    is_disputed: bool,
}

/// Makes a notice.
pub fn notice(number: u64, parties: Parties, change: Change, is_disputed: bool) -> Notice {
    Notice { number, parties, change, is_disputed }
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

    /// Whether its enactment is [disputed](crate::Standing::is_disputed). If so, the change may rest
    /// on a lie, and nobody should be blamed on its word alone.
    pub fn is_disputed(&self) -> bool {
        self.is_disputed
    }

    fn party(&self, role: &str) -> &str {
        self.parties.get(role).unwrap_or_else(|| unreachable!("a node's parties have every role"))
    }
}

impl PartialEq for Notice {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number && self.parties == other.parties && self.change == other.change
    }
}

impl Eq for Notice {}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = if self.is_disputed { " (disputed)" } else { "" };
        write!(f, "{}, among {}{mark}", self.change, self.parties)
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
    /// A peer has refused a message for good, so the node has stopped repeating it. This is
    /// reported again after each restart, until the refusal is confirmed or the packet is retried.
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
    /// A peer cannot take a message yet. The node goes on trying. This is reported once for each
    /// packet, and once more after a restart.
    Deferred {
        /// The party that said so.
        by: Arc<str>,
        /// What was sent.
        packet: Packet,
        /// The reason, in the peer's words.
        rejection: Rejection,
    },
    /// A message has contradicted the history. This is reported again after each restart, until the
    /// conflict is confirmed.
    Conflict(Conflict),
    /// A party runs another synthesis than this node, so the two may not stay aligned. This is
    /// reported once, and once more after a restart.
    Mismatch {
        /// Its name.
        party: Arc<str>,
        /// The digest of its synthesis.
        digest: String,
    },
    /// The clock has come back from a time that was far ahead. The changes that follow retract
    /// whatever only that time had brought about.
    ClockJump {
        /// The time that the node had reached.
        from: i64,
        /// The time that it has now.
        to: i64,
    },
}
