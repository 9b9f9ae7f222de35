//! Whether a role is done with an enactment, and which enactments it may forget.
//!
//! There are two reasons to forget. A *finished* enactment can never need the role again. An *idle*
//! one could, as when an offer is simply ignored, but nothing is owed in it and nothing has happened
//! for a long time. "Finished" is defined here once, so that [`Player::standing`] and
//! [`Player::disused`] cannot disagree.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol};
use cupid_eval::Wait;
use cupid_syntax::{AttributeId, Value};
use tosca_history::{Bindings, Enactments, Occurrence};
use tosca_rewrite::{attribute_of, message_of, schema_of};
use tosca_source::{SessionId, Set};
use tosca_types::internal::StandingParts;

use super::Player;

/// A reason to forget an enactment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disuse {
    Finished,
    Idle,
}

impl Player {
    /// The part of a standing that does not depend on who does the delivering.
    pub(crate) fn standing(
        &self,
        session: SessionId,
        within: &[(AttributeId, Value)],
    ) -> StandingParts {
        // Another enactment can always begin, so without a key only those that are held are asked.
        let asked = match within {
            [] => Enactments::new(self.observer.history().of(session)).rest().concat(),
            _ => vec![within.to_vec()],
        };
        let waits = self.engine().waits(session, within);
        StandingParts {
            can_send: asked.iter().any(|keys| self.sender(session).can_send(keys)),
            may_receive: asked.iter().any(|keys| self.may_receive_under(session, keys)),
            has_obligations: waits.iter().any(|(wait, _)| *wait == Wait::Debt),
            awaits_deadline: waits.iter().any(|(wait, _)| *wait == Wait::Deadline),
            ..StandingParts::default()
        }
    }

    /// The enactments that may be forgotten, each as keys that between them match all its events.
    ///
    /// None has an event from `before` on, or any of the values in `busy`, by which the caller names
    /// what it has yet to deliver or report.
    pub(crate) fn disused(
        &self,
        session: SessionId,
        disuse: Disuse,
        before: i64,
        busy: &[Bindings],
    ) -> Vec<Vec<Bindings>> {
        let mut enactments = Enactments::new(self.observer.history().of(session));
        enactments.keep_with(|event| event.time >= before);
        if disuse == Disuse::Idle {
            enactments.keep_with(|event| event.arrival >= before);
        }
        for keys in busy {
            enactments.keep(keys);
        }
        for (_, row) in self.engine().waits(session, &[]) {
            enactments.keep(&row);
        }
        let mut disused = enactments.rest();
        if disuse == Disuse::Finished {
            let can_go_on = |keys: &Bindings| {
                self.sender(session).can_send(keys) || self.may_receive_under(session, keys)
            };
            disused.retain(|enactment| !enactment.iter().any(can_go_on));
        }
        disused
    }

    /// Whether a message may still come under these keys, or under any of their sub-keys.
    fn may_receive_under(&self, session: SessionId, within: &[(AttributeId, Value)]) -> bool {
        let history = self.observer.history();
        let records = history.of(session).matching(within);
        let mut contexts: Set<Bindings> =
            records.into_iter().map(|record| history.keys(record)).collect();
        contexts.insert(within.to_vec());
        contexts.iter().any(|keys| self.may_receive(session, keys))
    }

    /// The event of a message under exactly these keys, or some of them.
    fn event_under(
        &self,
        session: SessionId,
        message: MessageId,
        keys: &[(AttributeId, Value)],
    ) -> Option<Occurrence> {
        let is_bound = |key: ParameterId| keys.iter().any(|pair| pair.0 == attribute_of(key));
        let is_single = self.deployment.protocol()[message].keys().all(is_bound);
        if !is_single {
            return None;
        }
        self.observer.history().of(session).first(schema_of(message), keys)
    }

    /// Whether any message may still reach the role under exactly these keys.
    ///
    /// A message is ruled out only if another has bound one of its `out`s, which in a safe protocol is
    /// final, or if it needs something that only such messages could bind.
    fn may_receive(&self, session: SessionId, keys: &[(AttributeId, Value)]) -> bool {
        let protocol: &Protocol = self.deployment.protocol();
        let inputs = self.deployment.contract.model.vocabulary.schema_ids().map(message_of);
        let mut unseen = Vec::new();
        // The parameters that are bound for good, and those that this role knows.
        let mut bound = Set::default();
        let mut known = Set::default();
        // The parameters that some role knows, or may come to know.
        let mut available = Set::default();
        for message in inputs.filter(|&message| self.deployment.part_of(message).is_none()) {
            let Some(event) = self.event_under(session, message, keys) else {
                unseen.push(message);
                continue;
            };
            let carried = || protocol[message].carried().map(|used| used.parameter);
            bound.extend(protocol[message].adorned(Adornment::Out));
            available.extend(carried());
            known.extend(carried().filter(|_| event.open && protocol[message].involves(self.role)));
        }
        // What has happened rules some messages out.
        unseen.retain(|&message| {
            let is_own = protocol[message].sender == self.role;
            !protocol[message].uses.iter().any(|used| match used.adornment {
                Adornment::In => false,
                Adornment::Out if bound.contains(&used.parameter) => true,
                _ => is_own && known.contains(&used.parameter),
            })
        });
        // Each of the rest may be sent once its `in`s are available, and makes its `out`s so.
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
