//! The lines of a journal.

use std::sync::Arc;

use bspl_syntax::RoleId;
use cupid_syntax::Value;
use serde::{Deserialize, Serialize};
use tosca_history::Occurrence;
use tosca_rewrite::schema_of;
use tosca_types::Key;
use tosca_types::internal::key_pairs;
use tosca_wire::{Values, to_string};

use crate::deployment::{Delivery, Deployment};
use crate::entry::Entry;

pub(super) const VERSION: u64 = 1;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Sent,
    Received,
    Transmitted,
    Advanced,
    Forgot,
}

/// A header or an entry. Which fields it has depends on which it is.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tosca_journal: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protocol: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry: Option<Kind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub now: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<i64>,
    /// The stamp of a message that the agent forwards, if that is not `time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stamp: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sealed: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub values: Option<Values>,
}

pub(super) fn header(deployment: &Deployment, role: RoleId) -> String {
    let protocol = deployment.protocol();
    text(&Line {
        tosca_journal: Some(VERSION),
        protocol: Some(protocol.name.clone()),
        role: Some(protocol[role].name.clone()),
        ..Line::default()
    })
}

pub(super) fn write(deployment: &Deployment, now: i64, entry: &Entry<'_>) -> String {
    let event = |kind, event: Occurrence, values: &[Option<&Value>]| {
        let message = deployment.catalog.instance(event.schema, values);
        Line {
            entry: Some(kind),
            now: Some(now),
            time: Some(event.time),
            message: Some(message.name),
            variant: message.variant,
            sealed: (!event.open).then_some(true),
            values: Some(Values(message.values)),
            ..Line::default()
        }
    };
    match *entry {
        Entry::Sent(occurrence, values) => text(&event(Kind::Sent, occurrence, values)),
        Entry::Received(occurrence, values, stamp) => {
            let stamp = stamp.filter(|&stamp| stamp != occurrence.time);
            text(&Line { stamp, ..event(Kind::Received, occurrence, values) })
        }
        Entry::Transmitted(message) => {
            let Some(delivery) = deployment.delivery(message) else {
                unreachable!("an agent transmits only what its deployment made")
            };
            transmitted(deployment, &delivery)
        }
        Entry::Advanced => {
            text(&Line { entry: Some(Kind::Advanced), now: Some(now), ..Line::default() })
        }
        Entry::Forgot(key) => text(&Line {
            entry: Some(Kind::Forgot),
            values: Some(values_of(key)),
            ..Line::default()
        }),
    }
}

pub(super) fn transmitted(deployment: &Deployment, delivery: &Delivery) -> String {
    let protocol = deployment.protocol();
    text(&Line {
        entry: Some(Kind::Transmitted),
        message: Some(protocol[delivery.message].name.clone()),
        variant: deployment.catalog.variant(schema_of(delivery.message)),
        to: Some(protocol[delivery.to].name.clone()),
        values: Some(values_of(&delivery.key)),
        ..Line::default()
    })
}

fn values_of(key: &Key) -> Values {
    Values(key_pairs(key).to_vec())
}

fn text(line: &Line) -> String {
    to_string(line) + "\n"
}
