//! The forwards and deliveries that would end a misalignment.

use std::fmt;
use std::sync::Arc;

use bspl_syntax::RoleId;
use cupid_eval::{Evaluator, Key, Misalignment, Occurrence, view};
use cupid_syntax::{CommitmentId, Event, SchemaId, Value};
use tosca_rewrite::message_of;
use tosca_source::{Map, Set};

use crate::Clock;
use crate::replay::Replay;

/// Each candidate is tried on its own, so with more than this they are all listed.
const MOST_WEIGHED: usize = 24;

/// A transmission that has yet to reach a party.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remedy {
    message: Arc<str>,
    original: Arc<str>,
    key: Key,
    from: Arc<str>,
    to: Arc<str>,
    in_transit: bool,
}

impl Remedy {
    /// The name of the message or forward.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The name of the message that it is or forwards.
    pub fn original(&self) -> &str {
        &self.original
    }

    /// The key of that message.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// The role that it comes from.
    pub fn sender(&self) -> &str {
        &self.from
    }

    /// The party that lacks it.
    pub fn recipient(&self) -> &str {
        &self.to
    }

    /// Whether it was sent and only needs delivering. If not, it is a forward still to be sent.
    pub fn is_in_transit(&self) -> bool {
        self.in_transit
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { message, original, key, from, to, in_transit } = self;
        match in_transit {
            true => write!(f, "{to} receives {message}({key}), which {from} has sent"),
            false => write!(f, "{from} forwards {original}({key}) to {to}, as {message}"),
        }
    }
}

/// An event that a party has, or with `remedy` could get.
struct Item {
    party: usize,
    event: Occurrence,
    values: Vec<Value>,
    remedy: Option<Remedy>,
}

pub(crate) struct Doctor<'r> {
    replay: &'r Replay,
    now: i64,
    ids: Map<&'r str, CommitmentId>,
    /// For each commitment so far, an evaluator with no events, and the schemas it depends on.
    cases: Map<CommitmentId, (Evaluator, Set<SchemaId>)>,
}

impl<'r> Doctor<'r> {
    pub(crate) fn new(replay: &'r Replay, now: i64) -> Self {
        let model = &replay.plan.model;
        Self {
            replay,
            now,
            ids: model.named.iter().map(|&id| (&*model[id].name, id)).collect(),
            cases: Map::default(),
        }
    }

    /// Enough to end it, with nothing to spare; or nothing, if no transmission would.
    pub(crate) fn remedies(&mut self, misalignment: &Misalignment) -> Vec<Remedy> {
        let (plan, id) = (&self.replay.plan, self.ids[misalignment.commitment()]);
        self.cases.entry(id).or_insert_with(|| {
            let events = plan.model.events(&plan.model.within(&plan.model[id].lifecycle, true));
            let groups = events.into_iter().filter_map(|event| {
                if let Event::Message(group) = event { Some(group) } else { None }
            });
            (
                Evaluator::new(plan.model.clone(), &[id], 0, &plan.limits),
                groups.flat_map(|group| plan.model[group].schemas.clone()).collect(),
            )
        });
        let mut items = self.items(id, misalignment);
        if self.persists(id, misalignment, items.iter()) {
            return Vec::new();
        }
        let candidates: Vec<_> =
            (0..items.len()).rev().filter(|&index| items[index].remedy.is_some()).collect();
        for &index in candidates.iter().filter(|_| candidates.len() <= MOST_WEIGHED) {
            if !self.persists(id, misalignment, items[..index].iter().chain(&items[index + 1..])) {
                items.remove(index);
            }
        }
        items.into_iter().filter_map(|item| item.remedy).collect()
    }

    fn items(&self, id: CommitmentId, misalignment: &Misalignment) -> Vec<Item> {
        let (Replay { plan, world, agents, clock, .. }, (blank, schemas)) =
            (self.replay, &self.cases[&id]);
        let pins = blank.pins(misalignment.key()).unwrap_or_default();
        let records =
            if pins.is_empty() { world.ids().collect() } else { world.tied(&pins, false) };
        let parties =
            [misalignment.unaware(), misalignment.aware()].map(|name| plan.protocol().role(name));
        let mut items = Vec::new();
        for (party, role) in parties.into_iter().flatten().enumerate() {
            for (record, sent) in records
                .iter()
                .flat_map(|&id| world.events(id).iter().map(move |event| (id, *event)))
            {
                if !schemas.contains(&sent.schema) {
                    continue;
                }
                let values = world.values(record, &plan.model.vocabulary[sent.schema].attributes);
                let seen = agents.get(&role).and_then(|agent| {
                    agent.evaluator.check(sent.schema, &Vec::from_iter(&values)).ok()?.earlier
                });
                let arrival = Occurrence {
                    time: if *clock == Clock::Sent { sent.time } else { self.now },
                    ..sent
                };
                let remedy = self.remedy(sent.schema, &values, role).filter(|_| seen.is_none());
                if seen.is_some() || remedy.is_some() {
                    items.push(Item { party, event: seen.unwrap_or(arrival), values, remedy });
                }
            }
        }
        items
    }

    /// How a message could reach `to`, if it can.
    fn remedy(&self, schema: SchemaId, values: &[Value], to: RoleId) -> Option<Remedy> {
        let (plan, id) = (&self.replay.plan, message_of(schema));
        let (protocol, original) = (plan.protocol(), &plan.protocol()[id]);
        let direct = original.recipients.contains(&to);
        let carrier = if direct {
            id
        } else {
            plan.routes_of(id).iter().find(|route| route.to == to)?.forward
        };
        Some(Remedy {
            message: protocol[carrier].name.clone(),
            original: original.name.clone(),
            key: plan.key(id, &Vec::from_iter(values)),
            from: protocol[original.sender].name.clone(),
            to: protocol[to].name.clone(),
            in_transit: direct || self.replay.forwarded.contains(&(id, values.to_vec(), to)),
        })
    }

    /// Whether parties that have just these events are still misaligned in the same way.
    fn persists<'i>(
        &self,
        id: CommitmentId,
        misalignment: &Misalignment,
        items: impl Iterator<Item = &'i Item>,
    ) -> bool {
        let (mut parties, mut changes) = ([(); 2].map(|()| self.cases[&id].0.clone()), Vec::new());
        for Item { party, event, values, .. } in items {
            let values = Vec::from_iter(values);
            if let Ok(spot) = parties[*party].check(event.schema, &values) {
                parties[*party].insert(spot, *event, &values, self.now, &mut changes);
            }
        }
        let [unaware, aware] = [(0, misalignment.unaware()), (1, misalignment.aware())]
            .map(|(party, name)| view(name.into(), parties[party].instances()));
        aware
            .misalignments(&unaware)
            .iter()
            .any(|left| (left.key(), left.state()) == (misalignment.key(), misalignment.state()))
    }
}
