//! Which events can teach a role a parameter, and whether they are tied to a message's keys.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol, RoleId};
use tosca_source::{Map, Set, id};
use tosca_types::Stop;

use crate::budget::{Meter, STATE};
use crate::graph::{Builder, Chain, EventId, ExchangeId};

/// Shared parameters are tracked up to this many, which costs speed past it but not exactness.
pub(crate) const WIDEST: usize = 64;

id!(pub(crate) SourcesId);

/// A message in a role's history, and the event that puts it there.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Sight {
    pub message: MessageId,
    pub event: EventId,
}

/// How a role first comes to hold a parameter.
pub(crate) struct Sources {
    pub sights: Vec<Sight>,
    /// Parameters that all of them carry.
    pub common: Vec<ParameterId>,
}

pub(crate) struct Knowledge<'p> {
    protocol: &'p Protocol,
    pub binders: Vec<Vec<MessageId>>,
    /// By parameter, the one role that sends all its binders, if there is one.
    pub owners: Vec<Option<RoleId>>,
    /// By message, sorted.
    carried: Vec<Vec<ParameterId>>,
    /// By parameter.
    carriers: Vec<Vec<MessageId>>,
    /// By role, sorted.
    sights: Vec<Vec<Sight>>,
    sources: Map<(RoleId, ParameterId), Sources>,
}

impl<'p> Knowledge<'p> {
    /// `graph` has an exchange for each message, in the same order.
    pub(crate) fn new(protocol: &'p Protocol, graph: &Builder) -> Self {
        let mut carriers = vec![Vec::new(); protocol.parameters.len()];
        let mut sights = vec![Vec::new(); protocol.roles.len()];
        let mut carried = Vec::with_capacity(protocol.messages.len());
        for message in protocol.message_ids() {
            let schema = &protocol[message];
            let exchange = graph.get(ExchangeId::new(message.index()));
            let mut own: Vec<_> = schema.carried().map(|u| u.parameter).collect();
            own.sort_unstable();
            for parameter in &own {
                carriers[parameter.index()].push(message);
            }
            carried.push(own);
            sights[schema.sender.index()].push(Sight { message, event: exchange.send });
            for (position, &role) in schema.recipients.iter().enumerate() {
                if role != schema.sender {
                    sights[role.index()]
                        .push(Sight { message, event: exchange.reception(position) });
                }
            }
        }
        let binders = protocol.binders();
        let owner = |binders: &Vec<MessageId>| {
            let sender = protocol[*binders.first()?].sender;
            binders.iter().all(|&other| protocol[other].sender == sender).then_some(sender)
        };
        let owners = binders.iter().map(owner).collect();
        Self { protocol, binders, owners, carried, carriers, sights, sources: Map::default() }
    }

    pub(crate) fn sources(&self, id: SourcesId) -> &Sources {
        &self.sources[id.index()]
    }

    /// The event by which `role` comes to have `message`, if it ever does.
    pub(crate) fn sight(&self, role: RoleId, message: MessageId) -> Option<Sight> {
        let sights = &self.sights[role.index()];
        Some(sights[sights.binary_search_by_key(&message, |sight| sight.message).ok()?])
    }

    fn carries(&self, message: MessageId, parameter: ParameterId) -> bool {
        self.carried[message.index()].binary_search(&parameter).is_ok()
    }

    /// Every message that could bring `parameter` into the history of `role`.
    fn carrying(
        &self,
        role: RoleId,
        parameter: ParameterId,
        meter: &mut Meter<'_>,
    ) -> Result<Vec<Sight>, Stop> {
        let sights = &self.sights[role.index()];
        let carriers = &self.carriers[parameter.index()];
        meter.spend(sights.len().min(carriers.len()))?;
        // Either list can be long, so the shorter one is read.
        Ok(if sights.len() < 4 * carriers.len() {
            sights.iter().copied().filter(|sight| self.carries(sight.message, parameter)).collect()
        } else {
            carriers.iter().filter_map(|&message| self.sight(role, message)).collect()
        })
    }

    pub(crate) fn sources_of(
        &mut self,
        role: RoleId,
        parameter: ParameterId,
        meter: &mut Meter<'_>,
    ) -> Result<SourcesId, Stop> {
        if let Some(index) = self.sources.get_index_of(&(role, parameter)) {
            return Ok(SourcesId::new(index));
        }
        let mut sights = self.carrying(role, parameter, meter)?;
        // A role cannot send as `in`, or be told, what nobody could have had before it did. Leaving
        // those out also keeps a message from supporting itself in the solver's eyes.
        let is_owner = self.owners[parameter.index()] == Some(role);
        sights.retain(|sight| {
            if self.protocol[sight.message].sender == role {
                self.binders[parameter.index()].binary_search(&sight.message).is_ok()
            } else {
                !is_owner
            }
        });
        let first = sights.first().map_or(&[][..], |sight| &self.carried[sight.message.index()]);
        let is_shared =
            |other: &ParameterId| sights.iter().all(|sight| self.carries(sight.message, *other));
        let common = first.iter().copied().take(WIDEST).filter(is_shared).collect();
        Ok(SourcesId::new(
            self.sources.insert_full((role, parameter), Sources { sights, common }).0,
        ))
    }

    /// Whether every source of a parameter is tied to the keys of `message` whenever those keys
    /// allow it to be sent. If so, to have seen the parameter at all is to know it.
    pub(crate) fn always_tied(
        &mut self,
        sources: SourcesId,
        message: MessageId,
        meter: &mut Meter<'_>,
    ) -> Result<bool, Stop> {
        let schema = &self.protocol[message];
        let mut anchors: Vec<_> = schema.keys().collect();
        for key in schema.uses.iter().filter(|u| u.key && u.adornment == Adornment::In) {
            if !self.protocol[key.parameter].is_given() {
                let of_key = self.sources_of(schema.sender, key.parameter, meter)?;
                anchors.extend(&self.sources(of_key).common);
            }
        }
        let sights = &self.sources(sources).sights;
        meter.spend(schema.uses.len() + anchors.len() * sights.len())?;
        Ok(sights
            .iter()
            .all(|sight| anchors.iter().any(|&anchor| self.carries(sight.message, anchor))))
    }

    /// The events that could lie on a shortest chain from the keys of `message` to `parameter`.
    pub(crate) fn chain(
        &self,
        message: MessageId,
        parameter: ParameterId,
        meter: &mut Meter<'_>,
    ) -> Result<Chain, Stop> {
        let schema = &self.protocol[message];
        let keys: Set<_> = schema.keys().collect();
        let mut reached = Set::from_iter([parameter]);
        let mut support = Set::<Sight>::default();
        let mut next = 0;
        while let Some(&from) = reached.get_index(next) {
            next += 1;
            for sight in self.carrying(schema.sender, from, meter)? {
                let carried = &self.carried[sight.message.index()];
                if support.insert(sight) {
                    meter.spend(4 * STATE + 4 * carried.len())?;
                    if !carried.iter().any(|other| keys.contains(other)) {
                        reached.extend(carried);
                    }
                }
            }
        }
        let number = |other: &ParameterId| {
            if keys.contains(other) {
                Some(Chain::KEYS)
            } else {
                Some(Chain::SOUGHT + reached.get_index_of(other)?)
            }
        };
        let link = |sight: &Sight| {
            (sight.event, self.carried[sight.message.index()].iter().filter_map(number).collect())
        };
        Ok(Chain {
            links: support.iter().map(link).collect(),
            values: Chain::SOUGHT + reached.len(),
        })
    }
}
