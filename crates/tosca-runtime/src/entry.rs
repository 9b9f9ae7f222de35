//! What an agent must remember in order to start again where it stopped.

use bspl_syntax::MessageId;
use cupid_eval::{Key, Message};
use cupid_syntax::Value;

#[cfg_attr(not(feature = "json"), expect(dead_code, reason = "only the journal reads an entry"))]
pub(crate) enum Entry<'a> {
    /// From here on the agent owes the message to its recipients, and owes its forwards.
    Sent {
        message: MessageId,
        values: &'a [&'a Value],
        time: i64,
    },
    Received {
        message: MessageId,
        values: &'a [&'a Value],
        time: i64,
        open: bool,
    },
    Transmitted(&'a Message),
    Advanced,
    Forgot(&'a Key),
}
