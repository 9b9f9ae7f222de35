//! The lines of a journal.

use std::sync::Arc;

use bspl_syntax::RoleId;
use cupid_syntax::Value;
use serde::{Deserialize, Serialize};
use tosca_history::Occurrence;
use tosca_rewrite::schema_of;
use tosca_types::internal::{Heading, change, key, key_pairs};
use tosca_types::{Change, Key, State};
use tosca_wire::{Roles, Values, to_string};

use super::checksum;
use super::revision::{Fingerprint, fingerprint};
use crate::deployment::{Delivery, Deployment};
use crate::entry::{Entry, Note};

pub(super) const VERSION: u64 = 2;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Sent,
    Received,
    Transmitted,
    Advanced,
    Forgot,
    /// Only changes: those that a snapshot starts from, or that a new specification made.
    Inferred,
    Unconfirmed,
    Confirmed,
    Horizon,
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
    pub party: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fingerprint: Option<Fingerprint>,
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
    pub unstamped: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub values: Option<Values>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parties: Option<Roles>,
    /// That of a notice, or of the first of `changes`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<ChangeLine>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ChangeLine {
    pub commitment: Arc<str>,
    pub key: Values,
    #[serde(with = "StateName")]
    pub state: State,
    pub time: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous: Option<i64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "State", rename_all = "lowercase")]
enum StateName {
    Created,
    Detached,
    Discharged,
    Expired,
    Violated,
}

impl From<&Change> for ChangeLine {
    fn from(change: &Change) -> Self {
        Self {
            commitment: change.commitment().into(),
            key: values_of(change.key()),
            state: change.state(),
            time: change.time(),
            previous: change.previous(),
        }
    }
}

impl ChangeLine {
    /// A commitment that the specification no longer has is put down to `role` on both sides.
    pub(super) fn to_change(&self, deployment: &Deployment, role: RoleId) -> Change {
        let model = &deployment.contract.model;
        let own = &deployment.protocol()[role].name;
        let found =
            model.named.iter().map(|&id| &model[id]).find(|known| known.name == self.commitment);
        let [debtor, creditor] =
            found.map_or([own; 2], |known| [&known.debtor, &known.creditor]).map(Arc::clone);
        let heading = Arc::new(Heading { name: self.commitment.clone(), debtor, creditor });
        change(heading, key(self.key.0.clone()), self.state, self.time, self.previous)
    }
}

/// Whose journal it is. Only a node has a party.
pub(super) struct Owner<'a> {
    pub deployment: &'a Deployment,
    pub role: RoleId,
    pub party: Option<&'a Arc<str>>,
}

impl Owner<'_> {
    /// Without the fingerprint.
    pub(super) fn bare_header(&self) -> Line {
        let protocol = self.deployment.protocol();
        Line {
            tosca_journal: Some(VERSION),
            protocol: Some(protocol.name.clone()),
            role: Some(protocol[self.role].name.clone()),
            party: self.party.cloned(),
            ..Line::default()
        }
    }

    pub(super) fn header(&self) -> String {
        text(&Line { fingerprint: Some(fingerprint(self.deployment)), ..self.bare_header() })
    }

    pub(super) fn check(&self, header: &Line) -> Result<(), String> {
        let owner = |header: &Line| {
            let node = header
                .party
                .as_ref()
                .map_or(String::new(), |party| format!("the node `{party}` as "));
            Some(format!("{node}`{}` in `{}`", header.role.as_ref()?, header.protocol.as_ref()?))
        };
        match owner(header).zip(owner(&self.bare_header())) {
            Some((found, own)) if found == own => Ok(()),
            Some((found, own)) => Err(format!("it is of {found}, not of {own}")),
            None => Err("the header lacks its protocol or role".to_owned()),
        }
    }
}

pub(super) fn write(deployment: &Deployment, note: &Note<'_>) -> String {
    let mut line = line(deployment, note.now, &note.entry);
    line.changes = note.changes.iter().map(ChangeLine::from).collect();
    if let Some(seat) = note.seat {
        line.parties = Some((&seat.parties).into());
        line.number = (!note.changes.is_empty()).then_some(seat.next_notice);
    }
    text(&line)
}

pub(super) fn line(deployment: &Deployment, now: i64, entry: &Entry<'_>) -> Line {
    let event = |kind, event: Occurrence, values: &[Option<&Value>]| {
        let message = deployment.catalog.instance(event.schema, values);
        Line {
            entry: Some(kind),
            now: Some(now),
            time: Some(event.time),
            message: Some(message.name),
            variant: message.variant,
            sealed: (!event.open).then_some(true),
            unstamped: (!event.stamped).then_some(true),
            values: Some(Values(message.values)),
            ..Line::default()
        }
    };
    match *entry {
        Entry::Sent(occurrence, values) => event(Kind::Sent, occurrence, values),
        Entry::Received(occurrence, values, stamp) => {
            let stamp = stamp.filter(|&stamp| stamp != occurrence.time);
            Line { stamp, ..event(Kind::Received, occurrence, values) }
        }
        Entry::Transmitted(message) => {
            let Some(delivery) = deployment.delivery(message) else {
                unreachable!("an agent transmits only what its deployment made")
            };
            transmitted(deployment, &delivery)
        }
        Entry::Advanced => Line { entry: Some(Kind::Advanced), now: Some(now), ..Line::default() },
        Entry::Forgot(key) => {
            Line { entry: Some(Kind::Forgot), values: Some(values_of(key)), ..Line::default() }
        }
        Entry::Confirmed(number) => {
            Line { entry: Some(Kind::Confirmed), number: Some(number), ..Line::default() }
        }
        Entry::Horizon(time) => {
            Line { entry: Some(Kind::Horizon), now: Some(now), time: Some(time), ..Line::default() }
        }
    }
}

pub(super) fn transmitted(deployment: &Deployment, delivery: &Delivery) -> Line {
    let protocol = deployment.protocol();
    Line {
        entry: Some(Kind::Transmitted),
        message: Some(protocol[delivery.message].name.clone()),
        variant: deployment.catalog.variant(schema_of(delivery.message)),
        to: Some(protocol[delivery.to].name.clone()),
        values: Some(values_of(&delivery.key)),
        ..Line::default()
    }
}

fn values_of(key: &Key) -> Values {
    Values(key_pairs(key).to_vec())
}

pub(super) fn text(line: &Line) -> String {
    checksum::sealed(to_string(line))
}
