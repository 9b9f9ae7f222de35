//! What each party has made a node remember.

use std::convert::Infallible;

use bspl_syntax::RoleId;
use cupid_syntax::{AttributeId, SchemaId, Value};
use slab::Slab;
use smallvec::SmallVec;
use tosca_history::{Occurrence, RecordId};
use tosca_rewrite::message_of;
use tosca_source::{Map, Set};
use tosca_types::internal::{reject, size};
use tosca_types::{Rejection, RejectionKind};

use super::sessions::{Peer, SessionId};
use crate::deployment::Deployment;
use crate::receive::Arrival;

/// About what it takes to remember a message, apart from its values.
const BYTES_FOR_A_MESSAGE: u64 = 256;

/// The values of the keys that every schema has. If there are none, all of a session is one account.
pub(super) type Label = SmallVec<[Value; 1]>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub enactments: u64,
    /// Messages under a sub-key, and combinations of independent sub-keys.
    pub instances: u64,
    pub bytes: u64,
}

impl Usage {
    fn combined(self, other: Self, operation: fn(u64, u64) -> u64) -> Self {
        Self {
            enactments: operation(self.enactments, other.enactments),
            instances: operation(self.instances, other.instances),
            bytes: operation(self.bytes, other.bytes),
        }
    }

    fn plus(self, other: Self) -> Self {
        self.combined(other, u64::saturating_add)
    }

    pub(super) fn minus(self, other: Self) -> Self {
        self.combined(other, u64::saturating_sub)
    }
}

/// One enactment.
#[derive(Clone)]
pub(super) struct Account {
    earliest: i64,
    pub latest: i64,
    /// The events of each schema in [`Prices::counted`].
    counts: Box<[u64]>,
    pub charges: SmallVec<[(RoleId, Usage); 1]>,
}

/// What a message costs, and who pays.
#[derive(Clone)]
pub(super) struct Prices {
    /// By message of the input.
    messages: Vec<Price>,
    counted: Set<SchemaId>,
    /// For each table of the engine that joins independent sub-keys: its factors, and for each
    /// factor the positions in `counted` of the schemas that bring its values.
    crossings: Vec<Vec<Vec<usize>>>,
}

#[derive(Clone)]
struct Price {
    /// The positions of the common keys.
    label: Vec<usize>,
    has_sub_key: bool,
    /// The role that brings it to this node, unless it is the node's own.
    payer: Option<RoleId>,
}

impl Prices {
    pub(super) fn new(deployment: &Deployment, role: RoleId) -> Self {
        let model = &deployment.contract.model;
        let price = |id: SchemaId| {
            let schema = &model.vocabulary[id];
            let message = &deployment.protocol()[message_of(id)];
            let forwarder =
                deployment.routes_of(message_of(id)).iter().find(|route| route.to == role);
            Price {
                label: model
                    .common_keys
                    .iter()
                    .filter_map(|key| schema.attributes.iter().position(|own| own == key))
                    .collect(),
                has_sub_key: schema.keys.len() > model.common_keys.len(),
                payer: Some(forwarder.map_or(message.sender, |route| route.from))
                    .filter(|&payer| payer != role),
            }
        };
        let mut counted = Set::default();
        let mut crossings = Vec::new();
        for columns in deployment
            .schedule(role)
            .table_columns()
            .filter(|columns| columns.len() > model.common_keys.len() + 1)
        {
            let mut factors = Map::<Vec<AttributeId>, Vec<SchemaId>>::default();
            for id in model.vocabulary.schema_ids() {
                let keys = columns
                    .iter()
                    .copied()
                    .filter(|column| model.vocabulary[id].keys.contains(column));
                factors.entry(keys.collect()).or_default().push(id);
            }
            let is_widest = |keys: &[AttributeId]| {
                !factors.keys().any(|other| {
                    other.len() > keys.len() && keys.iter().all(|key| other.contains(key))
                })
            };
            let widest: Vec<_> = factors
                .iter()
                .filter(|(keys, _)| is_widest(keys))
                .map(|(_, schemas)| schemas)
                .collect();
            if widest.len() > 1 {
                let numbered = |schemas: &Vec<SchemaId>| {
                    schemas.iter().map(|&id| counted.insert_full(id).0).collect()
                };
                crossings.push(widest.into_iter().map(numbered).collect());
            }
        }
        Self { messages: model.vocabulary.schema_ids().map(price).collect(), counted, crossings }
    }

    pub(super) fn label(&self, schema: SchemaId, values: &[Option<&Value>]) -> Label {
        self.messages[schema.index()]
            .label
            .iter()
            .filter_map(|&position| values[position].cloned())
            .collect()
    }

    /// The most combinations that so many events can make.
    fn combinations(&self, count: impl Fn(usize) -> u64) -> u64 {
        let most =
            |schemas: &Vec<usize>| schemas.iter().map(|&schema| count(schema)).fold(0, u64::max);
        let product =
            |factors: &Vec<Vec<usize>>| factors.iter().map(most).fold(1, u64::saturating_mul);
        self.crossings.iter().map(product).fold(0, u64::saturating_add)
    }

    fn cost(
        &self,
        schema: SchemaId,
        values: &[Option<&Value>],
        account: Option<&Account>,
    ) -> Usage {
        let mut instances = u64::from(self.messages[schema.index()].has_sub_key);
        if let Some(account) = account
            && let Some(own) = self.counted.get_index_of(&schema)
        {
            let after =
                self.combinations(|schema| account.counts[schema] + u64::from(schema == own));
            instances = instances
                .saturating_add(after - self.combinations(|schema| account.counts[schema]));
        }
        let bytes = values.iter().flatten().map(|value| size(value) as u64).sum::<u64>();
        Usage {
            enactments: account.is_none().into(),
            instances,
            bytes: BYTES_FOR_A_MESSAGE + bytes,
        }
    }
}

/// One session's accounts, with all that a charge to them touches.
pub(super) struct Books<'a> {
    pub session: SessionId,
    pub prices: &'a Prices,
    pub accounts: &'a mut Map<Label, Account>,
    /// By record of the history, the position that its account last had, which saves a search.
    pub bookmarks: &'a mut Vec<u32>,
    /// By role, the place in `peers` of its party.
    pub peer_of: &'a [usize],
    pub peers: &'a mut Slab<Peer>,
    pub by_label: &'a mut Map<Label, SmallVec<[SessionId; 2]>>,
}

impl Books<'_> {
    /// The earliest stamp in a message's enactment, if that is held.
    pub(super) fn earliest(&self, schema: SchemaId, values: &[Option<&Value>]) -> Option<i64> {
        let label = self.prices.label(schema, values);
        // Without common keys an account is not an enactment, and part of it may be forgotten.
        self.accounts.get(&label).filter(|_| !label.is_empty()).map(|account| account.earliest)
    }

    /// Charges for a message, unless that takes its sender over the quota.
    pub(super) fn admit(&mut self, arrival: &Arrival<'_>, quota: Usage) -> Result<(), Rejection> {
        self.charge(arrival.event, arrival.values, arrival.destination, |peer, cost| {
            let after = peer.usage.plus(cost);
            let measures = [
                ("enactments", cost.enactments, after.enactments, quota.enactments),
                ("instances", cost.instances, after.instances, quota.instances),
                ("bytes", cost.bytes, after.bytes, quota.bytes),
            ];
            match measures.into_iter().find(|&(_, added, total, most)| added > 0 && total > most) {
                Some((what, .., most)) => Err(reject(
                    RejectionKind::OverQuota,
                    None,
                    format!("`{}` would pass its quota of {most} {what}", peer.name),
                )),
                None => Ok(()),
            }
        })
    }

    /// Charges for a message whatever the quota.
    pub(super) fn enter(&mut self, event: Occurrence, values: &[Option<&Value>], record: RecordId) {
        let Ok(()) = self.charge(event, values, record, |_, _| Ok::<(), Infallible>(()));
    }

    fn find(&self, label: &Label, record: RecordId) -> Option<usize> {
        let marked = self.bookmarks.get(record.index()).map(|&position| position as usize);
        let is_right = |&position: &usize| {
            self.accounts.get_index(position).is_some_and(|held| held.0 == label)
        };
        marked.filter(is_right).or_else(|| self.accounts.get_index_of(label))
    }

    fn charge<E>(
        &mut self,
        event: Occurrence,
        values: &[Option<&Value>],
        record: RecordId,
        approve: impl FnOnce(&Peer, Usage) -> Result<(), E>,
    ) -> Result<(), E> {
        let label = self.prices.label(event.schema, values);
        let found = self.find(&label, record);
        let cost =
            self.prices.cost(event.schema, values, found.map(|position| &self.accounts[position]));
        let payer = self.prices.messages[event.schema.index()].payer;
        if let Some(payer) = payer {
            let peer = &mut self.peers[self.peer_of[payer.index()]];
            approve(peer, cost)?;
            peer.usage = peer.usage.plus(cost);
        }
        let position = found.unwrap_or_else(|| {
            self.by_label.entry(label.clone()).or_default().push(self.session);
            let counts = vec![0; self.prices.counted.len()].into();
            let account = Account {
                earliest: event.time,
                latest: event.time,
                counts,
                charges: SmallVec::new(),
            };
            self.accounts.insert_full(label, account).0
        });
        if self.bookmarks.len() <= record.index() {
            self.bookmarks.resize(record.index() + 1, 0);
        }
        self.bookmarks[record.index()] = position as u32;
        let account = &mut self.accounts[position];
        account.earliest = account.earliest.min(event.time);
        account.latest = account.latest.max(event.time);
        if let Some(own) = self.prices.counted.get_index_of(&event.schema) {
            account.counts[own] += 1;
        }
        match account.charges.iter_mut().find(|charge| Some(charge.0) == payer) {
            Some((_, usage)) => *usage = usage.plus(cost),
            None => account.charges.extend(payer.map(|payer| (payer, cost))),
        }
        Ok(())
    }
}
