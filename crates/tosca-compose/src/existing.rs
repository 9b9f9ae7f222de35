//! Recognises forwards that the input already has, so that synthesis adds nothing to its own output.

use bspl_syntax::{Adornment, Message, MessageId, ParameterId, Protocol, RoleId, Use};
use tosca_source::{Map, Set};

use crate::route::{Route, Seal, base_name};

pub(crate) struct Existing<'p> {
    protocol: &'p Protocol,
    binders: Vec<Vec<MessageId>>,
    /// Unclaimed messages that are named like forwards, by that name with and without its suffix.
    candidates: Map<&'p str, Vec<MessageId>>,
    claimed: Set<MessageId>,
}

impl<'p> Existing<'p> {
    pub(crate) fn new(protocol: &'p Protocol) -> Self {
        let mut candidates = Map::<_, Vec<_>>::default();
        for id in protocol.message_ids().filter(|&id| protocol[id].name.starts_with("fwd")) {
            let name = &*protocol[id].name;
            let stem = name.rsplit_once('_').filter(|(_, suffix)| suffix.parse::<u32>().is_ok());
            stem.map(|parts| parts.0)
                .into_iter()
                .chain([name])
                .for_each(|name| candidates.entry(name).or_default().push(id));
        }
        let binders = if candidates.is_empty() { Vec::new() } else { protocol.binders() };
        Self { protocol, binders, candidates, claimed: Set::default() }
    }

    /// A message with the name and the exact shape that synthesis would give this forward.
    pub(crate) fn claim(&mut self, original: MessageId, to: RoleId) -> Option<Route> {
        let candidates = self.candidates.get(&*base_name("fwd", self.protocol, original, to))?;
        let route = candidates
            .iter()
            .filter(|id| !self.claimed.contains(*id))
            .find_map(|&id| self.route(original, to, id))?;
        self.claimed.insert(route.forward);
        Some(route)
    }

    fn route(&self, original: MessageId, to: RoleId, forward: MessageId) -> Option<Route> {
        let (source, message) = (&self.protocol[original], &self.protocol[forward]);
        if message.sender != source.sender || message.recipients != [to] {
            return None;
        }
        let carried: Set<_> =
            source.carried().map(|&u| Use { adornment: Adornment::In, ..u }).collect();
        if let Some(identifier) =
            self.identifier(message, &carried).filter(|_| message.uses.len() == carried.len() + 1)
        {
            return Some(Route { original, to, forward, identifier, seal: None });
        }
        let (key, copies) = message.uses.split_first()?;
        let &[seal] = &self.binders[key.parameter.index()][..] else { return None };
        let is_copy = |(copy, of): (&Use, &Use)| {
            let expected = format!("{}_{}", message.name, self.protocol[of.parameter].name);
            self.is_fresh(copy) && self.protocol[copy.parameter].name.starts_with(&expected)
        };
        let is_sealed = key.adornment == Adornment::In
            && copies.len() == carried.len()
            && copies.iter().zip(&carried).all(is_copy)
            && self.protocol[seal].sender == source.sender
            && self.protocol[seal].recipients == [source.sender];
        let identifier = self.identifier(&self.protocol[seal], &carried).filter(|_| is_sealed)?;
        let seal = Seal { message: seal, copies: copies.iter().map(|u| u.parameter).collect() };
        Some(Route { original, to, forward, identifier, seal: Some(seal) })
    }

    /// The one fresh parameter of a message that otherwise reads only from `carried`.
    fn identifier(&self, message: &Message, carried: &Set<Use>) -> Option<ParameterId> {
        let mut others = message.uses.iter().filter(|&u| !carried.contains(u));
        let only = others.next().filter(|&u| self.is_fresh(u) && others.next().is_none());
        only.map(|u| u.parameter)
    }

    fn is_fresh(&self, mention: &Use) -> bool {
        mention.adornment == Adornment::Out
            && !mention.key
            && self.binders[mention.parameter.index()].len() == 1
    }
}
