//! The fields of a journal's lines, in every version.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tosca_types::internal::{ClaimParts, Heading, change, key, key_pairs};
use tosca_types::{Change, Claim, Key, State};
use tosca_wire::{Reason, Roles, Values, Wire};

use crate::player::Player;

/// The version that is written.
pub(super) const VERSION: u64 = 3;

/// A checksum for each message, each commitment and the length of a tick.
pub(super) type Fingerprint = BTreeMap<String, String>;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Kind {
    Sent,
    Received,
    Restamped,
    Transmitted,
    Refused,
    RefusalConfirmed,
    Retried,
    Conflict,
    ConflictConfirmed,
    Advanced,
    Rewound,
    Forgot,
    /// States that a snapshot starts from.
    Inferred,
    /// A notice that a snapshot still owes.
    Unconfirmed,
    Confirmed,
    Horizon,
    /// The end of a snapshot.
    Continues,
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
    pub settings: Option<Box<SettingsLine>>,
    /// Deadlines up to this time had passed under a shorter grace period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub passed: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry: Option<Kind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub now: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<i64>,
    /// The stamp of a message that an agent forwards, if that is not `time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stamp: Option<i64>,
    /// When the message first arrived, if that is not `now`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arrived: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<usize>,
    /// The party that supplied the message. An agent has only the role.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<Arc<str>>,
    /// The forward that the message came in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub via: Option<Arc<str>>,
    /// The role that sent that forward.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forwarder: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sealed: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unstamped: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub values: Option<Values>,
    /// Whether the enactment that is forgotten, or that an unconfirmed notice is in, was disputed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disputed: Option<bool>,
    /// The horizon of the enactment.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Box<Reason>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first: Option<Box<ClaimLine>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub second: Option<Box<ClaimLine>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parameter: Option<Arc<str>>,
    /// The checksum that the next line follows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parties: Option<Roles>,
    /// That of a notice, or of the first of `changes`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<ChangeLine>,
}

/// The settings that bear on what is reported. Only the grace period is read back, since no other
/// changes what follows from the messages that were taken.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SettingsLine {
    pub grace: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skew: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_age: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patience: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_enactments: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_instances: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_bytes: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ClaimLine {
    by: Arc<str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    via: Option<Arc<str>>,
    arrived: i64,
    message: Wire,
}

impl From<&Claim> for ClaimLine {
    fn from(claim: &Claim) -> Self {
        Self {
            by: claim.party().into(),
            via: claim.forward().map(Arc::from),
            arrived: claim.arrival(),
            message: claim.message().into(),
        }
    }
}

impl From<ClaimLine> for Claim {
    fn from(ClaimLine { by, via, arrived, message }: ClaimLine) -> Self {
        ClaimParts { message: message.into(), party: by, forward: via, arrival: arrived }.into()
    }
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
    /// Its parties, if they are not those of its line.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parties: Option<Roles>,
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
            parties: None,
        }
    }
}

impl ChangeLine {
    /// A commitment that the specification no longer has is put down to the player on both sides.
    pub(super) fn to_change(&self, player: &Player) -> Change {
        let model = &player.deployment.contract.model;
        let mut commitments = model.named.iter().map(|&id| &model[id]);
        let (debtor, creditor) = match commitments.find(|known| known.name == self.commitment) {
            Some(known) => (&known.debtor, &known.creditor),
            None => (player.role(), player.role()),
        };
        let heading = Heading {
            name: self.commitment.clone(),
            debtor: debtor.clone(),
            creditor: creditor.clone(),
        };
        change(Arc::new(heading), key(self.key.0.clone()), self.state, self.time, self.previous)
    }
}

pub(super) fn values_of(key: &Key) -> Values {
    Values(key_pairs(key).to_vec())
}
