//! A protocol's messages as Cupid events. Ids carry over by position.

use bspl_syntax::{Message, MessageId, ParameterId, Protocol};
use cupid_syntax::{AttributeId, Schema, SchemaId, Vocabulary};

pub fn vocabulary(protocol: &Protocol) -> Vocabulary {
    let determinant = |binders: &Vec<MessageId>| {
        sorted(binders.iter().flat_map(|&binder| protocol[binder].keys()))
    };
    Vocabulary {
        attributes: protocol.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
        schemas: protocol.messages.iter().map(|message| schema(protocol, message)).collect(),
        roles: Some(protocol.roles.iter().map(|role| role.name.clone()).collect()),
        determinants: protocol.binders().iter().map(determinant).collect(),
    }
}

pub fn message_of(schema: SchemaId) -> MessageId {
    MessageId::new(schema.index())
}

pub fn schema_of(message: MessageId) -> SchemaId {
    SchemaId::new(message.index())
}

pub fn attribute_of(parameter: ParameterId) -> AttributeId {
    AttributeId::new(parameter.index())
}

fn sorted(parameters: impl Iterator<Item = ParameterId>) -> Vec<AttributeId> {
    let mut attributes: Vec<_> = parameters.map(attribute_of).collect();
    attributes.sort_unstable();
    attributes.dedup();
    attributes
}

fn schema(protocol: &Protocol, message: &Message) -> Schema {
    Schema {
        name: message.name.clone(),
        declared_in: message.declared_in.clone(),
        sender: Some(protocol[message.sender].name.clone()),
        attributes: message.carried().map(|u| attribute_of(u.parameter)).collect(),
        keys: sorted(message.keys()),
        time: None,
    }
}
