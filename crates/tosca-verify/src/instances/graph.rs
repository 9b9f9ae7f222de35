//! The causality graph of the copies. Each copy becomes the exchange with its own number.

use bspl_syntax::{Adornment, ParameterId, RoleId};
use tosca_source::{Map, Set};
use tosca_types::Stop;

use super::copies::{Copies, Entry, KeysId, Token};
use crate::budget::{Meter, STATE};
use crate::graph::{
    Builder, Chain, Conflict, EventId, ExchangeId, Fact, FactId, Graph, Link, Purpose,
};

/// What a role may know about a parameter under some keys.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Knowing {
    AnyValue,
    This(Token),
    /// Under these very keys it has a value, and not this one. An agent would refuse to send.
    OtherThan(Token),
}

struct Compiler<'a, 'b> {
    copies: &'a Copies<'a>,
    graph: Builder,
    facts: Map<(RoleId, KeysId, ParameterId, Knowing), FactId>,
    meter: &'a mut Meter<'b>,
}

pub(super) fn build(copies: &Copies<'_>, meter: &mut Meter<'_>) -> Result<Graph, Stop> {
    let mut compiler = Compiler { copies, graph: Builder::default(), facts: Map::default(), meter };
    for copy in &copies.all {
        compiler
            .graph
            .exchange(Purpose::Message(copy.message), &copies.protocol[copy.message].recipients);
    }
    for index in 0..copies.all.len() {
        compiler.guards(index)?;
    }
    compiler.exclusions();
    compiler.conflicts()?;
    Ok(compiler.graph.finish())
}

impl Compiler<'_, '_> {
    /// The event by which `role` comes to have a copy.
    fn sight(&self, copy: usize, role: RoleId) -> EventId {
        let message = &self.copies.protocol[self.copies.all[copy].message];
        let exchange = self.graph.get(ExchangeId::new(copy));
        match message.recipients.iter().position(|&recipient| recipient == role) {
            Some(position) if role != message.sender => exchange.reception(position),
            _ => exchange.send,
        }
    }

    fn guards(&mut self, index: usize) -> Result<(), Stop> {
        let copies = self.copies;
        let protocol = copies.protocol;
        let copy = &copies.all[index];
        let message = &protocol[copy.message];
        let send = self.sight(index, message.sender);
        let own = copy.records[0].keys;
        for mention in &message.uses {
            let parameter = mention.parameter;
            let (link, fact) = match (mention.adornment, copies.value((index, 0), parameter)) {
                (Adornment::In, _) if protocol[parameter].is_given() => continue,
                _ if protocol[parameter].is_given() => {
                    (Link::Enables, self.graph.fact(Fact::Unknown(parameter), []))
                }
                (Adornment::In, Some(token)) => (
                    Link::Enables,
                    self.known(message.sender, own, parameter, Knowing::This(token))?,
                ),
                _ => {
                    (Link::Disables, self.known(message.sender, own, parameter, Knowing::AnyValue)?)
                }
            };
            self.graph.guard(send, link, fact);
        }
        for record in &copy.records {
            for &(parameter, token) in &record.values {
                let fact =
                    self.known(message.sender, record.keys, parameter, Knowing::OtherThan(token))?;
                self.graph.guard(send, Link::Disables, fact);
            }
        }
        Ok(())
    }

    fn known(
        &mut self,
        role: RoleId,
        keys: KeysId,
        parameter: ParameterId,
        knowing: Knowing,
    ) -> Result<FactId, Stop> {
        if let Some(&fact) = self.facts.get(&(role, keys, parameter, knowing)) {
            return Ok(fact);
        }
        let copies = self.copies;
        self.meter.spend(STATE + 8 * copies.holders(role, parameter).len())?;
        let is_source = |&entry: &Entry| match knowing {
            Knowing::AnyValue => true,
            Knowing::This(token) => copies.value(entry, parameter) == Some(token),
            Knowing::OtherThan(token) => {
                copies.record(entry).keys == keys && copies.value(entry, parameter) != Some(token)
            }
        };
        let sources: Vec<_> = copies.agreeing(role, parameter, keys).filter(is_source).collect();
        let fact = if sources.iter().all(|&entry| self.has_any_of(entry, keys)) {
            let events: Set<_> = sources.iter().map(|entry| self.sight(entry.0, role)).collect();
            self.graph.fact(Fact::Known(parameter), events)
        } else {
            let chain = self.chain(role, keys, &sources)?;
            self.graph.chain(Fact::Known(parameter), chain)
        };
        self.facts.insert((role, keys, parameter, knowing), fact);
        Ok(fact)
    }

    fn has_any_of(&self, entry: Entry, keys: KeysId) -> bool {
        self.copies.keys(keys).iter().any(|&(key, _)| self.copies.value(entry, key).is_some())
    }

    /// The records that could tie one of `sources` to the keys, through values that they share.
    fn chain(&mut self, role: RoleId, keys: KeysId, sources: &[Entry]) -> Result<Chain, Stop> {
        let copies = self.copies;
        let mut entries: Set<_> = sources.iter().copied().collect();
        let mut values = Set::default();
        let mut links = Vec::new();
        while let Some(&entry) = entries.get_index(links.len()) {
            let mut numbers =
                Vec::from_iter((links.len() < sources.len()).then_some(Chain::SOUGHT));
            for &(parameter, token) in &copies.record(entry).values {
                if copies.keys(keys).iter().any(|key| key.0 == parameter) {
                    numbers.push(Chain::KEYS);
                    continue;
                }
                let (number, is_new) = values.insert_full((parameter, token));
                numbers.push(Chain::SOUGHT + 1 + number);
                if is_new {
                    self.meter.spend(STATE * copies.holders(role, parameter).len())?;
                    entries.extend(
                        copies
                            .agreeing(role, parameter, keys)
                            .filter(|&other| copies.value(other, parameter) == Some(token)),
                    );
                }
            }
            links.push((self.sight(entry.0, role), numbers));
        }
        Ok(Chain { links, values: Chain::SOUGHT + 1 + values.len() })
    }

    /// Each binding of a key is made once, since agents choose fresh values for their keys.
    fn exclusions(&mut self) {
        let copies = self.copies;
        let mut binders = Map::<_, Vec<_>>::default();
        for (index, copy) in copies.all.iter().enumerate() {
            let message = &copies.protocol[copy.message];
            for key in message.adorned(Adornment::Out).filter(|&parameter| copies.is_key(parameter))
            {
                binders
                    .entry((key, copies.value((index, 0), key)))
                    .or_default()
                    .push(self.sight(index, message.sender));
            }
        }
        for ((key, _), sends) in binders {
            let bound = self.graph.fact(Fact::Bound(key), sends.iter().copied());
            for send in sends {
                self.graph.guard(send, Link::Disables, bound);
            }
        }
    }

    fn conflicts(&mut self) -> Result<(), Stop> {
        let copies = self.copies;
        let mut writers = Map::<_, Map<Token, Vec<ExchangeId>>>::default();
        let mut binders = Map::<_, Map<KeysId, Vec<ExchangeId>>>::default();
        for (index, copy) in copies.all.iter().enumerate() {
            for record in &copy.records {
                for &(parameter, token) in &record.values {
                    writers
                        .entry((parameter, record.keys))
                        .or_default()
                        .entry(token)
                        .or_default()
                        .push(ExchangeId::new(index));
                }
            }
            for parameter in copies.protocol[copy.message]
                .adorned(Adornment::Out)
                .filter(|&parameter| !copies.is_key(parameter))
            {
                binders
                    .entry(parameter)
                    .or_default()
                    .entry(copy.records[0].keys)
                    .or_default()
                    .push(ExchangeId::new(index));
            }
        }
        // Two messages bind a parameter, and the keys of one include the keys of the other.
        for (parameter, by_keys) in binders {
            for (&keys, first) in &by_keys {
                self.meter.spend(4 * by_keys.len())?;
                for (&others, second) in &by_keys {
                    if copies.keys(others).iter().all(|key| copies.keys(keys).contains(key)) {
                        self.conflict(parameter, first, second)?;
                    }
                }
            }
        }
        // Two messages pass on different values of a parameter under the same keys.
        for ((parameter, _), by_token) in writers {
            for (position, first) in by_token.values().enumerate() {
                for second in by_token.values().take(position) {
                    self.conflict(parameter, first, second)?;
                }
            }
        }
        Ok(())
    }

    fn conflict(
        &mut self,
        parameter: ParameterId,
        first: &[ExchangeId],
        second: &[ExchangeId],
    ) -> Result<(), Stop> {
        self.meter.spend(STATE * (first.len() + second.len()))?;
        let copies = self.copies;
        let sender =
            |exchange: &ExchangeId| copies.protocol[copies.all[exchange.index()].message].sender;
        // A role never contradicts itself.
        if first.iter().chain(second).any(|other| sender(other) != sender(&first[0])) {
            self.graph.conflicts.push(Conflict {
                parameter,
                first: first.to_vec(),
                second: second.to_vec(),
            });
        }
        Ok(())
    }
}
