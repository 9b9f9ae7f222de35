//! Recognises forwards that the input already has, so that synthesis adds nothing to its own output.

use bspl_syntax::{Adornment, Message, MessageId, ParameterId, Protocol, RoleId, Use};
use cupid_syntax::Commitments;
use tosca_rewrite::message_of;
use tosca_source::{Map, Set};

use crate::route::{Route, base_name};

pub(crate) struct Existing<'p> {
    protocol: &'p Protocol,
    binders: Vec<Vec<MessageId>>,
    /// How many messages mention each parameter.
    mentions: Vec<usize>,
    /// Messages that are named like forwards, by that name with and without its suffix.
    candidates: Map<&'p str, Vec<MessageId>>,
    claimed: Set<MessageId>,
}

impl<'p> Existing<'p> {
    pub(crate) fn new(protocol: &'p Protocol, model: &Commitments) -> Self {
        let mut candidates = Map::<_, Vec<_>>::default();
        for id in protocol.message_ids().filter(|&id| protocol[id].name.starts_with("fwd")) {
            let name = &*protocol[id].name;
            let stem = name.rsplit_once('_').filter(|(_, suffix)| suffix.parse::<u32>().is_ok());
            for name in stem.map(|parts| parts.0).into_iter().chain([name]) {
                candidates.entry(name).or_default().push(id);
            }
        }
        let binders = if candidates.is_empty() { Vec::new() } else { protocol.binders() };
        let mut mentions = vec![0; protocol.parameters.len()];
        for u in protocol.messages.iter().flat_map(|message| &message.uses) {
            mentions[u.parameter.index()] += 1;
        }
        // A message that a commitment names is more than a forward.
        let claimed =
            model.groups.iter().flat_map(|group| &group.schemas).copied().map(message_of).collect();
        Self { protocol, binders, mentions, candidates, claimed }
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
        let source = &self.protocol[original];
        let message = &self.protocol[forward];
        if message.sender != source.sender || message.recipients != [to] {
            return None;
        }
        let carried: Set<_> =
            source.carried().map(|&u| Use { adornment: Adornment::In, ..u }).collect();
        if let Some(identifier) = self
            .identifier(message, &carried, 1)
            .filter(|_| message.uses.len() == carried.len() + 1)
        {
            let carriers = carried.iter().map(|u| Some(u.parameter)).collect();
            return Some(Route {
                original,
                to,
                forward,
                identifier,
                seal: None,
                sealed: false,
                carriers,
            });
        }
        let (key, copies) = message.uses.split_first()?;
        let &[seal] = &self.binders[key.parameter.index()][..] else { return None };
        let is_copy = |(copy, of): (&Use, &Use)| {
            let expected = format!("{}_{}", message.name, self.protocol[of.parameter].name);
            self.is_fresh(copy, 1) && self.protocol[copy.parameter].name.starts_with(&expected)
        };
        let is_sealed = key.adornment == Adornment::In
            && !self.claimed.contains(&seal)
            && copies.len() == carried.len()
            && copies.iter().zip(&carried).all(is_copy)
            && self.protocol[seal].sender == source.sender
            && self.protocol[seal].recipients == [source.sender];
        let identifier =
            self.identifier(&self.protocol[seal], &carried, 2).filter(|_| is_sealed)?;
        let carriers = copies.iter().map(|u| Some(u.parameter)).collect();
        Some(Route { original, to, forward, identifier, seal: Some(seal), sealed: true, carriers })
    }

    /// The one fresh parameter of a message that otherwise reads only from `carried`.
    fn identifier(
        &self,
        message: &Message,
        carried: &Set<Use>,
        mentions: usize,
    ) -> Option<ParameterId> {
        let mut others = message.uses.iter().filter(|&u| !carried.contains(u));
        let only = others.next().filter(|&u| self.is_fresh(u, mentions) && others.next().is_none());
        only.map(|u| u.parameter)
    }

    /// Whether it is bound here, and nothing but the forward's own messages mention it.
    fn is_fresh(&self, mention: &Use, mentions: usize) -> bool {
        mention.adornment == Adornment::Out
            && !mention.key
            && self.mentions[mention.parameter.index()] == mentions
    }
}
