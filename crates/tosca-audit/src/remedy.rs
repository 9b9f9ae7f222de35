//! The forwards and deliveries that would end a misalignment.
//!
//! Each of the two parties is given every event that it has or could get. If that aligns them, the
//! events that they lack are taken away again one at a time, for as long as they stay aligned.

use bspl_syntax::{MessageId, RoleId};
use cupid_eval::Engine;
use cupid_syntax::{CommitmentId, SchemaId};
use tosca_history::{Bindings, RecordId, Values};
use tosca_rewrite::message_of;
use tosca_source::SessionId;
use tosca_source::{Error, Map};
use tosca_types::internal::{RemedyParts, remedy};
use tosca_types::{Clock, Misalignment, Remedy};

use crate::replay::Replay;

/// Each candidate is tried on its own, so with more than this they are all listed.
const MOST_WEIGHED: usize = 24;

/// The two parties are kept in an array, in this order.
const UNAWARE: usize = 0;
const AWARE: usize = 1;

/// An event that a party lacks and could get.
struct Candidate<'r> {
    party: usize,
    schema: SchemaId,
    values: Values<'r>,
    time: i64,
    remedies: Vec<Remedy>,
}

pub(crate) struct RemedyFinder<'r> {
    replay: &'r Replay,
    now: i64,
    ids: Map<&'r str, CommitmentId>,
    /// For each commitment so far, an engine with no events, and the schemas that it depends on.
    blanks: Map<CommitmentId, (Engine, Vec<SchemaId>)>,
}

impl<'r> RemedyFinder<'r> {
    pub(crate) fn new(replay: &'r Replay, now: i64) -> Self {
        let model = &replay.deployment.contract.model;
        let ids = model.named.iter().map(|&id| (&*model[id].name, id)).collect();
        Self { replay, now, ids, blanks: Map::default() }
    }

    /// Enough to end it, with nothing to spare; or nothing, if no transmission would.
    pub(crate) fn remedies(&mut self, misalignment: &Misalignment) -> Result<Vec<Remedy>, Error> {
        let Replay { deployment, world, .. } = self.replay;
        let contract = &deployment.contract;
        let id = self.ids[misalignment.commitment()];
        self.blanks.entry(id).or_insert_with(|| {
            (Engine::new(contract.schedule(&[id]), 0), contract.plan.dependencies(id))
        });
        let (blank, schemas) = &self.blanks[&id];
        let Some(keys) = contract.catalog().bindings(misalignment.key()) else {
            unreachable!("the key of an instance is made of attributes")
        };
        let events = world.of(SessionId::ONLY).tied_events(&keys, schemas);
        let mut engines = [blank.clone(), blank.clone()];
        let mut candidates = Vec::new();
        for (party, name) in [(UNAWARE, misalignment.unaware()), (AWARE, misalignment.aware())] {
            let role = deployment.role(name)?;
            for &(record, schema) in &events {
                candidates.extend(self.offer(record, schema, role, party, &mut engines[party]));
            }
        }
        if self.persists(misalignment, &keys, &mut engines) {
            return Ok(Vec::new());
        }
        if candidates.len() <= MOST_WEIGHED {
            for index in (0..candidates.len()).rev() {
                let Candidate { party, schema, ref values, time, .. } = candidates[index];
                engines[party].set(SessionId::ONLY, schema, values, None);
                if self.persists(misalignment, &keys, &mut engines) {
                    engines[party].set(SessionId::ONLY, schema, values, Some(time));
                } else {
                    candidates.remove(index);
                }
            }
        }
        let mut remedies = Vec::new();
        for remedy in candidates.into_iter().flat_map(|candidate| candidate.remedies) {
            // A forwarder may be one of the two parties, and so lack a message twice over.
            if !remedies.iter().take(2 * MOST_WEIGHED).any(|earlier| *earlier == remedy) {
                remedies.push(remedy);
            }
        }
        Ok(remedies)
    }

    /// Gives `engine` the event if `role` has it or could get it, and in the second case says how.
    fn offer(
        &self,
        record: RecordId,
        schema: SchemaId,
        role: RoleId,
        party: usize,
        engine: &mut Engine,
    ) -> Option<Candidate<'r>> {
        let Replay { deployment, world, clock, .. } = self.replay;
        let values = world.values(record, &deployment.catalog.vocabulary[schema].attributes);
        if let Some(seen) = self.replay.has_seen(role, schema, &values) {
            engine.set(SessionId::ONLY, schema, &values, Some(seen.time));
            return None;
        }
        let remedies = self.transmissions(record, schema, &values, role)?;
        let time = if *clock == Clock::Sent { world.event(record, schema)?.time } else { self.now };
        engine.set(SessionId::ONLY, schema, &values, Some(time));
        Some(Candidate { party, schema, values, time, remedies })
    }

    /// How a message could reach `to`, if it can.
    fn transmissions(
        &self,
        record: RecordId,
        schema: SchemaId,
        values: &Values<'_>,
        to: RoleId,
    ) -> Option<Vec<Remedy>> {
        let deployment = &self.replay.deployment;
        let protocol = deployment.protocol();
        let original = message_of(schema);
        let transmission = |carrier: MessageId, to: RoleId, in_transit| {
            remedy(RemedyParts {
                message: protocol[carrier].name.clone(),
                original: protocol[original].name.clone(),
                key: deployment.key(original, values),
                from: protocol[protocol[carrier].sender].name.clone(),
                to: protocol[to].name.clone(),
                in_transit,
            })
        };
        if protocol[original].recipients.contains(&to) {
            return Some(vec![transmission(original, to, true)]);
        }
        let route = deployment.routes_of(original).iter().find(|route| route.to == to)?;
        let mut all = Vec::new();
        if self.replay.has_seen(route.from, schema, values).is_none() {
            all.push(transmission(original, route.from, true));
        }
        all.push(transmission(
            route.forward,
            to,
            self.replay.forwarded.contains_key(&(record, original, to)),
        ));
        Some(all)
    }

    /// Whether the aware party still infers the state, and the other still does not.
    fn persists(
        &self,
        misalignment: &Misalignment,
        keys: &Bindings,
        engines: &mut [Engine; 2],
    ) -> bool {
        let infers = engines.each_mut().map(|engine| {
            engine.advance(self.now, &mut Vec::new());
            let instances = engine.instances(SessionId::ONLY, keys);
            instances.iter().any(|instance| {
                instance.key() == misalignment.key()
                    && instance.time(misalignment.state()).is_some()
            })
        });
        infers[AWARE] && !infers[UNAWARE]
    }
}
