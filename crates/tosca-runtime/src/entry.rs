//! What an agent or a node must remember in order to start again where it stopped.
//!
//! Agents and nodes say what happened as a [`Note`], and know nothing of how it is written. Without
//! the feature `json` there is no journal, and no [`Writer`] can exist.

#![cfg_attr(not(feature = "json"), expect(dead_code, reason = "only the journal reads a note"))]

use cupid_syntax::Value;
use tosca_history::Occurrence;
use tosca_source::SessionId;
use tosca_types::{Change, Conflict, Key, Notice, Parties, Rejection};

use crate::delivery::Delivery;
#[cfg(feature = "json")]
pub(crate) use crate::journal::Writer;

pub(crate) enum Entry<'a> {
    /// From here on the message is owed to its recipients, and so are its forwards.
    Sent {
        event: Occurrence,
        values: &'a [Option<&'a Value>],
    },
    /// `stamp` is what the forwards of it carry, if this role is its forwarder.
    Received {
        event: Occurrence,
        values: &'a [Option<&'a Value>],
        stamp: i64,
    },
    /// A message that was sent at a false time has a new stamp, and is owed afresh.
    Restamped {
        event: Occurrence,
        values: &'a [Option<&'a Value>],
    },
    /// An agent has handed it over, or a node has had it acknowledged.
    Transmitted(&'a Delivery),
    Refused(&'a Delivery, &'a Rejection),
    RefusalConfirmed(&'a Delivery),
    /// What was refused is owed again.
    Retried(&'a Delivery),
    Conflict(&'a Conflict),
    ConflictConfirmed(&'a Conflict),
    /// Time has changed some states.
    Advanced,
    /// The clock has come back from the future.
    Rewound,
    /// The messages under a key were dropped. A `horizon` is for that enactment alone.
    Forgot {
        key: &'a Key,
        horizon: Option<i64>,
        /// If so, its unconfirmed notices go on saying that, although the evidence is gone.
        is_disputed: bool,
    },
    /// A node's caller has confirmed the notice with this number.
    Confirmed(u64),
    /// A node has forgotten messages from before this time.
    Horizon(i64),
}

/// The changes that an entry caused. They share its line, so that a crash keeps both or neither.
#[derive(Clone, Copy)]
pub(crate) enum Caused<'a> {
    Changes(&'a [(SessionId, Change)]),
    Notices(&'a [Notice]),
}

/// An entry, with all that goes on its line.
pub(crate) struct Note<'a> {
    pub entry: Entry<'a>,
    /// For a node, the parties that the entry is about, if it is about any.
    pub parties: Option<&'a Parties>,
    pub caused: Caused<'a>,
}

#[cfg(not(feature = "json"))]
#[derive(Clone)]
pub(crate) enum Writer {}

#[cfg(not(feature = "json"))]
impl Writer {
    pub(crate) fn draft(&self, _: &crate::Player, _: &Note<'_>) -> String {
        match *self {}
    }

    pub(crate) fn seal(&mut self, _: String) -> String {
        match *self {}
    }
}
