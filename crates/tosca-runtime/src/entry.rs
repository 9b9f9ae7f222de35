//! What an agent must remember in order to start again where it stopped.

use cupid_syntax::Value;
use tosca_history::Occurrence;
use tosca_types::{Key, Message};

use crate::deployment::Deployment;

#[cfg_attr(not(feature = "json"), expect(dead_code, reason = "only the journal reads an entry"))]
pub(crate) enum Entry<'a> {
    /// From here on the agent owes the message to its recipients, and owes its forwards.
    Sent(Occurrence, &'a [Option<&'a Value>]),
    /// With the stamp that its forwards carry, if the agent is its forwarder.
    Received(Occurrence, &'a [Option<&'a Value>], Option<i64>),
    Transmitted(&'a Message),
    Advanced,
    Forgot(&'a Key),
}

/// Writes an entry, made at the given time, as text for the journal.
pub(crate) type Scribe = fn(&Deployment, i64, &Entry<'_>) -> String;
