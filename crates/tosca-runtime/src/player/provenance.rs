//! Reading the history back, with who supplied each message.
//!
//! An event remembers its *carrier*, the message that brought it. That is one small number, from
//! which the forward's name and the role whose word it is can both be looked up. A journal may name a
//! forward that the specification no longer has, and such forwards are numbered after all the
//! messages of the present one.

use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_syntax::{AttributeId, Value};
use tosca_compose::Route;
use tosca_history::{CarrierId, Clash, Occurrence, RecordId};
use tosca_rewrite::message_of;
use tosca_source::SessionId;
use tosca_types::internal::{ClaimParts, MessageParts, assemble, party, size};
use tosca_types::{Claim, Message, Parties};

use super::Player;

/// Who vouches for a message.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Supplier {
    pub role: Arc<str>,
    pub forward: Option<Arc<str>>,
}

impl Supplier {
    /// The party that plays its role. Without parties, the role stands for the party.
    pub(crate) fn party(&self, parties: Option<&Parties>) -> Arc<str> {
        parties.and_then(|parties| party(parties, &self.role)).unwrap_or(&self.role).clone()
    }
}

impl Player {
    pub(crate) fn supplier(&self, carrier: CarrierId) -> Supplier {
        let protocol = self.deployment.protocol();
        match protocol.messages.get(carrier.index()) {
            Some(message) => Supplier {
                role: protocol[message.sender].name.clone(),
                forward: self.route_of(carrier).map(|_| message.name.clone()),
            },
            None => self.former_suppliers[carrier.index() - protocol.messages.len()].clone(),
        }
    }

    /// The number for a supplier that the present specification does not have.
    #[cfg(feature = "json")]
    pub(crate) fn former_carrier(&mut self, supplier: Supplier) -> CarrierId {
        let (position, _) = self.former_suppliers.insert_full(supplier);
        CarrierId::new(self.deployment.protocol().messages.len() + position)
    }

    /// The role that sent a carrier, if the specification still has that role.
    pub(crate) fn supplying_role(&self, carrier: CarrierId) -> Option<RoleId> {
        match self.deployment.protocol().messages.get(carrier.index()) {
            Some(message) => Some(message.sender),
            None => self.deployment.role_ids.get(&self.supplier(carrier).role).copied(),
        }
    }

    fn route_of(&self, carrier: CarrierId) -> Option<&Route> {
        let is_present = carrier.index() < self.deployment.protocol().messages.len();
        if is_present { self.deployment.part_of(MessageId::new(carrier.index())) } else { None }
    }

    /// Whether the value at a position of an event is one that its short forward did not bring. The
    /// event shares such a value with the other events of its record.
    fn was_left_out(&self, event: Occurrence, position: usize) -> bool {
        let route = self.route_of(event.carrier);
        route.is_some_and(|route| {
            route.original == message_of(event.schema) && route.carriers[position].is_none()
        })
    }

    /// The bytes of the values that an event came with, or that a fuller copy added to it.
    pub(crate) fn bytes_carried(
        &self,
        record: RecordId,
        event: Occurrence,
        values: &[Option<&Value>],
    ) -> u64 {
        let attributes = &self.deployment.catalog.vocabulary[event.schema].attributes;
        let mut bytes = 0;
        for (position, value) in values.iter().enumerate() {
            // What a fuller copy adds is sealed, so a value that is open came with another event.
            let is_of_another = self.was_left_out(event, position)
                && self.observer.history().open_value(record, attributes[position]).is_some();
            if let Some(value) = value
                && !is_of_another
            {
                bytes += size(value) as u64;
            }
        }
        bytes
    }

    /// The events that have the values `within`, by time and then in the protocol's order.
    fn events(
        &self,
        session: SessionId,
        within: &[(AttributeId, Value)],
    ) -> Vec<(RecordId, Occurrence)> {
        let history = self.observer.history();
        let mut events = Vec::new();
        for record in history.of(session).matching(within) {
            events.extend(history.events(record).iter().map(|&event| (record, event)));
        }
        events.sort_by_cached_key(|&(record, event)| {
            (event.time, event.schema, history.keys(record))
        });
        events
    }

    pub fn history(&self, session: SessionId, within: &[(AttributeId, Value)]) -> Vec<Message> {
        let events = self.events(session, within).into_iter();
        events.map(|(record, event)| self.message(event, &self.values(record, event))).collect()
    }

    /// The history again, as claims. Without `parties`, each claim names a role.
    pub fn provenance(
        &self,
        session: SessionId,
        within: &[(AttributeId, Value)],
        parties: Option<&Parties>,
    ) -> Vec<Claim> {
        let events = self.events(session, within).into_iter();
        events
            .map(|(record, event)| self.claim(event, &self.values(record, event), parties))
            .collect()
    }

    fn message(&self, event: Occurrence, values: &[Option<&Value>]) -> Message {
        let catalog = &self.deployment.catalog;
        assemble(MessageParts {
            sender: catalog.vocabulary[event.schema].sender.clone(),
            stamp: Some(event.time),
            ..catalog.instance(event.schema, values)
        })
    }

    pub(crate) fn claim(
        &self,
        event: Occurrence,
        values: &[Option<&Value>],
        parties: Option<&Parties>,
    ) -> Claim {
        let supplier = self.supplier(event.carrier);
        let (party, forward) = (supplier.party(parties), supplier.forward);
        ClaimParts { message: self.message(event, values), party, forward, arrival: event.arrival }
            .into()
    }

    /// The event that gave the history the value that a new message clashes with.
    pub(crate) fn source_of(
        &self,
        session: SessionId,
        clash: &Clash<'_>,
    ) -> Option<(RecordId, Occurrence)> {
        let history = self.observer.history();
        let vocabulary = &self.deployment.contract.model.vocabulary;
        // Most values came with an event of the record that holds them, and that takes no search.
        let has_brought_it = |event: &&Occurrence| {
            let position =
                vocabulary[event.schema].attributes.iter().position(|&own| own == clash.attribute);
            position.is_some_and(|position| !self.was_left_out(**event, position))
        };
        if let Some(&event) = history
            .events(clash.record)
            .iter()
            .filter(has_brought_it)
            .min_by_key(|event| event.arrival)
        {
            return Some((clash.record, event));
        }
        let keys = history.keys(clash.record);
        let mut candidates = Vec::new();
        for schema in vocabulary.schema_ids() {
            let attributes = &vocabulary[schema].attributes;
            let Some(position) = attributes.iter().position(|&own| own == clash.attribute) else {
                continue;
            };
            let has_value = |&(record, event): &(RecordId, Occurrence)| {
                self.values(record, event)[position] == Some(clash.known)
            };
            // Any one line of an order will do, and looking at them all could take long.
            if let Some((record, event)) =
                history.of(session).events_of(schema, &keys).find(has_value)
            {
                candidates.push((self.was_left_out(event, position), record, event));
            }
        }
        let first = candidates
            .into_iter()
            .min_by_key(|&(was_left_out, _, event)| (was_left_out, event.arrival));
        first.map(|(_, record, event)| (record, event))
    }
}
