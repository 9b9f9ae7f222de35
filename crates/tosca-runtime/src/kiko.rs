//! The datagrams of Kiko, the adapter in the Python `bspl` package.

use std::sync::Arc;

use bspl_syntax::MessageId;
use bspl_syntax::ast::Item;
use serde::{Deserialize, Serialize};
use tosca_rewrite::{message_of, schema_of};
use tosca_source::{Code, Error, Map, Problem, composed};

use tosca_types::internal::{MessageParts, assemble, is_null, parts};
use tosca_types::{Message, Rejection};

use crate::deployment::Deployment;
use tosca_wire::{Values, from_slice, most_bytes, stamp, to_string};

#[derive(Serialize, Deserialize)]
struct Envelope {
    schema: String,
    payload: Values,
    #[serde(default)]
    meta: Meta,
}

#[derive(Default, Serialize, Deserialize)]
struct Meta {
    system: Option<String>,
    #[serde(default, deserialize_with = "stamp", skip_serializing_if = "Option::is_none")]
    tosca_stamp: Option<i64>,
}

#[derive(Clone)]
pub struct Codec {
    deployment: Arc<Deployment>,
    system: String,
    /// By message of the output.
    names: Vec<String>,
    schemas: Map<String, MessageId>,
}

impl Codec {
    /// Kiko calls a schema `Protocol/message`, after the protocol whose text declares it, and
    /// numbers those that repeat a name there from 2.
    pub fn new(deployment: Arc<Deployment>, system: &str) -> Self {
        let mut declaring = Map::<_, Vec<_>>::default();
        for definition in &deployment.synthesis.definitions {
            for item in &definition.body {
                if let Item::Message(message) = item {
                    declaring.entry(&message.name.text).or_default().push(&definition.name.text);
                }
            }
        }
        let mut names = Vec::new();
        let mut schemas = Map::default();
        let mut counts = Map::<_, usize>::default();
        for (id, message) in
            deployment.protocol().message_ids().zip(&deployment.protocol().messages)
        {
            let all = declaring.get(&message.name).map_or(&[][..], Vec::as_slice);
            let is_own = |protocol: &&Arc<str>| message.declared_in.contains(protocol);
            let mut protocols: Vec<_> = all
                .iter()
                .copied()
                .filter(|protocol| is_own(protocol) || !all.iter().any(is_own))
                .collect();
            protocols.dedup();
            for protocol in protocols {
                let count = *counts
                    .entry((protocol, &message.name))
                    .and_modify(|count| *count += 1)
                    .or_insert(1);
                let name = format!(
                    "{protocol}/{}{}",
                    message.name,
                    if count > 1 { count.to_string() } else { String::new() }
                );
                names.resize(id.index() + 1, name.clone());
                schemas.entry(name).or_insert(id);
            }
        }
        Self { system: system.to_owned(), names, schemas, deployment: deployment.clone() }
    }

    pub fn encode(&self, message: &Message) -> Result<Vec<u8>, Rejection> {
        let id = self.deployment.catalog.choose(message, |schema| {
            self.deployment.catalog.values(schema, message).map(|_| message_of(schema))
        })?;
        let meta = Meta { system: Some(self.system.clone()), tosca_stamp: message.stamp() };
        let envelope = Envelope {
            schema: self.names[id.index()].clone(),
            payload: Values(parts(message).values.clone()),
            meta,
        };
        Ok(to_string(&[envelope]).into_bytes())
    }

    pub fn decode(&self, datagram: &[u8]) -> Result<Vec<Message>, Error> {
        let envelopes: Vec<Envelope> =
            from_slice(datagram, "Kiko datagram", most_bytes(&self.deployment.contract.limits))?;
        envelopes.into_iter().map(|envelope| self.open(envelope).map_err(Error::from)).collect()
    }

    fn open(&self, Envelope { schema, payload, meta }: Envelope) -> Result<Message, Problem> {
        if let Some(other) = meta.system.filter(|system| *system != self.system) {
            return Err(Problem::error(
                Code::Kiko,
                format!(
                    "this `{schema}` belongs to the system `{other}`, not to `{}`",
                    self.system
                ),
            ));
        }
        let Some(&id) = self.schemas.get(&*composed(&schema)) else {
            let problem =
                Problem::error(Code::UnknownMessage, format!("there is no schema `{schema}`"));
            return Err(problem.suggest(&schema, self.schemas.keys().map(String::as_str)));
        };
        // Kiko lists a `nil` parameter as null.
        let nils: Vec<_> = self.deployment.protocol()[id]
            .adorned(bspl_syntax::Adornment::Nil)
            .map(|p| &self.deployment.protocol()[p].name)
            .collect();
        let values = payload
            .0
            .into_iter()
            .filter(|(name, value)| !(nils.contains(&name) && is_null(value)))
            .collect();
        Ok(assemble(MessageParts {
            values,
            stamp: meta.tosca_stamp,
            ..self.deployment.catalog.instance(schema_of(id), &[])
        }))
    }
}
