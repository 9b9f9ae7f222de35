//! What would end a misalignment.

use std::fmt;
use std::sync::Arc;

use crate::key::Key;

/// A transmission that has yet to reach a party.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remedy(RemedyParts);

/// What a [`Remedy`] holds.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RemedyParts {
    pub message: Arc<str>,
    pub original: Arc<str>,
    pub key: Key,
    pub from: Arc<str>,
    pub to: Arc<str>,
    pub in_transit: bool,
}

/// Makes a remedy.
pub fn remedy(parts: RemedyParts) -> Remedy {
    Remedy(parts)
}

impl Remedy {
    /// The name of the message or forward.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The name of the message that it is or forwards.
    pub fn original(&self) -> &str {
        &self.0.original
    }

    /// The key of that message.
    pub fn key(&self) -> &Key {
        &self.0.key
    }

    /// The role that it comes from.
    pub fn sender(&self) -> &str {
        &self.0.from
    }

    /// The party that lacks it.
    pub fn recipient(&self) -> &str {
        &self.0.to
    }

    /// Whether it was sent and only needs delivering. If not, it is a forward still to be sent.
    pub fn is_in_transit(&self) -> bool {
        self.0.in_transit
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let RemedyParts { message, original, key, from, to, in_transit } = &self.0;
        if *in_transit {
            write!(f, "{to} receives {message}({key}), which {from} has sent")
        } else {
            write!(f, "{from} forwards {original}({key}) to {to}, as {message}")
        }
    }
}
