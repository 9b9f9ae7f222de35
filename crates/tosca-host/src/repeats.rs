//! Tells whether the application is sending a message again.
//!
//! A node rejects a repeat, since its `out`s are bound by then. A host lets it succeed, so that a caller
//! who cannot tell whether a send went through can simply make it again.

use tosca::{Adornment, Message, Synthesis};
use tosca_types::text::composed;

/// One of the messages that the role can send.
struct Schema {
    name: String,
    outs: Vec<String>,
}

pub(crate) struct Repeats {
    role: String,
    schemas: Vec<Schema>,
}

impl Repeats {
    pub(crate) fn new(synthesis: &Synthesis, role: &str) -> Self {
        let mut schemas = Vec::new();
        // A protocol that is too large to read back still runs, and only its `out`s go unchecked.
        if let Ok(protocol) = synthesis.to_protocol() {
            for schema in protocol.schemas().filter(|schema| schema.sender() == role) {
                let outs =
                    schema.parameters().filter(|(adornment, _)| *adornment == Adornment::Out);
                let outs = outs.map(|(_, name)| name.to_owned()).collect();
                schemas.push(Schema { name: schema.name().to_owned(), outs });
            }
        }
        Self { role: role.to_owned(), schemas }
    }

    /// Whether sending `message` the first time would have put `held` in the history.
    pub(crate) fn is_repeat(&self, message: &Message, held: &Message) -> bool {
        // A caller may put a protocol's name in front, and may spell an accent in either way.
        let name = message.name().rsplit_once('/').map_or(message.name(), |(_, name)| name);
        held.name() == composed(name)
            && held.sender() == Some(&self.role)
            && message.values().all(|(name, value)| held.get(&composed(name)) == Some(value))
            && self.gives_each_out(message, held.name())
    }

    /// Whether a node would take a repeat of this message, and transmit it again.
    pub(crate) fn has_no_out(&self, message: &Message) -> bool {
        self.schemas
            .iter()
            .any(|schema| schema.outs.is_empty() && message.name().ends_with(&schema.name))
    }

    fn gives_each_out(&self, message: &Message, name: &str) -> bool {
        let gives = |out: &String| message.values().any(|(name, _)| composed(name) == *out);
        let mut namesakes = self.schemas.iter().filter(|schema| schema.name == name);
        self.schemas.is_empty() || namesakes.any(|schema| schema.outs.iter().all(gives))
    }
}
