//! BSPL's meaning by exhaustive search: every event is tried in every state.

use std::collections::{BTreeSet, HashSet};

use tosca::Adornment::{In, Nil, Out};

use crate::generate::protocol::Protocol;

/// A set of events or of parameters, by number.
pub type Bits = u128;

/// The send of a schema, or with a role its reception there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub schema: usize,
    pub recipient: Option<String>,
}

struct Masks {
    ins: Bits,
    outs: Bits,
    nils: Bits,
    keys: Bits,
    send: usize,
    /// The events of its sender.
    local: Bits,
}

pub struct Runs {
    pub events: Vec<Event>,
    names: Vec<String>,
    schemas: Vec<Masks>,
    given: Bits,
    required: Bits,
}

pub struct Space {
    pub states: HashSet<Bits>,
    /// The states that cannot go on.
    pub ends: Vec<Bits>,
}

impl Runs {
    /// `None` if the protocol is too large to number.
    pub fn new(protocol: &Protocol) -> Option<Self> {
        let mentioned = protocol.schemas.iter().flat_map(|schema| &schema.parameters).map(|p| &p.1);
        let names =
            Vec::from_iter(mentioned.chain(&protocol.given).cloned().collect::<BTreeSet<_>>());
        let mut events = Vec::new();
        for (index, schema) in protocol.schemas.iter().enumerate() {
            let recipients = [None].into_iter().chain(schema.recipients.iter().cloned().map(Some));
            events.extend(recipients.map(|recipient| Event { schema: index, recipient }));
        }
        if names.len().max(events.len()) > Bits::BITS as usize {
            return None;
        }
        let mask = |some: &mut dyn Iterator<Item = &String>| {
            some.map(|name| 1 << names.binary_search(name).unwrap()).sum()
        };
        let actor = |event: &Event| {
            event.recipient.clone().unwrap_or_else(|| protocol.schemas[event.schema].sender.clone())
        };
        let masks = protocol.schemas.iter().enumerate().map(|(index, schema)| Masks {
            ins: mask(&mut schema.adorned(In)),
            outs: mask(&mut schema.adorned(Out)),
            nils: mask(&mut schema.adorned(Nil)),
            keys: mask(&mut schema.keys.iter()),
            send: events.iter().position(|event| event.schema == index).unwrap(),
            local: events
                .iter()
                .enumerate()
                .filter(|(_, event)| actor(event) == schema.sender)
                .map(|(bit, _)| 1 << bit)
                .sum(),
        });
        let schemas = masks.collect();
        let given = mask(&mut protocol.given.iter());
        let required = mask(&mut protocol.required.iter());
        Some(Self { events, names, schemas, given, required })
    }

    pub fn has_sent(&self, state: Bits, schema: usize) -> bool {
        state >> self.schemas[schema].send & 1 == 1
    }

    fn sent(&self, state: Bits) -> impl Iterator<Item = &Masks> {
        self.schemas.iter().filter(move |schema| state >> schema.send & 1 == 1)
    }

    fn bound(&self, state: Bits) -> Bits {
        self.sent(state).fold(0, |bound, schema| bound | schema.outs)
    }

    /// What the sender's history ties to the keys of `schema`.
    fn known(&self, state: Bits, schema: &Masks) -> Bits {
        let mut known = 0;
        loop {
            let history = self
                .events
                .iter()
                .enumerate()
                .filter(|(bit, _)| (state & schema.local) >> bit & 1 == 1);
            let carried = history
                .map(|(_, event)| self.schemas[event.schema].ins | self.schemas[event.schema].outs);
            let more = carried
                .filter(|carried| carried & (schema.keys | known) != 0)
                .fold(known, |known, carried| known | carried);
            if std::mem::replace(&mut known, more) == more {
                return known | self.given;
            }
        }
    }

    pub fn is_enabled(&self, state: Bits, event: usize) -> bool {
        let Event { schema: index, recipient } = &self.events[event];
        if state >> event & 1 == 1 || recipient.is_some() {
            return state >> event & 1 == 0 && self.has_sent(state, *index);
        }
        let schema = &self.schemas[*index];
        let known = self.known(state, &self.schemas[*index]);
        schema.ins & !known == 0
            && (schema.outs | schema.nils) & known == 0
            && schema.outs & schema.keys & self.bound(state) == 0
    }

    pub fn enabled(&self, state: Bits) -> impl Iterator<Item = usize> {
        (0..self.events.len()).filter(move |&event| self.is_enabled(state, event))
    }

    /// The state after `run`, if it is legal.
    pub fn replay(&self, run: impl IntoIterator<Item = usize>) -> Option<Bits> {
        run.into_iter()
            .try_fold(0, |state, event| self.is_enabled(state, event).then_some(state | 1 << event))
    }

    pub fn bound_twice(&self, state: Bits) -> BTreeSet<&str> {
        let pairs = self.sent(state).flat_map(|a| self.sent(state).map(move |b| (a, b)));
        self.named(
            pairs
                .filter(|(a, b)| a.send != b.send && a.keys & b.keys == b.keys)
                .fold(0, |twice, (a, b)| twice | a.outs & b.outs),
        )
    }

    pub fn unbound(&self, state: Bits) -> BTreeSet<&str> {
        self.named(self.required & !self.bound(state))
    }

    fn named(&self, parameters: Bits) -> BTreeSet<&str> {
        self.names
            .iter()
            .enumerate()
            .filter(|(bit, _)| parameters >> bit & 1 == 1)
            .map(|(_, name)| &**name)
            .collect()
    }

    /// `None` if there are more than `most` states.
    pub fn explore(&self, most: usize) -> Option<Space> {
        let mut space = Space { states: HashSet::from([0]), ends: Vec::new() };
        let mut pending = vec![0];
        while let Some(state) = pending.pop() {
            let next: Vec<_> = self.enabled(state).map(|event| state | 1 << event).collect();
            space.ends.extend(next.is_empty().then_some(state));
            pending.extend(next.into_iter().filter(|&next| space.states.insert(next)));
            if space.states.len() > most {
                return None;
            }
        }
        Some(space)
    }

    /// Whether it is safe, and whether it is live.
    pub fn verdict(&self, space: &Space) -> (bool, bool) {
        let all = |holds: &dyn Fn(Bits) -> bool| space.ends.iter().all(|&end| holds(end));
        (all(&|end| self.bound_twice(end).is_empty()), all(&|end| self.unbound(end).is_empty()))
    }
}
