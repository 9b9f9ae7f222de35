//! Why a message was refused.

use crate::text::{clipped, printable};

/// What was wrong with a refused message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RejectionKind {
    /// No schema has its name.
    UnknownMessage,
    /// It lacks a parameter that its schema carries.
    MissingParameter,
    /// It has a parameter that its schema does not carry.
    UnexpectedParameter,
    /// It is larger than the limit on a message's size.
    TooLarge,
    /// It gives a parameter another value than the history does for the same key.
    Contradiction,
    /// Its schema has another sender.
    WrongSender,
    /// Its schema has other recipients.
    WrongRecipient,
    /// The sender does not know one of its `in` parameters.
    NotKnown,
    /// The sender already knows one of its `out` or `nil` parameters.
    AlreadyKnown,
    /// The sender knows several values for an `in` parameter, and was not told which to use.
    Ambiguous,
    /// It was received or forwarded although nobody had sent it.
    NeverSent,
    /// For a node: a role has no party, or the node does not play its own.
    BadParties,
    /// For a node: the stamp is missing, too far ahead, too old, or before that of a cause.
    BadStamp,
    /// For a node: it is as old as messages that have been forgotten, and may be one of them.
    Forgotten,
    /// For a node: its sender has made the node remember all that one party may.
    OverQuota,
    /// A peer gave a reason that this release does not know.
    Other,
    /// For a node: its sender counts time in ticks of another length.
    OtherTick,
    /// For a node that checks tags: a value is not of the type that its parameter's tag names.
    WrongType,
    /// For a node: its application does not want an enactment among these parties.
    Declined,
}

impl RejectionKind {
    #[doc(hidden)]
    pub const ALL: &[Self] = &[
        Self::UnknownMessage,
        Self::MissingParameter,
        Self::UnexpectedParameter,
        Self::TooLarge,
        Self::Contradiction,
        Self::WrongSender,
        Self::WrongRecipient,
        Self::NotKnown,
        Self::AlreadyKnown,
        Self::Ambiguous,
        Self::NeverSent,
        Self::BadParties,
        Self::BadStamp,
        Self::Forgotten,
        Self::OverQuota,
        Self::Other,
        Self::OtherTick,
        Self::WrongType,
        Self::Declined,
    ];

    /// Its name in packets, such as `bad-stamp`.
    pub fn name(self) -> &'static str {
        match self {
            Self::UnknownMessage => "unknown-message",
            Self::MissingParameter => "missing-parameter",
            Self::UnexpectedParameter => "unexpected-parameter",
            Self::TooLarge => "too-large",
            Self::Contradiction => "contradiction",
            Self::WrongSender => "wrong-sender",
            Self::WrongRecipient => "wrong-recipient",
            Self::NotKnown => "not-known",
            Self::AlreadyKnown => "already-known",
            Self::Ambiguous => "ambiguous",
            Self::NeverSent => "never-sent",
            Self::BadParties => "bad-parties",
            Self::BadStamp => "bad-stamp",
            Self::Forgotten => "forgotten",
            Self::OverQuota => "over-quota",
            Self::Other => "other",
            Self::OtherTick => "other-tick",
            Self::WrongType => "wrong-type",
            Self::Declined => "declined",
        }
    }
}

/// Why a message was refused. A refused message does not enter the history.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Rejection {
    kind: RejectionKind,
    parameter: Option<Box<str>>,
    cause: Box<str>,
    is_temporary: bool,
}

impl Rejection {
    /// What kind of thing was wrong.
    pub fn kind(&self) -> RejectionKind {
        self.kind
    }

    /// The parameter at fault, if it was one.
    pub fn parameter(&self) -> Option<&str> {
        self.parameter.as_deref()
    }

    /// Whether a node may accept the same packet later, so that its sender goes on trying.
    pub fn is_temporary(&self) -> bool {
        self.is_temporary
    }
}

/// The same rejection, as one that may not last.
pub fn for_now(rejection: Rejection) -> Rejection {
    Rejection { is_temporary: true, ..rejection }
}

/// Makes a rejection.
pub fn reject(kind: RejectionKind, parameter: Option<&str>, cause: String) -> Rejection {
    Rejection {
        kind,
        parameter: parameter.map(|name| Box::from(clipped(name, 240))),
        // Clipping comes last, so that a reason is the same again when a peer has read it.
        cause: clipped(&printable(&cause), 240).into(),
        is_temporary: false,
    }
}
