//! Who said what, and what a node keeps when parties do not agree.

use std::fmt;
use std::sync::Arc;

use crate::message::Message;
use crate::packet::Packet;
use crate::parties::Parties;
use crate::rejection::Rejection;
use crate::text::{clipped, printable};

/// A message, with who supplied it, how and when.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim(pub(crate) ClaimParts);

/// What a [`Claim`] holds.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClaimParts {
    pub message: Message,
    pub party: Arc<str>,
    pub forward: Option<Arc<str>>,
    pub arrival: i64,
}

impl From<ClaimParts> for Claim {
    fn from(parts: ClaimParts) -> Self {
        Self(parts)
    }
}

impl Claim {
    /// The message, with its original sender and its stamp.
    pub fn message(&self) -> &Message {
        &self.0.message
    }

    /// The party whose word it is: the forwarder if it came in a forward, and otherwise the sender.
    /// An agent knows no parties, and gives the role.
    pub fn party(&self) -> &str {
        &self.0.party
    }

    /// The name of the forward that it came in, if it came in one.
    pub fn forward(&self) -> Option<&str> {
        self.0.forward.as_deref()
    }

    /// When it first arrived, or was sent from here, by the clock of whoever holds it.
    pub fn arrival(&self) -> i64 {
        self.0.arrival
    }
}

impl fmt::Display for Claim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ClaimParts { message, party, forward, .. } = &self.0;
        write!(f, "`{}` says {}", printable(party), clipped(&message.to_string(), 240))?;
        if let Some(stamp) = message.stamp() {
            write!(f, " at {stamp}")?;
        }
        if let Some(forward) = forward {
            write!(f, " in `{}`", printable(forward))?;
        }
        Ok(())
    }
}

/// Two claims that cannot both be true. A node cannot tell which is, so it keeps both.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Conflict(Arc<ConflictParts>);

/// What a [`Conflict`] holds.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConflictParts {
    pub parties: Parties,
    pub first: Claim,
    pub second: Claim,
    pub parameter: Option<Arc<str>>,
    pub is_confirmed: bool,
}

impl From<ConflictParts> for Conflict {
    fn from(parts: ConflictParts) -> Self {
        Self(Arc::new(parts))
    }
}

/// The same conflict, once it has been confirmed.
pub fn confirmed(conflict: &Conflict) -> Conflict {
    ConflictParts { is_confirmed: true, ..(*conflict.0).clone() }.into()
}

impl Conflict {
    /// Who plays each role.
    pub fn parties(&self) -> &Parties {
        &self.0.parties
    }

    /// The claim that was in the history already. The node's states still follow from it.
    pub fn first(&self) -> &Claim {
        &self.0.first
    }

    /// The claim that came later, and contradicts the first.
    pub fn second(&self) -> &Claim {
        &self.0.second
    }

    /// A parameter to which they give different values, or `None` if it is their stamps that clash.
    pub fn parameter(&self) -> Option<&str> {
        self.0.parameter.as_deref()
    }

    /// Whether the node had been told that this was acted on.
    pub fn is_confirmed(&self) -> bool {
        self.0.is_confirmed
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, but {}, among {}", self.first(), self.second(), self.parties())
    }
}

/// A packet that its recipient refused for good.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal(RefusalParts);

/// What a [`Refusal`] holds.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RefusalParts {
    pub by: Arc<str>,
    pub packet: Packet,
    pub rejection: Rejection,
    pub is_confirmed: bool,
}

impl From<RefusalParts> for Refusal {
    fn from(parts: RefusalParts) -> Self {
        Self(parts)
    }
}

impl Refusal {
    /// The party that refused.
    pub fn by(&self) -> &str {
        &self.0.by
    }

    /// What was sent.
    pub fn packet(&self) -> &Packet {
        &self.0.packet
    }

    /// The reason, in the peer's words.
    pub fn rejection(&self) -> &Rejection {
        &self.0.rejection
    }

    /// Whether the node had been told that this was acted on.
    pub fn is_confirmed(&self) -> bool {
        self.0.is_confirmed
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.packet().message().name();
        write!(f, "`{}` refused `{name}`: {}", printable(self.by()), self.rejection())
    }
}
