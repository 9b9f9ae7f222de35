//! Reading one role's history, and what is left for it.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol};
use cupid_syntax::{AttributeId, Value};
use tosca_history::{Bindings, Occurrence};
use tosca_rewrite::{attribute_of, message_of, schema_of};
use tosca_source::Set;
use tosca_types::Message;
use tosca_types::internal::{MessageParts, StandingParts, assemble};

use crate::agent::Agent;

impl Agent {
    /// The messages that have the values `within`, by time and then in the protocol's order.
    pub fn history(&self, within: &[(AttributeId, Value)]) -> Vec<Message> {
        let history = self.observer.history();
        let catalog = &self.deployment.catalog;
        let mut found = Vec::new();
        for record in history.matching(within) {
            for event in history.events(record) {
                let schema = &catalog.vocabulary[event.schema];
                let message = assemble(MessageParts {
                    sender: schema.sender.clone(),
                    stamp: Some(event.time),
                    ..catalog.instance(event.schema, &history.values(record, &schema.attributes))
                });
                found.push(((event.time, event.schema, history.keys(record)), message));
            }
        }
        found.sort_by(|a, b| a.0.cmp(&b.0));
        found.into_iter().map(|(_, message)| message).collect()
    }

    /// Without `is_delivering`, which depends on who does the delivering.
    pub fn standing(&self, within: &[(AttributeId, Value)]) -> StandingParts {
        let history = self.observer.history();
        let mut contexts: Set<Bindings> =
            history.matching(within).into_iter().map(|record| history.keys(record)).collect();
        contexts.insert(within.to_vec());
        StandingParts {
            can_send: !self.sender().enabled(within).is_empty(),
            may_receive: contexts.iter().any(|keys| self.may_receive(keys)),
            has_obligations: self
                .observer
                .engine()
                .obligations(within)
                .iter()
                .any(|owed| !owed.is_violated()),
            is_delivering: false,
        }
    }

    /// The event of a message under exactly these keys, or some of them.
    fn event_under(&self, message: MessageId, keys: &[(AttributeId, Value)]) -> Option<Occurrence> {
        let is_bound = |key: ParameterId| keys.iter().any(|pair| pair.0 == attribute_of(key));
        let is_single = self.deployment.protocol()[message].keys().all(is_bound);
        is_single.then(|| self.observer.history().first(schema_of(message), keys)).flatten()
    }

    /// It rules a message out only if another has bound one of its `out`s, which in a safe protocol
    /// is final, or if it needs something that only such messages could bind.
    fn may_receive(&self, keys: &[(AttributeId, Value)]) -> bool {
        let protocol: &Protocol = self.deployment.protocol();
        let inputs = self.deployment.contract.model.vocabulary.schema_ids().map(message_of);
        let mut unseen = Vec::new();
        let mut bound = Set::default();
        let mut known = Set::default();
        let mut available = Set::default();
        for message in inputs.filter(|&message| self.deployment.part_of(message).is_none()) {
            let Some(event) = self.event_under(message, keys) else {
                unseen.push(message);
                continue;
            };
            let carried = || protocol[message].carried().map(|used| used.parameter);
            bound.extend(protocol[message].adorned(Adornment::Out));
            available.extend(carried());
            known.extend(carried().filter(|_| event.open && protocol[message].involves(self.role)));
        }
        unseen.retain(|&message| {
            let is_own = protocol[message].sender == self.role;
            !protocol[message].uses.iter().any(|used| match used.adornment {
                Adornment::In => false,
                Adornment::Out if bound.contains(&used.parameter) => true,
                _ => is_own && known.contains(&used.parameter),
            })
        });
        loop {
            let is_possible = |message: &mut MessageId| {
                let mut needs = protocol[*message].adorned(Adornment::In);
                needs.all(|parameter| {
                    protocol[parameter].is_given() || available.contains(&parameter)
                })
            };
            let possible: Vec<_> = unseen.extract_if(.., is_possible).collect();
            if possible.is_empty() {
                return false;
            }
            if possible.iter().any(|&message| self.hears_of(message)) {
                return true;
            }
            available.extend(
                possible.iter().flat_map(|&message| protocol[message].adorned(Adornment::Out)),
            );
        }
    }

    fn hears_of(&self, message: MessageId) -> bool {
        let schema = &self.deployment.protocol()[message];
        let is_forwarded =
            self.deployment.routes_of(message).iter().any(|route| route.to == self.role);
        schema.sender != self.role && (schema.recipients.contains(&self.role) || is_forwarded)
    }
}
