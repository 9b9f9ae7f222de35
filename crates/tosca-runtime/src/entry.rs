//! What an agent or a node must remember in order to start again where it stopped.

#![cfg_attr(not(feature = "json"), expect(dead_code, reason = "only the journal reads an entry"))]

use cupid_syntax::Value;
use tosca_history::Occurrence;
use tosca_types::{Change, Key, Message, Parties};

use crate::deployment::Deployment;

pub(crate) enum Entry<'a> {
    /// From here on the agent owes the message to its recipients, and owes its forwards.
    Sent(Occurrence, &'a [Option<&'a Value>]),
    /// With the stamp that its forwards carry, if the agent is its forwarder.
    Received(Occurrence, &'a [Option<&'a Value>], Option<i64>),
    /// It was handed over, or for a node answered.
    Transmitted(&'a Message),
    Advanced,
    Forgot(&'a Key),
    /// A node's caller has confirmed the notice with this number.
    Confirmed(u64),
    /// A node has forgotten messages from before this time.
    Horizon(i64),
}

/// The place of an agent that plays for a node.
#[derive(Clone)]
pub(crate) struct Seat {
    pub parties: Parties,
    /// The number that its next change will have as a notice.
    pub next_notice: u64,
}

/// An entry, with all that goes on its line.
pub(crate) struct Note<'a> {
    pub now: i64,
    pub entry: Entry<'a>,
    pub changes: &'a [Change],
    pub seat: Option<&'a Seat>,
}

/// Writes a note as text for the journal.
pub(crate) type Scribe = fn(&Deployment, &Note<'_>) -> String;
