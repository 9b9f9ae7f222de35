//! The journal, version 1: one JSON object per line, as `docs/formats.md` describes.

mod restore;

use std::sync::Arc;

use cupid_eval::Key;
use cupid_eval::message::Parts;
use cupid_syntax::Value;
use serde::{Deserialize, Serialize};
use tosca_rewrite::{message_of, schema_of};
use tosca_source::Set;

use crate::entry::Entry;
use crate::json::{Values, to_string};
use crate::plan::Delivery;
use crate::{Agent, Plan};
pub use restore::restore;

const VERSION: u64 = 1;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Sent,
    Received,
    Transmitted,
    Advanced,
    Forgot,
}

/// A header or an entry. Which fields it has depends on which it is.
#[derive(Default, Serialize, Deserialize)]
struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    tosca_journal: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    protocol: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    role: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    entry: Option<Kind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    now: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    variant: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    to: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sealed: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    values: Option<Values>,
}

fn header(agent: &Agent) -> String {
    let (protocol, role) = (Some(agent.plan.protocol().name.clone()), Some(agent.role().clone()));
    to_string(&Line { tosca_journal: Some(VERSION), protocol, role, ..Line::default() }) + "\n"
}

pub(crate) fn line(agent: &Agent, entry: &Entry<'_>) -> Option<String> {
    let now = Some(agent.evaluator.now());
    let event = |kind, message, values: &[&Value], time| {
        let Parts { name, values, variant, .. } =
            agent.plan.catalog.instance(schema_of(message), values.iter().copied().cloned());
        Line {
            entry: Some(kind),
            now,
            time: Some(time),
            message: Some(name),
            variant,
            values: Some(Values(values)),
            ..Line::default()
        }
    };
    let line = match *entry {
        Entry::Sent { message, values, time } => event(Kind::Sent, message, values, time),
        Entry::Received { message, values, time, open } => {
            Line { sealed: (!open).then_some(true), ..event(Kind::Received, message, values, time) }
        }
        Entry::Transmitted(message) => transmitted(&agent.plan, &agent.plan.delivery(message)?),
        Entry::Advanced => Line { entry: Some(Kind::Advanced), now, ..Line::default() },
        Entry::Forgot(key) => {
            Line { entry: Some(Kind::Forgot), values: Some(values_of(key)), ..Line::default() }
        }
    };
    Some(to_string(&line) + "\n")
}

fn transmitted(plan: &Plan, (message, key, to): &Delivery) -> Line {
    let (name, to) = (plan.protocol()[*message].name.clone(), plan.protocol()[*to].name.clone());
    let (variant, values) = (plan.catalog.variant(schema_of(*message)), Some(values_of(key)));
    Line {
        entry: Some(Kind::Transmitted),
        message: Some(name),
        variant,
        to: Some(to),
        values,
        ..Line::default()
    }
}

fn values_of(key: &Key) -> Values {
    Values(key.values().map(|(name, value)| (name.into(), value.clone())).collect())
}

/// A whole journal for the agent's present state, without what it has forgotten.
pub fn snapshot(agent: &Agent) -> String {
    let (plan, history) = (&agent.plan, agent.evaluator.history());
    let owed: Set<_> = agent.owed().filter_map(|message| plan.delivery(message)).collect();
    let mut text = header(agent);
    for (record, event) in
        history.ids().flat_map(|id| history.events(id).iter().map(move |event| (id, event)))
    {
        let (message, time, open) = (message_of(event.schema), event.time, event.open);
        let owned = history.values(record, &plan.catalog.vocabulary[event.schema].attributes);
        let (schema, values) = (&plan.protocol()[message], &Vec::from_iter(&owned));
        if schema.sender != agent.role {
            text.extend(line(agent, &Entry::Received { message, values, time, open }));
            continue;
        }
        text.extend(line(agent, &Entry::Sent { message, values, time }));
        let recipients = schema.recipients.iter().copied().filter(|&to| to != agent.role);
        let deliveries = recipients
            .chain(plan.routes_of(message).iter().map(|route| route.to))
            .map(|to| (message, plan.key(message, values), to));
        text.extend(
            deliveries
                .filter(|delivery| !owed.contains(delivery))
                .map(|done| to_string(&transmitted(plan, &done)) + "\n"),
        );
    }
    text + &line(agent, &Entry::Advanced).unwrap_or_default()
}
