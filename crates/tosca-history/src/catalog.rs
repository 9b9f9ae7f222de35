//! Finds the schema that a message is an instance of.

use std::sync::Arc;

use cupid_syntax::{AttributeId, SchemaId, Value, Vocabulary};
use tosca_source::{Limit, Limits, Map, composed, nearest};
use tosca_types::internal::{MessageParts, parts, reject, size};
use tosca_types::{Key, Message, Rejection, RejectionKind};

use crate::bindings::{Bindings, Few, Values};

/// The schemas of a vocabulary, by name.
pub struct Catalog {
    pub vocabulary: Vocabulary,
    named: Map<Arc<str>, Vec<SchemaId>>,
    attributes: Map<Arc<str>, AttributeId>,
    variants: Vec<Option<usize>>,
    largest: usize,
}

impl Catalog {
    pub fn new(vocabulary: Vocabulary, limits: &Limits) -> Self {
        let attributes =
            vocabulary.attributes.iter().cloned().zip((0..).map(AttributeId::new)).collect();
        let named = vocabulary.by_name();
        let mut variants = vec![None; vocabulary.schemas.len()];
        for namesakes in named.values().filter(|namesakes| namesakes.len() > 1) {
            for (variant, id) in namesakes.iter().enumerate() {
                variants[id.index()] = Some(variant);
            }
        }
        Self { named, attributes, variants, vocabulary, largest: limits.get(Limit::MessageSize) }
    }

    pub fn attribute(&self, name: &str) -> Option<AttributeId> {
        self.attributes.get(&*composed(name)).copied()
    }

    /// The values of a key by attribute, unless it names one that does not exist.
    pub fn bindings(&self, key: &Key) -> Option<Bindings> {
        let binding = |(name, value): (&str, &Value)| Some((self.attribute(name)?, value.clone()));
        let mut bindings = key.values().map(binding).collect::<Option<Bindings>>()?;
        bindings.sort_unstable();
        Some(bindings)
    }

    /// Its position among the schemas of its name, if there are several.
    pub fn variant(&self, schema: SchemaId) -> Option<usize> {
        self.variants[schema.index()]
    }

    /// What `judge` makes of the first schema that it accepts, among those that `message` could
    /// be. Failing that, the refusal of the one that came nearest.
    pub fn choose<T>(
        &self,
        message: &Message,
        mut judge: impl FnMut(SchemaId) -> Result<T, Rejection>,
    ) -> Result<T, Rejection> {
        let message = parts(message);
        let (namesakes, protocol) = match self.named.get(&message.name) {
            Some(namesakes) => (&namesakes[..], None),
            None => self.qualified(&message.name),
        };
        let mut nearest: Option<Rejection> = None;
        for (variant, &id) in namesakes.iter().enumerate() {
            let schema = &self.vocabulary[id];
            let is_declared_in =
                |protocol| schema.declared_in.iter().any(|name| **name == *composed(protocol));
            if message.variant.is_some_and(|wanted| wanted != variant)
                || !protocol.is_none_or(is_declared_in)
            {
                continue;
            }
            let refusal = match (&message.sender, &schema.sender) {
                (Some(claimed), Some(sender))
                    if claimed != sender && composed(claimed) != **sender =>
                {
                    let cause =
                        format!("`{}` is sent by `{sender}`, not by `{claimed}`", schema.name);
                    reject(RejectionKind::WrongSender, None, cause)
                }
                _ => match judge(id) {
                    Ok(accepted) => return Ok(accepted),
                    Err(refusal) => refusal,
                },
            };
            if nearest.as_ref().is_none_or(|best| nearness(&refusal) > nearness(best)) {
                nearest = Some(refusal);
            }
        }
        Err(nearest.unwrap_or_else(|| self.unknown(&message.name)))
    }

    pub fn check_size(&self, schema: SchemaId, values: &[Option<&Value>]) -> Result<(), Rejection> {
        if values.iter().flatten().map(|value| size(value)).sum::<usize>() <= self.largest {
            return Ok(());
        }
        let cause = format!(
            "`{}` is larger than the limit of {} bytes",
            self.vocabulary[schema].name, self.largest
        );
        Err(reject(RejectionKind::TooLarge, None, cause))
    }

    fn qualified<'n>(&self, name: &'n str) -> (&[SchemaId], Option<&'n str>) {
        let (protocol, bare) = match name.rsplit_once('/') {
            Some((protocol, bare)) => (Some(protocol), bare),
            None => (None, name),
        };
        (self.named.get(&*composed(bare)).map_or(&[], Vec::as_slice), protocol)
    }

    fn unknown(&self, name: &str) -> Rejection {
        let advice = advice(name, self.named.keys().map(|name| &**name));
        reject(RejectionKind::UnknownMessage, None, format!("there is no message `{name}`{advice}"))
    }

    /// The values of `message` in the order of `schema`, which may lack some.
    pub fn arrange<'m>(
        &self,
        schema: SchemaId,
        message: &'m Message,
    ) -> Result<Values<'m>, Rejection> {
        let schema = &self.vocabulary[schema];
        let given = &parts(message).values;
        let mut arranged = Few::from_elem(None, schema.attributes.len());
        let mut next = 0;
        for (name, value) in given {
            // Values mostly come in the schema's order, so the next attribute is tried first.
            let position = match schema.attributes.get(next) {
                Some(&attribute) if self.vocabulary[attribute] == *name => Some(next),
                _ => self
                    .attribute(name)
                    .and_then(|id| schema.attributes.iter().position(|&own| own == id)),
            };
            if let Some(position) = position {
                arranged[position] = Some(value);
                next = position + 1;
            } else if schema.time.as_ref() != Some(name) {
                let advice =
                    advice(name, schema.attributes.iter().map(|&id| &*self.vocabulary[id]));
                let cause = format!("`{}` does not carry `{name}`{advice}", schema.name);
                return Err(reject(RejectionKind::UnexpectedParameter, Some(name), cause));
            }
        }
        Ok(arranged)
    }

    /// The values of `message` in the order of `schema`, all of them.
    pub fn values<'m>(
        &self,
        schema: SchemaId,
        message: &'m Message,
    ) -> Result<Values<'m>, Rejection> {
        let values = self.arrange(schema, message)?;
        match values.iter().position(Option::is_none) {
            Some(position) => {
                Err(self.missing(schema, self.vocabulary[schema].attributes[position]))
            }
            None => Ok(values),
        }
    }

    pub fn missing(&self, schema: SchemaId, attribute: AttributeId) -> Rejection {
        let name = &self.vocabulary[attribute];
        let cause = format!("`{}` needs a value for `{name}`", self.vocabulary[schema].name);
        reject(RejectionKind::MissingParameter, Some(name), cause)
    }

    /// A message of `schema` with the values that are known, and nothing about its journey.
    pub fn instance(&self, schema: SchemaId, values: &[Option<&Value>]) -> MessageParts {
        let mut pairs = Vec::with_capacity(values.len());
        for (&attribute, value) in self.vocabulary[schema].attributes.iter().zip(values) {
            if let Some(value) = *value {
                pairs.push((self.vocabulary[attribute].clone(), value.clone()));
            }
        }
        MessageParts {
            name: self.vocabulary[schema].name.clone(),
            values: pairs,
            variant: self.variant(schema),
            sender: None,
            recipient: None,
            stamp: None,
        }
    }

    /// The keys among the values of an event, sorted.
    pub fn keys(&self, schema: SchemaId, values: &[Option<&Value>]) -> Few<(AttributeId, Value)> {
        let schema = &self.vocabulary[schema];
        let mut keys = Few::new();
        for (attribute, value) in schema.attributes.iter().zip(values) {
            if let Some(value) = value.filter(|_| schema.keys.contains(attribute)) {
                keys.push((*attribute, value.clone()));
            }
        }
        keys.sort_unstable_by_key(|pair| pair.0);
        keys
    }
}

fn advice<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> String {
    let near = nearest(name, candidates).filter(|&near| near != name);
    near.map_or(String::new(), |near| format!("; did you mean `{near}`?"))
}

/// How far a message got with a schema before it was refused.
fn nearness(rejection: &Rejection) -> u8 {
    match rejection.kind() {
        RejectionKind::WrongSender | RejectionKind::WrongRecipient => 0,
        RejectionKind::UnexpectedParameter => 1,
        RejectionKind::MissingParameter => 2,
        _ => 3,
    }
}
