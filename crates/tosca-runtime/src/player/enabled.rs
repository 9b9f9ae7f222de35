//! What a role may send now.

use bspl_syntax::{Adornment, MessageId, Use};
use cupid_syntax::{AttributeId, Value};
use tosca_history::{Bindings, Values, Wanted};
use tosca_rewrite::{attribute_of, schema_of};
use tosca_types::Draft;
use tosca_types::internal::{assemble, draft, structure};

use super::send::Sender;

/// Stands for a key that has yet to be chosen. It is not JSON, so no real value equals it.
fn fresh() -> Value {
    structure("fresh")
}

impl Sender<'_> {
    /// In the protocol's order, then by key. Only in the enactments that have the values `within`.
    pub fn enabled(&self, within: &[(AttributeId, Value)]) -> Vec<Draft> {
        self.openings(within).map(|(id, keys)| self.draft(id, &keys)).collect()
    }

    pub(crate) fn can_send(&self, within: &[(AttributeId, Value)]) -> bool {
        self.openings(within).next().is_some()
    }

    /// Each message that may be sent, with its keys.
    fn openings(
        &self,
        within: &[(AttributeId, Value)],
    ) -> impl Iterator<Item = (MessageId, Bindings)> {
        let with_keys =
            move |&id| self.key_choices(id, within).into_iter().map(move |keys| (id, keys));
        let all = self.deployment.sends(self.role).iter().flat_map(with_keys);
        all.filter(|(id, keys)| self.may_send(*id, keys))
    }

    fn key_choices(&self, id: MessageId, within: &[(AttributeId, Value)]) -> Vec<Bindings> {
        let mut given = Bindings::new();
        let mut open = Vec::new();
        for &key in self.deployment.protocol()[id].uses.iter().filter(|u| u.key) {
            match within.iter().find(|pair| pair.0 == attribute_of(key.parameter)) {
                Some((_, value)) => given = with(given, key, value.clone()),
                None => open.push(key),
            }
        }
        let mut choices = vec![given];
        for &key in open.iter().filter(|key| key.adornment == Adornment::In) {
            let mut longer = Vec::new();
            for so_far in &choices {
                let context = if so_far.is_empty() { within } else { so_far };
                for value in self.key_values(key, context) {
                    longer.push(with(so_far.clone(), key, value));
                }
            }
            choices = longer;
        }
        // A message with no key from the enactment asked about would start another.
        choices.retain(|keys| within.is_empty() || !keys.is_empty());
        for &key in open.iter().filter(|key| key.adornment == Adornment::Out) {
            choices = choices.into_iter().map(|keys| with(keys, key, fresh())).collect();
        }
        choices
    }

    fn key_values(&self, key: Use, context: &[(AttributeId, Value)]) -> Vec<Value> {
        let attribute = attribute_of(key.parameter);
        let mut known = self.history.known(context, attribute, Wanted::All);
        if known.is_empty() && (context.is_empty() || self.can_learn_apart(key, context)) {
            known = self.history.known_anywhere(attribute);
            known.retain(|value| {
                let alone = [(attribute, (*value).clone())];
                context
                    .iter()
                    .all(|(other, _)| self.history.known(&alone, *other, Wanted::Any).is_empty())
            });
        }
        let is_given = self.deployment.protocol()[key.parameter].is_given();
        known.into_iter().cloned().chain(is_given.then(fresh)).collect()
    }

    /// Whether the role can come by `key` in a message that has none of `context`. A value that is
    /// tied to no enactment yet may then be used in this one.
    fn can_learn_apart(&self, key: Use, context: &[(AttributeId, Value)]) -> bool {
        let in_context =
            |mention: &Use| context.iter().any(|pair| pair.0 == attribute_of(mention.parameter));
        self.deployment.contract.model.common_keys.is_empty()
            && self.deployment.protocol().messages.iter().any(|message| {
                let teaches = |mention: &Use| {
                    mention.parameter == key.parameter
                        && (mention.adornment == Adornment::Out || message.sender != self.role)
                };
                message.involves(self.role)
                    && message.carried().any(teaches)
                    && !message.carried().any(in_context)
            })
    }

    fn may_send(&self, id: MessageId, keys: &Bindings) -> bool {
        let knowledge = self.history.knowledge(schema_of(id), keys);
        let fits = |&mention: &Use| {
            self.is_known(mention, &knowledge) == (mention.adornment == Adornment::In)
        };
        self.deployment.protocol()[id].uses.iter().all(fits)
            && self.history.first(schema_of(id), keys).is_none()
    }

    fn draft(&self, id: MessageId, keys: &Bindings) -> Draft {
        let protocol = self.deployment.protocol();
        let mut values = Values::new();
        let mut unbound = Vec::new();
        for mention in protocol[id].carried() {
            let attribute = attribute_of(mention.parameter);
            let value = match keys.iter().find(|pair| pair.0 == attribute) {
                Some((_, key)) => (*key != fresh()).then_some(key),
                None => match self.history.known(keys, attribute, Wanted::Some)[..] {
                    [only] => Some(only),
                    _ => None,
                },
            };
            if value.is_none() {
                unbound.push(protocol[mention.parameter].name.clone());
            }
            values.push(value);
        }
        draft(assemble(self.deployment.catalog.instance(schema_of(id), &values)), unbound)
    }
}

fn with(mut keys: Bindings, key: Use, value: Value) -> Bindings {
    keys.push((attribute_of(key.parameter), value));
    keys.sort_unstable_by_key(|pair| pair.0);
    keys
}
