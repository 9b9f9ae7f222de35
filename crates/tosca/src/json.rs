//! Messages as JSON, for a transport that has no format of its own.
//!
//! ```
//! let message = tosca::Message::new("pay").with("order", 7).stamped(4);
//! let text = tosca::json::encode(&message);
//! assert_eq!(text, r#"{"message":"pay","time":4,"values":{"order":7}}"#);
//! assert_eq!(tosca::json::decode(text)?, message);
//! # Ok::<(), tosca::Error>(())
//! ```

use tosca_source::{Code, Problem};

use crate::{Error, Message, Packet, Value};

/// A node's packet as one line of JSON, which names its version.
pub fn encode_packet(packet: &Packet) -> String {
    tosca_wire::encode_packet(packet)
}

/// Reads what [`encode_packet`] wrote.
pub fn decode_packet(json: impl AsRef<[u8]>) -> Result<Packet, Error> {
    tosca_wire::decode_packet(json.as_ref())
}

/// One line of JSON, with no line break in or after it.
pub fn encode(message: &Message) -> String {
    tosca_wire::encode(message)
}

/// Reads what [`encode`] wrote. Whether the message fits a protocol is for its recipient to check.
pub fn decode(json: impl AsRef<[u8]>) -> Result<Message, Error> {
    tosca_wire::decode(json.as_ref())
}

/// A parameter's value from any JSON, such as an array or an object.
///
/// ```
/// assert_eq!(tosca::json::value(r#"{"b": [1, 2], "a": null}"#)?.to_string(), r#"{"a":null,"b":[1,2]}"#);
/// # Ok::<(), tosca::Error>(())
/// ```
pub fn value(json: &str) -> Result<Value, Error> {
    tosca_wire::value(json)
        .map_err(|error| Problem::error(Code::Json, format!("this is not JSON: {error}")).into())
}
