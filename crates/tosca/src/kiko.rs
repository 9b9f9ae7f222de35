//! The wire format of the Python agents.

use std::fmt;

use tosca_runtime::kiko::Codec;

use crate::{Error, Message, Rejection, Synthesis};

/// Reads and writes the UDP datagrams of Kiko, the adapter in the Python `bspl` package.
///
/// Give the Python side the text of the same [`Synthesis`]. The sender's stamp travels as
/// `meta.tosca_stamp`; a message without one counts as sent when it arrives.
///
/// ```
/// # use tosca::{Commitments, Kiko, Protocol};
/// # let protocol = Protocol::parse("Ask { roles A, B  parameters out id key, out x  A -> B: ask[out id]  B -> A: tell[in id, out x] }")?;
/// # let synthesis = tosca::synthesize(&Commitments::parse("commitment K B to A create ask discharge tell", &protocol)?)?;
/// let kiko = Kiko::new(&synthesis, "shop");
/// let datagram = br#"[{"schema":"Ask/ask","payload":{"id":7},"meta":{"system":"shop"}}]"#;
/// let messages = kiko.decode(datagram)?;
/// assert_eq!(messages[0].to_string(), "ask[id=7]");
/// assert_eq!(kiko.encode(&messages[0])?, datagram);
/// # Ok::<(), Box<dyn std::error::Error + Send + Sync>>(())
/// ```
#[derive(Clone)]
pub struct Kiko(Codec);

impl Kiko {
    /// `system` is the name under which the Python adapter's configuration lists this protocol.
    pub fn new(synthesis: &Synthesis, system: &str) -> Self {
        Self(Codec::new(synthesis.deployment().clone(), system))
    }

    /// As [`Kiko::new`], for a system that the Python side names by a number.
    pub fn numbered(synthesis: &Synthesis, system: i64) -> Self {
        Self(Codec::new(synthesis.deployment().clone(), system))
    }

    /// A datagram of one message. Fails if the message fits no schema.
    pub fn encode(&self, message: &Message) -> Result<Vec<u8>, Rejection> {
        self.0.encode(message)
    }

    /// The messages of a datagram. Fails if any has an unknown schema or is of another system.
    ///
    /// Messages of other systems are left for their own `Kiko`s. It is an error if all are such.
    pub fn decode(&self, datagram: &[u8]) -> Result<Vec<Message>, Error> {
        self.0.decode(datagram)
    }
}

impl fmt::Debug for Kiko {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Kiko").finish_non_exhaustive()
    }
}
