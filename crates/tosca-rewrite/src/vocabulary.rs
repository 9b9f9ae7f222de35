//! A protocol's messages as Cupid events. Ids carry over by position.

use bspl_syntax::{Message, MessageId, ParameterId, Protocol};
use cupid_syntax::{AttributeId, Schema, SchemaId, Vocabulary};

pub fn vocabulary(protocol: &Protocol) -> Vocabulary {
    Vocabulary {
        attributes: protocol.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
        schemas: protocol.messages.iter().map(schema).collect(),
        roles: Some(protocol.roles.iter().map(|role| role.name.clone()).collect()),
    }
}

pub fn message_of(schema: SchemaId) -> MessageId {
    MessageId::new(schema.index())
}

fn schema(message: &Message) -> Schema {
    let attribute = |parameter: ParameterId| AttributeId::new(parameter.index());
    let mut keys: Vec<_> = message.keys().map(attribute).collect();
    keys.sort_unstable();
    Schema {
        name: message.name.clone(),
        declared_in: message.declared_in.clone(),
        attributes: message.carried().map(|u| attribute(u.parameter)).collect(),
        keys,
        time: None,
    }
}
