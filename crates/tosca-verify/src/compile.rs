//! From a protocol to its causality graph. Each message becomes the exchange with its own number.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol, RoleId, Use};
use tosca_source::{Map, Set};
use tosca_types::Stop;

use crate::budget::{Meter, STATE};
use crate::graph::{Builder, Conflict, EventId, ExchangeId, Fact, FactId, Link, Probe, Purpose};
use crate::knowledge::{Knowledge, SourcesId, WIDEST};

/// A forward, as the verifier sees it.
#[derive(Clone, Debug)]
pub struct Forwarding {
    pub original: MessageId,
    /// The messages that it adds, in the order they are sent.
    pub messages: Vec<MessageId>,
}

/// When a forward may be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// Whenever its sender knows its parameters. The graph then has probes.
    Bspl,
    /// Only once its sender has the original, as agents do.
    Enacted,
}

pub(crate) fn compile(
    protocol: &Protocol,
    forwards: &[Forwarding],
    reading: Reading,
    meter: &mut Meter<'_>,
) -> Result<Builder, Stop> {
    let mut graph = Builder::default();
    for id in protocol.message_ids() {
        meter.spend(protocol[id].recipients.len() + protocol[id].uses.len())?;
        graph.exchange(Purpose::Message(id), &protocol[id].recipients);
    }
    let mut compiler = Compiler {
        protocol,
        forwards,
        reading,
        forward_of: forward_of(protocol, forwards),
        knowledge: Knowledge::new(protocol, &graph),
        facts: Map::default(),
        contexts: Set::default(),
        is_tied: Map::default(),
        meter,
        graph,
    };
    for id in protocol.message_ids() {
        compiler.message(id)?;
    }
    for id in protocol.parameter_ids() {
        compiler.conflicts(id)?;
        if protocol[id].is_required() {
            let goal = compiler.bound(id);
            compiler.graph.goals.push(goal);
        }
    }
    Ok(compiler.graph)
}

/// By message, the number of the forward that it is part of.
pub(crate) fn forward_of(protocol: &Protocol, forwards: &[Forwarding]) -> Vec<Option<usize>> {
    let mut forward_of = vec![None; protocol.messages.len()];
    for (number, forward) in forwards.iter().enumerate() {
        for message in &forward.messages {
            forward_of[message.index()] = Some(number);
        }
    }
    forward_of
}

/// Names a fact, so that each is made once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Condition {
    /// A role has seen the parameter.
    Seen(SourcesId),
    /// It has seen it in a message other than a forward.
    SeenUnaided(SourcesId),
    /// It knows it through a chain that starts at the keys of a numbered context.
    Tied(usize, ParameterId),
    Unknown(ParameterId),
    Bound(ParameterId),
}

struct Compiler<'a, 'b> {
    protocol: &'a Protocol,
    forwards: &'a [Forwarding],
    reading: Reading,
    forward_of: Vec<Option<usize>>,
    knowledge: Knowledge<'a>,
    meter: &'a mut Meter<'b>,
    graph: Builder,
    facts: Map<Condition, FactId>,
    /// A sender with the keys of a message, on which alone its knowledge depends.
    contexts: Set<(RoleId, Vec<Use>)>,
    /// What [`Knowledge::always_tied`] said of a context and a parameter's sources.
    is_tied: Map<(usize, SourcesId), bool>,
}

impl Compiler<'_, '_> {
    fn send(&self, message: MessageId) -> EventId {
        self.graph.get(ExchangeId::new(message.index())).send
    }

    fn fact(
        &mut self,
        condition: Condition,
        fact: Fact,
        producers: impl FnOnce(&Self) -> Vec<EventId>,
    ) -> FactId {
        if let Some(&id) = self.facts.get(&condition) {
            return id;
        }
        let id = self.graph.fact(fact, producers(self));
        self.facts.insert(condition, id);
        id
    }

    fn bound(&mut self, parameter: ParameterId) -> FactId {
        self.fact(Condition::Bound(parameter), Fact::Bound(parameter), |this| {
            this.knowledge.binders[parameter.index()]
                .iter()
                .map(|&binder| this.send(binder))
                .collect()
        })
    }

    fn message(&mut self, id: MessageId) -> Result<(), Stop> {
        let protocol = self.protocol;
        let mut wanted = Vec::new();
        let mut guards = Vec::new();
        for &Use { parameter, adornment, key } in &protocol[id].uses {
            match (adornment, protocol[parameter].is_given()) {
                (Adornment::In, true) => {}
                (Adornment::In, false) => wanted.push((parameter, self.knowing(id, parameter)?)),
                (_, true) => {
                    let never =
                        self.fact(Condition::Unknown(parameter), Fact::Unknown(parameter), |_| {
                            Vec::new()
                        });
                    guards.push((Link::Enables, never));
                }
                // Nobody can know the parameter before the only message that binds it.
                (Adornment::Out, _) if self.knowledge.binders[parameter.index()].len() == 1 => {}
                (Adornment::Out, _) if key => guards.push((Link::Disables, self.bound(parameter))),
                _ => {
                    let knowing = self.knowing(id, parameter)?;
                    guards.push((Link::Disables, self.known(id, parameter, knowing)?));
                }
            }
        }
        self.drop_implied(&mut wanted);
        let original = match self.reading {
            Reading::Enacted => self.has_original(id),
            Reading::Bspl => None,
        };
        if let Some(original) = original {
            // The original brings all that its forward needs, so no other source matters.
            guards.push((Link::Enables, original));
        } else {
            for &(parameter, knowing) in &wanted {
                guards.push((Link::Enables, self.known(id, parameter, knowing)?));
            }
        }
        if self.reading == Reading::Bspl {
            for (probe, unless) in self.probes(id, &wanted) {
                self.meter.spend(STATE * guards.len() / 4)?;
                let exchange = self.graph.exchange(Purpose::Probe(probe), &[]);
                let send = self.graph.get(exchange).send;
                self.guard(send, &guards);
                self.graph.guard(send, Link::Disables, unless);
            }
        }
        self.guard(self.send(id), &guards);
        Ok(())
    }

    fn guard(&mut self, event: EventId, guards: &[(Link, FactId)]) {
        for &(link, fact) in guards {
            self.graph.guard(event, link, fact);
        }
    }

    /// What it takes for the sender of `id` to know `parameter` for that message.
    fn knowing(&mut self, id: MessageId, parameter: ParameterId) -> Result<Condition, Stop> {
        let message = &self.protocol[id];
        let sources = self.knowledge.sources_of(message.sender, parameter, self.meter)?;
        let common = &self.knowledge.sources(sources).common;
        if message.keys().any(|key| key == parameter || common.contains(&key)) {
            return Ok(Condition::Seen(sources));
        }
        self.meter.spend(message.uses.len())?;
        let mut keys: Vec<_> = message.uses.iter().copied().filter(|u| u.key).collect();
        keys.sort_unstable();
        let (context, _) = self.contexts.insert_full((message.sender, keys));
        let is_tied = match self.is_tied.get(&(context, sources)) {
            Some(&is_tied) => is_tied,
            None => self.knowledge.always_tied(sources, id, self.meter)?,
        };
        self.is_tied.insert((context, sources), is_tied);
        Ok(if is_tied { Condition::Seen(sources) } else { Condition::Tied(context, parameter) })
    }

    fn known(
        &mut self,
        id: MessageId,
        parameter: ParameterId,
        knowing: Condition,
    ) -> Result<FactId, Stop> {
        if let Condition::Seen(sources) = knowing {
            let events = |this: &Self| {
                this.knowledge.sources(sources).sights.iter().map(|sight| sight.event).collect()
            };
            return Ok(self.fact(knowing, Fact::Known(parameter), events));
        }
        if !self.facts.contains_key(&knowing) {
            let chain = self.knowledge.chain(id, parameter, self.meter)?;
            self.facts.insert(knowing, self.graph.chain(Fact::Known(parameter), chain));
        }
        Ok(self.facts[&knowing])
    }

    /// Drops each need that comes with another. Otherwise a key, which every message needs, would
    /// connect everything to everything.
    fn drop_implied(&self, wanted: &mut Vec<(ParameterId, Condition)>) {
        let mut next = 0;
        while let Some(&(parameter, knowing)) = wanted.get(next) {
            let brings_it = |&(other, knowing): &(ParameterId, Condition)| {
                other != parameter
                    && matches!(knowing, Condition::Seen(sources) if self.knowledge.sources(sources).common.contains(&parameter))
            };
            if matches!(knowing, Condition::Seen(_))
                && wanted.iter().rev().take(WIDEST).any(brings_it)
            {
                wanted.remove(next);
            } else {
                next += 1;
            }
        }
    }

    /// The forward that `id` starts, with its number.
    fn started_by(&self, id: MessageId) -> Option<(usize, &Forwarding)> {
        let number = self.forward_of[id.index()]?;
        Some((number, &self.forwards[number])).filter(|(_, forward)| forward.messages[0] == id)
    }

    /// If `id` starts a forward, the fact that its sender has the original.
    fn has_original(&mut self, id: MessageId) -> Option<FactId> {
        let (_, forward) = self.started_by(id)?;
        let sight = self.knowledge.sight(self.protocol[id].sender, forward.original)?;
        Some(self.graph.fact(Fact::Other, [sight.event]))
    }

    /// The probes that copy the conditions of `id`, each with the fact that ends its chance.
    fn probes(
        &mut self,
        id: MessageId,
        wanted: &[(ParameterId, Condition)],
    ) -> Vec<(Probe, FactId)> {
        let protocol = self.protocol;
        if let Some((number, forward)) = self.started_by(id) {
            let mut bound = protocol[forward.original].adorned(Adornment::Out);
            if bound.any(|parameter| self.knowledge.binders[parameter.index()].len() == 1) {
                return Vec::new();
            }
            let original = self.graph.get(ExchangeId::new(forward.original.index()));
            return vec![(Probe::Unfounded { forward: number }, original.sent)];
        }
        let mut probes = Vec::new();
        for &(parameter, knowing) in wanted.iter().filter(|_| !self.forwards.is_empty()) {
            let Condition::Seen(sources) = knowing else { continue };
            let is_forward = |message: MessageId| self.forward_of[message.index()].is_some();
            let sights = &self.knowledge.sources(sources).sights;
            // Forwards come last in a protocol, and so in this list.
            if !is_forward(id) && sights.last().is_some_and(|sight| is_forward(sight.message)) {
                let unaided = self.fact(Condition::SeenUnaided(sources), Fact::Other, |this| {
                    let sights = this.knowledge.sources(sources).sights.iter();
                    sights
                        .filter(|sight| this.forward_of[sight.message.index()].is_none())
                        .map(|sight| sight.event)
                        .collect()
                });
                probes.push((Probe::Early { message: id, parameter }, unaided));
            }
        }
        probes
    }

    /// Notes the binders of `parameter` that must not both be sent.
    fn conflicts(&mut self, parameter: ParameterId) -> Result<(), Stop> {
        let binders = &self.knowledge.binders[parameter.index()];
        // Binders with one sender share a key if they conflict, so the first disables the rest.
        if binders.len() < 2 || self.knowledge.owners[parameter.index()].is_some() {
            return Ok(());
        }
        let mut by_keys = Map::<Vec<ParameterId>, Vec<ExchangeId>>::default();
        for &binder in binders {
            let mut keys: Vec<_> = self.protocol[binder].keys().collect();
            keys.sort_unstable();
            by_keys.entry(keys).or_default().push(ExchangeId::new(binder.index()));
        }
        let includes =
            |a: &[ParameterId], b: &[ParameterId]| b.iter().all(|key| a.binary_search(key).is_ok());
        for (keys, first) in &by_keys {
            for (others, second) in &by_keys {
                self.meter.spend(keys.len() + others.len())?;
                // A second binding of its own key is another enactment, so it never happens.
                if includes(keys, others) && !others.contains(&parameter) {
                    self.meter.spend(STATE * (first.len() + second.len()) / 4)?;
                    self.graph.conflicts.push(Conflict {
                        parameter,
                        first: first.clone(),
                        second: second.clone(),
                    });
                }
            }
        }
        Ok(())
    }
}
