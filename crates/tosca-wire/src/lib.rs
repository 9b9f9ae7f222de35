//! Values and messages as JSON.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod packet;
mod value;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tosca_source::{Code, Error, Limit, Limits, Problem};
use tosca_types::Message;
use tosca_types::internal::{MessageParts, assemble, parts};

pub use packet::{Reason, Roles, decode_packet, encode_packet};
pub use value::{Values, stamp, value};

/// What went wrong, without the position, which the caller knows better.
pub fn cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.rsplit_once(" at line ")
        .filter(|_| error.line() > 0)
        .map_or(&*text, |parts| parts.0)
        .to_owned()
}

pub fn to_string(value: &impl Serialize) -> String {
    // Only a value could fail, and each is checked to be writable when it is read.
    serde_json::to_string(value).unwrap_or_else(|error| unreachable!("{error}"))
}

/// A message, as it is written inside a packet or a journal too.
#[derive(Serialize, Deserialize)]
pub struct Wire {
    message: Arc<str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    variant: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    to: Option<Arc<str>>,
    #[serde(default, deserialize_with = "stamp", skip_serializing_if = "Option::is_none")]
    time: Option<i64>,
    values: Values,
}

impl From<&Message> for Wire {
    fn from(message: &Message) -> Self {
        let MessageParts { name, values, sender, recipient, stamp, variant } =
            parts(message).clone();
        Self {
            message: name,
            variant,
            from: sender,
            to: recipient,
            time: stamp,
            values: Values(values),
        }
    }
}

impl From<Wire> for Message {
    fn from(Wire { message, variant, from, to, time, values }: Wire) -> Self {
        assemble(MessageParts {
            name: message,
            values: values.0,
            sender: from,
            recipient: to,
            stamp: time,
            variant,
        })
    }
}

pub fn encode(message: &Message) -> String {
    to_string(&Wire::from(message))
}

pub fn decode(bytes: &[u8]) -> Result<Message, Error> {
    from_slice::<Wire>(bytes, "message", usize::MAX).map(Message::from)
}

/// Reads what a peer sent, if it has at most `most` bytes.
pub fn from_slice<'a, T: Deserialize<'a>>(
    bytes: &'a [u8],
    what: &str,
    most: usize,
) -> Result<T, Error> {
    if bytes.len() > most {
        return Err(Problem::error(
            Code::Limit,
            format!("this {what} is larger than the limit of {most} bytes"),
        )
        .into());
    }
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    serde_json::from_slice(bytes).map_err(|error| {
        Problem::error(Code::Json, format!("this is not a {what}: {error}")).into()
    })
}

/// The longest JSON for a message within [`Limit::MessageSize`], which counts only its values.
pub fn most_bytes(limits: &Limits) -> usize {
    limits.get(Limit::MessageSize).saturating_mul(16).saturating_add(1 << 16)
}
