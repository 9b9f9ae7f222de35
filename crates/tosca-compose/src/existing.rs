//! Recognises forwards that the input already has, so that synthesis adds nothing to its own output.

use bspl_syntax::{Adornment, Message, MessageId, ParameterId, Protocol, Use};
use cupid_syntax::Commitments;
use tosca_rewrite::message_of;
use tosca_source::{Map, Set};

use crate::route::{Route, Wish};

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
            if let Some((stem, suffix)) = name.rsplit_once('_')
                && suffix.parse::<u32>().is_ok()
            {
                candidates.entry(stem).or_default().push(id);
            }
            candidates.entry(name).or_default().push(id);
        }
        let binders = if candidates.is_empty() { Vec::new() } else { protocol.binders() };
        let mut mentions = vec![0; protocol.parameters.len()];
        for mention in protocol.messages.iter().flat_map(|message| &message.uses) {
            mentions[mention.parameter.index()] += 1;
        }
        // A message that a commitment names is more than a forward.
        let claimed =
            model.groups.iter().flat_map(|group| &group.schemas).copied().map(message_of).collect();
        Self { protocol, binders, mentions, candidates, claimed }
    }

    /// A message with the name and a shape that synthesis could give this forward, and that passes
    /// on at least what it should.
    pub(crate) fn claim(&mut self, wish: &Wish) -> Option<Route> {
        let candidates = self.candidates.get(&*wish.name("fwd", self.protocol))?;
        let unclaimed = candidates.iter().filter(|id| !self.claimed.contains(*id));
        let suffices = |route: &Route| {
            route
                .carriers
                .iter()
                .zip(&wish.passed)
                .all(|(carrier, &is_passed)| carrier.is_some() || !is_passed)
        };
        let route = unclaimed.filter_map(|&id| self.route(wish, id)).find(suffices)?;
        self.claimed.insert(route.forward);
        Some(route)
    }

    fn route(&self, wish: &Wish, forward: MessageId) -> Option<Route> {
        let message = &self.protocol[forward];
        if message.sender != wish.from || message.recipients != [wish.to] {
            return None;
        }
        let inputs = wish.inputs(self.protocol);
        let (first, copies) = message.uses.split_first()?;
        let mut others = message.uses.iter().filter(|mention| !inputs.contains(mention));
        let identifier = *others.next()?;
        let sealed = identifier.key && identifier == *first;
        let carriers = if sealed {
            self.copies(message, copies, &inputs)?
        } else if others.next().is_none() {
            inputs
                .iter()
                .map(|input| message.uses.contains(input).then_some(input.parameter))
                .collect()
        } else {
            return None;
        };
        let prelude = match identifier.adornment {
            Adornment::In => Some(self.prelude(wish, identifier.parameter, &inputs)?),
            _ if self.is_fresh(&identifier, 1) => None,
            _ => return None,
        };
        Some(Route {
            original: wish.original,
            from: wish.from,
            to: wish.to,
            forward,
            identifier: identifier.parameter,
            prelude,
            sealed,
            carriers,
        })
    }

    /// For each of `inputs`, its copy in a sealed forward. They must be in the same order.
    fn copies(
        &self,
        message: &Message,
        copies: &[Use],
        inputs: &[Use],
    ) -> Option<Vec<Option<ParameterId>>> {
        let is_whole = copies.len() == inputs.len();
        let mut copies = copies.iter().peekable();
        let mut carriers = Vec::new();
        for input in inputs {
            let expected = format!("{}_{}", message.name, self.protocol[input.parameter].name);
            // A name that was taken has a suffix. With some left out, only the exact name says which.
            let is_its_copy = |copy: &&Use| {
                let name = &*self.protocol[copy.parameter].name;
                self.is_fresh(copy, 1)
                    && (name == expected || is_whole && name.starts_with(&expected))
            };
            carriers.push(copies.next_if(is_its_copy).map(|copy| copy.parameter));
        }
        copies.next().is_none().then_some(carriers)
    }

    /// The forwarder's message to itself that binds `identifier`, and otherwise reads only `inputs`.
    fn prelude(&self, wish: &Wish, identifier: ParameterId, inputs: &[Use]) -> Option<MessageId> {
        let [id] = self.binders[identifier.index()][..] else { return None };
        let message = &self.protocol[id];
        let fits = |mention: &Use| {
            inputs.contains(mention) || mention.parameter == identifier && self.is_fresh(mention, 2)
        };
        let is_to_itself = message.sender == wish.from && message.recipients == [wish.from];
        (is_to_itself && !self.claimed.contains(&id) && message.uses.iter().all(fits)).then_some(id)
    }

    /// Whether it is bound here, and nothing but the forward's own messages mention it.
    fn is_fresh(&self, mention: &Use, mentions: usize) -> bool {
        mention.adornment == Adornment::Out
            && !mention.key
            && self.mentions[mention.parameter.index()] == mentions
    }
}
