//! What an agent may send now.

use std::sync::Arc;

use bspl_syntax::{Adornment, MessageId, Use};
use cupid_eval::message::{Parts, assemble};
use cupid_eval::{Key, Message, Pins};
use cupid_syntax::Value;
use cupid_syntax::value::opaque;
use tosca_rewrite::{attribute_of, schema_of};

use crate::Agent;

/// A message that an agent may send, with what it already knows filled in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Draft {
    message: Message,
    unbound: Vec<Arc<str>>,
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

/// Stands for a key that has yet to be chosen. It is not JSON, so no real value equals it.
fn fresh() -> Value {
    opaque("fresh")
}

impl Agent {
    /// In the protocol's order, then by key. With `within`, only in the enactments that have it.
    pub fn enabled(&self, within: Option<&Key>) -> Vec<Draft> {
        let Some(pins) = within.map_or(Some(Vec::new()), |key| self.evaluator.pins(key)) else {
            return Vec::new();
        };
        self.openings(&pins).map(|(id, keys)| self.draft(id, &keys)).collect()
    }

    /// Whether the agent could still bind something that the enactment needs for completion.
    pub(crate) fn is_awaited(&self, enactment: &Pins) -> bool {
        let (protocol, history) = (self.plan.protocol(), self.evaluator.history());
        self.openings(enactment).any(|(id, _)| {
            let mut required = protocol[id]
                .adorned(Adornment::Out)
                .filter(|&parameter| protocol[parameter].is_required());
            !enactment.is_empty()
                && required.any(|parameter| {
                    history.known(enactment, attribute_of(parameter), false).is_empty()
                })
        })
    }

    /// Each message that may be sent, with its keys.
    fn openings(&self, within: &Pins) -> impl Iterator<Item = (MessageId, Pins)> {
        let protocol = self.plan.protocol();
        let own = protocol
            .message_ids()
            .filter(|&id| protocol[id].sender == self.role && self.plan.part_of(id).is_none());
        own.flat_map(move |id| self.key_choices(id, within).into_iter().map(move |keys| (id, keys)))
            .filter(|(id, keys)| self.may_send(*id, keys))
    }

    fn key_choices(&self, id: MessageId, within: &Pins) -> Vec<Pins> {
        let (protocol, history) = (self.plan.protocol(), self.evaluator.history());
        let pinned = |key: &Use| within.iter().find(|pin| pin.0 == attribute_of(key.parameter));
        let keys = || protocol[id].uses.iter().filter(|u| u.key);
        let mut choices = vec![Vec::from_iter(keys().filter_map(pinned).cloned())];
        for key in keys().filter(|key| pinned(key).is_none() && key.adornment == Adornment::In) {
            let attribute = attribute_of(key.parameter);
            let extend = |so_far: &Pins| {
                let mut values: Vec<_> = match (so_far.is_empty(), within.is_empty()) {
                    (true, true) => history
                        .ids()
                        .filter_map(|record| history.known_in(record, attribute))
                        .cloned()
                        .collect(),
                    (true, false) => {
                        history.known(within, attribute, true).into_iter().cloned().collect()
                    }
                    (false, _) => {
                        history.known(so_far, attribute, true).into_iter().cloned().collect()
                    }
                };
                values.sort_unstable();
                values.dedup();
                values.extend(protocol[key.parameter].is_given().then(fresh));
                Vec::from_iter(values.into_iter().map(|value| with(so_far.clone(), key, value)))
            };
            choices = choices.iter().flat_map(extend).collect();
        }
        // A message with no key from the enactment asked about would start another.
        choices.retain(|keys| within.is_empty() || !keys.is_empty());
        let unchosen =
            || keys().filter(|key| pinned(key).is_none() && key.adornment == Adornment::Out);
        choices
            .into_iter()
            .map(|keys| unchosen().fold(keys, |keys, key| with(keys, key, fresh())))
            .collect()
    }

    fn may_send(&self, id: MessageId, keys: &Pins) -> bool {
        let (message, history) = (&self.plan.protocol()[id], self.evaluator.history());
        let knowledge = history.knowledge(schema_of(id), keys);
        let is_repeat = || history.has(schema_of(id), keys);
        message.uses.iter().all(|&u| self.is_known(u, &knowledge) == (u.adornment == Adornment::In))
            && !is_repeat()
    }

    fn draft(&self, id: MessageId, keys: &Pins) -> Draft {
        let protocol = self.plan.protocol();
        let (mut values, mut unbound) = (Vec::new(), Vec::new());
        for mention in protocol[id].carried() {
            let (name, attribute) =
                (protocol[mention.parameter].name.clone(), attribute_of(mention.parameter));
            let known = match keys.iter().find(|pin| pin.0 == attribute) {
                Some((_, key)) => Vec::from_iter((*key != fresh()).then_some(key)),
                None => self.evaluator.history().known(keys, attribute, false),
            };
            match known[..] {
                [only] => values.push((name, only.clone())),
                _ => unbound.push(name),
            }
        }
        Draft {
            message: assemble(Parts { values, ..self.plan.catalog.instance(schema_of(id), []) }),
            unbound,
        }
    }
}

fn with(mut keys: Pins, key: &Use, value: Value) -> Pins {
    keys.push((attribute_of(key.parameter), value));
    keys.sort_unstable_by_key(|pin| pin.0);
    keys
}
