//! What an agent gives back to its caller.

use std::sync::Arc;

use crate::instance::Change;
use crate::message::Message;

/// Something for an agent's caller to do. Handle outputs in the order they come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// Deliver one of the agent's own messages, or a forward.
    Transmit {
        /// The role to deliver it to.
        to: Arc<str>,
        /// The message, with its sender, recipient and stamp.
        message: Message,
    },
    /// A commitment's state has changed.
    Change(Change),
    /// Append this text to the journal, as it is, before handling the next output.
    Journal(String),
    /// The clock has come back from a time that was far ahead. The changes that follow retract
    /// whatever only that time had brought about.
    ClockJump {
        /// The time that the agent had reached.
        from: i64,
        /// The time that it has now.
        to: i64,
    },
}

/// Whether a received message told the agent anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Receipt {
    /// The agent had not seen it.
    New,
    /// The agent had seen it already.
    Duplicate,
}

/// A message that an agent may send, with what it already knows filled in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Draft {
    message: Message,
    unbound: Vec<Arc<str>>,
}

/// Makes a draft.
pub fn draft(message: Message, unbound: Vec<Arc<str>>) -> Draft {
    Draft { message, unbound }
}

impl Draft {
    /// The name and the values so far.
    pub fn message(&self) -> &Message {
        &self.message
    }

    /// The parameters that still need a value: each `out`, and any `in` that the history leaves
    /// open.
    pub fn unbound(&self) -> impl Iterator<Item = &str> {
        self.unbound.iter().map(|name| &**name)
    }

    /// The message, to complete with [`Message::with`] and send.
    pub fn into_message(self) -> Message {
        self.message
    }
}
