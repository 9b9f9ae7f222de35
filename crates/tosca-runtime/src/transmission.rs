//! Tells which enactment a message on the wire is of, and which answer settles it.

use bspl_syntax::{MessageId, ParameterId, Protocol, RoleId};
use cupid_syntax::{AttributeId, Value};
use smallvec::SmallVec;
use tosca_compose::Route;
use tosca_rewrite::{attribute_of, message_of};
use tosca_types::internal::{MessageParts, assemble, key, parts};
use tosca_types::{Key, Message};

use crate::deployment::Deployment;

/// Each key of the message that is conveyed, with the parameter that carries it, which in a sealed
/// forward has another name. The keys that every schema has come first.
pub(crate) type KeyCarriers = Vec<(ParameterId, ParameterId)>;

pub(crate) fn key_carriers(
    protocol: &Protocol,
    id: MessageId,
    route: Option<&Route>,
    common: &[AttributeId],
) -> KeyCarriers {
    let mut carriers: KeyCarriers = match route.filter(|route| route.forward == id) {
        Some(route) => {
            let keys = protocol[route.original]
                .carried()
                .zip(&route.carriers)
                .filter(|(used, _)| used.key);
            keys.filter_map(|(used, carrier)| Some((used.parameter, (*carrier)?))).collect()
        }
        None => protocol[id].keys().map(|key| (key, key)).collect(),
    };
    carriers.sort_by_key(|&(key, _)| (!common.contains(&attribute_of(key)), key));
    carriers
}

/// A message of the output on its way to one role, in the terms that an answer repeats.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Transmission {
    /// In the order of [`KeyCarriers`].
    pub keys: SmallVec<[Value; 1]>,
    message: MessageId,
    to: RoleId,
}

impl Transmission {
    /// None whose keys start with these is less.
    pub(crate) fn first_under(keys: &[Value]) -> Self {
        Self { keys: keys.into(), message: MessageId::new(0), to: RoleId::new(0) }
    }
}

impl Deployment {
    fn id_of(&self, message: &Message) -> Option<MessageId> {
        self.catalog.choose(message, Ok).ok().map(message_of)
    }

    pub(crate) fn transmission(&self, message: &Message) -> Option<Transmission> {
        let id = self.id_of(message)?;
        let keys = self.key_carriers[id.index()]
            .iter()
            .map(|&(_, carrier)| message.get(&self.protocol()[carrier].name).cloned());
        Some(Transmission {
            keys: keys.collect::<Option<_>>()?,
            message: id,
            to: *self.role_ids.get(message.recipient()?)?,
        })
    }

    /// At most `count` keys of the message that is conveyed, under their own names.
    fn conveyed_key(&self, message: &Message, count: usize) -> Option<Key> {
        let protocol = self.protocol();
        let carriers = self.key_carriers[self.id_of(message)?.index()].iter().take(count);
        let pairs = carriers.map(|&(own, carrier)| {
            Some((protocol[own].name.clone(), message.get(&protocol[carrier].name)?.clone()))
        });
        pairs.collect::<Option<Vec<_>>>().map(key)
    }

    pub(crate) fn enactment_of(&self, message: &Message) -> Option<Key> {
        self.conveyed_key(message, self.contract.model.common_keys.len())
    }

    pub(crate) fn lies_under(&self, message: &Message, key: &Key) -> bool {
        self.conveyed_key(message, usize::MAX).is_some_and(|own| crate::agent::includes(&own, key))
    }

    /// As much of a message as an answer needs. That is all of it, if its keys are unknown.
    pub(crate) fn keys_alone(&self, message: &Message) -> Message {
        let Some(id) = self.id_of(message) else { return message.clone() };
        let MessageParts { name, values, sender, recipient, variant, .. } = parts(message);
        let is_key = |name: &str| {
            self.key_carriers[id.index()]
                .iter()
                .any(|&(_, carrier)| *self.protocol()[carrier].name == *name)
        };
        assemble(MessageParts {
            name: name.clone(),
            values: values.iter().filter(|pair| is_key(&pair.0)).cloned().collect(),
            sender: sender.clone(),
            recipient: recipient.clone(),
            stamp: None,
            variant: *variant,
        })
    }
}
