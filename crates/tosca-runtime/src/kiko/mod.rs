//! The datagrams of Kiko, the adapter in the Python `bspl` package.

mod names;

use std::sync::Arc;

use bspl_syntax::MessageId;
use serde::{Deserialize, Serialize};
use serde_json::Value as System;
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
    system: Option<System>,
    #[serde(default, deserialize_with = "stamp", skip_serializing_if = "Option::is_none")]
    tosca_stamp: Option<i64>,
}

#[derive(Clone)]
pub struct Codec {
    deployment: Arc<Deployment>,
    /// Text or a number.
    system: System,
    /// By message of the output.
    names: Vec<String>,
    schemas: Map<String, MessageId>,
}

impl Codec {
    pub fn new(deployment: Arc<Deployment>, system: impl Into<System>) -> Self {
        let (names, schemas) = names::of(&deployment.synthesis.definitions, deployment.protocol());
        Self { deployment, system: system.into(), names, schemas }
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
        let plain =
            |system: &System| system.as_str().map_or_else(|| system.to_string(), str::to_owned);
        let is_own = |envelope: &Envelope| {
            envelope.meta.system.as_ref().is_none_or(|system| plain(system) == plain(&self.system))
        };
        let (own, others): (Vec<_>, Vec<_>) = envelopes.into_iter().partition(is_own);
        if let Some(Envelope { schema, meta: Meta { system: Some(other), .. }, .. }) =
            others.first().filter(|_| own.is_empty())
        {
            let text = format!(
                "this `{schema}` belongs to the system `{}`, not to `{}`",
                plain(other),
                plain(&self.system)
            );
            return Err(Problem::error(Code::Kiko, text).into());
        }
        own.into_iter().map(|envelope| self.open(envelope).map_err(Error::from)).collect()
    }

    fn open(&self, Envelope { schema, payload, meta }: Envelope) -> Result<Message, Problem> {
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
