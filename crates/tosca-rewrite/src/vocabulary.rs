//! A protocol's messages as Cupid events. Ids carry over by position.

use bspl_syntax::{Adornment, Message, MessageId, ParameterId, Protocol};
use cupid_syntax::{AttributeId, Schema, SchemaId, Vocabulary};

pub fn vocabulary(protocol: &Protocol) -> Vocabulary {
    let binders = protocol.binders();
    let determinant = |binders: &Vec<MessageId>| {
        sorted(binders.iter().flat_map(|&binder| protocol[binder].keys()))
    };
    let mut vocabulary = Vocabulary {
        attributes: protocol.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
        schemas: protocol
            .messages
            .iter()
            .map(|message| schema(protocol, message, &binders))
            .collect(),
        roles: Some(protocol.roles.iter().map(|role| role.name.clone()).collect()),
        determinants: binders.iter().map(determinant).collect(),
    };
    // No message binds a public `in`. It has one value in an enactment.
    let enactment = vocabulary.common_keys();
    for id in protocol.parameter_ids() {
        if protocol[id].is_given() && !protocol[id].key {
            vocabulary.determinants[id.index()].clone_from(&enactment);
        }
    }
    vocabulary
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

fn schema(protocol: &Protocol, message: &Message, binders: &[Vec<MessageId>]) -> Schema {
    let mut causes = Vec::new();
    for parameter in message.adorned(Adornment::In) {
        if let [only] = binders[parameter.index()][..] {
            causes.push(schema_of(only));
        }
    }
    causes.sort_unstable();
    causes.dedup();
    Schema {
        name: message.name.clone(),
        declared_in: message.declared_in.clone(),
        sender: Some(protocol[message.sender].name.clone()),
        attributes: message.carried().map(|u| attribute_of(u.parameter)).collect(),
        keys: sorted(message.keys()),
        causes,
        time: None,
    }
}
