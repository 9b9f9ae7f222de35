//! Finds the schema that a message is an instance of.

use std::sync::Arc;

use cupid_syntax::value::size;
use cupid_syntax::{AttributeId, SchemaId, Value, Vocabulary};
use tosca_source::{Limit, Limits, Map, composed, nearest};

use crate::message::{Parts, parts};
use crate::{Few, Message, Rejection, RejectionKind, reject};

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
        let (named, mut variants) = (vocabulary.by_name(), vec![None; vocabulary.schemas.len()]);
        for namesakes in named.values().filter(|namesakes| namesakes.len() > 1) {
            (0..).zip(namesakes).for_each(|(variant, id)| variants[id.index()] = Some(variant));
        }
        Self { named, attributes, variants, vocabulary, largest: limits.get(Limit::MessageSize) }
    }

    pub fn attribute(&self, name: &str) -> Option<AttributeId> {
        self.attributes.get(&*composed(name)).copied()
    }

    /// Its position among the schemas of its name, if there are several.
    pub fn variant(&self, schema: SchemaId) -> Option<usize> {
        self.variants[schema.index()]
    }

    /// What `judge` makes of the first schema that it accepts, among those that `message` could
    /// be. Failing that, the refusal of the one that came nearest.
    #[inline]
    pub fn choose<T>(
        &self,
        message: &Message,
        mut judge: impl FnMut(SchemaId) -> Result<T, Rejection>,
    ) -> Result<T, Rejection> {
        let message = parts(message);

        let (named, protocol) = match self.named.get(&message.name) {
            Some(named) => (&named[..], None),
            None => self.qualified(&message.name),
        };
        let mut best = None::<Rejection>;
        for (variant, &id) in named.iter().enumerate() {
            let schema = &self.vocabulary[id];
            if message.variant.is_some_and(|wanted| wanted != variant)
                || protocol.is_some_and(|protocol| {
                    !schema.declared_in.iter().any(|name| **name == *composed(protocol))
                })
            {
                continue;
            }
            let judged = match message.sender.as_ref().zip(schema.sender.as_ref()) {
                Some((claimed, sender)) if claimed != sender && composed(claimed) != **sender => {
                    let cause =
                        format!("`{}` is sent by `{sender}`, not by `{claimed}`", schema.name);
                    Err(reject(RejectionKind::WrongSender, None, cause))
                }
                _ => judge(id),
            };
            match judged {
                Ok(accepted) => return Ok(accepted),
                Err(refusal)
                    if best.as_ref().is_none_or(|best| nearness(&refusal) > nearness(best)) =>
                {
                    best = Some(refusal)
                }
                Err(_) => {}
            }
        }
        Err(best.unwrap_or_else(|| self.unknown(&message.name)))
    }

    #[inline]
    pub(crate) fn check_size(&self, schema: SchemaId, values: &[&Value]) -> Result<(), Rejection> {
        if values.iter().map(|value| size(value)).sum::<usize>() <= self.largest {
            return Ok(());
        }
        let cause = format!(
            "`{}` is larger than the limit of {} bytes",
            self.vocabulary[schema].name, self.largest
        );
        Err(reject(RejectionKind::TooLarge, None, cause))
    }

    fn qualified<'n>(&self, name: &'n str) -> (&[SchemaId], Option<&'n str>) {
        let (protocol, bare) =
            name.rsplit_once('/').map_or((None, name), |(protocol, bare)| (Some(protocol), bare));
        (self.named.get(&*composed(bare)).map_or(&[], Vec::as_slice), protocol)
    }

    fn unknown(&self, name: &str) -> Rejection {
        let near =
            nearest(name, self.named.keys().map(|name| &**name)).filter(|&near| near != name);
        let advice = near.map_or(String::new(), |near| format!("; did you mean `{near}`?"));
        reject(RejectionKind::UnknownMessage, None, format!("there is no message `{name}`{advice}"))
    }

    /// The values of `message` in the order of `schema`, which may lack some.
    pub fn arrange<'m>(
        &self,
        schema: SchemaId,
        message: &'m Message,
    ) -> Result<Few<Option<&'m Value>>, Rejection> {
        let schema = &self.vocabulary[schema];
        let (mut arranged, mut next) = (Few::from_elem(None, schema.attributes.len()), 0);
        for (name, value) in &parts(message).values {
            // Values mostly come in the schema's order, and comparing a few names beats hashing one.
            let mut ahead = next..schema.attributes.len().min(next + 4);
            let position =
                ahead.find(|&at| self.vocabulary[schema.attributes[at]] == *name).or_else(|| {
                    let attribute = self.attribute(name)?;
                    schema.attributes.iter().position(|&own| own == attribute)
                });
            match position {
                Some(position) => (arranged[position], next) = (Some(value), position + 1),
                None if schema.time.as_ref() == Some(name) => {}
                None => {
                    let near =
                        nearest(name, schema.attributes.iter().map(|&id| &*self.vocabulary[id]));
                    let advice =
                        near.map_or(String::new(), |near| format!("; did you mean `{near}`?"));
                    let cause = format!("`{}` does not carry `{name}`{advice}", schema.name);
                    return Err(reject(RejectionKind::UnexpectedParameter, Some(name), cause));
                }
            }
        }
        Ok(arranged)
    }

    /// The values of `message` in the order of `schema`, all of them.
    #[inline]
    pub fn values<'m>(
        &self,
        id: SchemaId,
        message: &'m Message,
    ) -> Result<Few<&'m Value>, Rejection> {
        let (attributes, given) = (&self.vocabulary[id].attributes, &parts(message).values);
        let mut values = Few::new();
        for ((name, value), &own) in given.iter().zip(attributes) {
            if *name == self.vocabulary[own] {
                values.push(value);
            }
        }
        if values.len() == attributes.len() && given.len() == attributes.len() {
            return Ok(values);
        }
        let arranged = self.arrange(id, message)?.into_iter().zip(attributes);
        arranged
            .map(|(value, &attribute)| value.ok_or_else(|| self.missing(id, attribute)))
            .collect()
    }

    pub fn missing(&self, schema: SchemaId, attribute: AttributeId) -> Rejection {
        let name = &self.vocabulary[attribute];
        let cause = format!("`{}` needs a value for `{name}`", self.vocabulary[schema].name);
        reject(RejectionKind::MissingParameter, Some(name), cause)
    }

    /// An instance of `schema`, with nothing said about its journey.
    pub fn instance(&self, schema: SchemaId, values: impl IntoIterator<Item = Value>) -> Parts {
        let names =
            self.vocabulary[schema].attributes.iter().map(|&id| self.vocabulary[id].clone());
        let (name, variant) = (self.vocabulary[schema].name.clone(), self.variant(schema));
        Parts {
            name,
            values: names.zip(values).collect(),
            variant,
            sender: None,
            recipient: None,
            stamp: None,
        }
    }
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
