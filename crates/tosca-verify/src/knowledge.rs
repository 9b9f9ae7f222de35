//! Which events can teach a role a parameter, and whether they are tied to a message's keys.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol, RoleId};
use tosca_source::{Map, Set};

use crate::budget::{Meter, STATE, Stop};
use crate::graph::{Chain, Id};

/// Shared parameters are tracked up to this many, which costs speed past it but not exactness.
pub(crate) const WIDEST: usize = 64;

/// A message in a role's history, and the event that puts it there.
pub(crate) type Sight = (MessageId, Id);

/// How a role first comes to hold a parameter.
pub(crate) struct Sources {
    pub sights: Vec<Sight>,
    /// Parameters that all of them carry.
    pub common: Vec<ParameterId>,
}

pub(crate) struct Knowledge<'p> {
    protocol: &'p Protocol,
    pub binders: Vec<Vec<MessageId>>,
    /// The one role that sends every binder of a parameter, if there is one.
    pub owner: Vec<Option<RoleId>>,
    /// By message, sorted.
    carried: Vec<Vec<ParameterId>>,
    carriers: Vec<Vec<MessageId>>,
    /// By role, sorted.
    sights: Vec<Vec<Sight>>,
    pub sources: Map<(RoleId, ParameterId), Sources>,
}

impl<'p> Knowledge<'p> {
    pub(crate) fn new(protocol: &'p Protocol, sends: &[Id]) -> Self {
        let mut carriers = vec![Vec::new(); protocol.parameters.len()];
        let mut sights = vec![Vec::new(); protocol.roles.len()];
        let mut carried = Vec::with_capacity(sends.len());
        for (id, &send) in protocol.message_ids().zip(sends) {
            let message = &protocol[id];
            let mut own: Vec<_> = message.carried().map(|u| u.parameter).collect();
            own.sort_unstable();
            own.iter().for_each(|p| carriers[p.index()].push(id));
            carried.push(own);
            sights[message.sender.index()].push((id, send));
            for (&role, reception) in message.recipients.iter().zip(send + 1..) {
                if role != message.sender {
                    sights[role.index()].push((id, reception));
                }
            }
        }
        let binders = protocol.binders();
        let owner = |binders: &Vec<MessageId>| {
            let sender = protocol[*binders.first()?].sender;
            binders.iter().all(|&other| protocol[other].sender == sender).then_some(sender)
        };
        let owner = binders.iter().map(owner).collect();
        Self { protocol, binders, owner, carried, carriers, sights, sources: Map::default() }
    }

    pub(crate) fn carries(&self, message: MessageId, parameter: ParameterId) -> bool {
        self.carried[message.index()].binary_search(&parameter).is_ok()
    }

    /// Every message that could bring `parameter` into the history of `role`.
    fn carrying(
        &self,
        role: RoleId,
        parameter: ParameterId,
        meter: &mut Meter<'_>,
    ) -> Result<Vec<Sight>, Stop> {
        let (sights, carriers) = (&self.sights[role.index()], &self.carriers[parameter.index()]);
        meter.spend(sights.len().min(carriers.len()))?;
        Ok(if sights.len() < carriers.len() {
            sights
                .iter()
                .copied()
                .filter(|&(message, _)| self.carries(message, parameter))
                .collect()
        } else {
            let position = |message| sights.binary_search_by_key(message, |sight| sight.0).ok();
            carriers.iter().filter_map(position).map(|index| sights[index]).collect()
        })
    }

    /// The index in `sources` for this role and parameter.
    pub(crate) fn sources_of(
        &mut self,
        role: RoleId,
        parameter: ParameterId,
        meter: &mut Meter<'_>,
    ) -> Result<usize, Stop> {
        if let Some(index) = self.sources.get_index_of(&(role, parameter)) {
            return Ok(index);
        }
        let mut sights = self.carrying(role, parameter, meter)?;
        // A role cannot send as `in`, or be told, what nobody could have had before it did.
        let owned = self.owner[parameter.index()] == Some(role);
        sights.retain(|(message, _)| match self.protocol[*message].sender == role {
            true => self.binders[parameter.index()].binary_search(message).is_ok(),
            false => !owned,
        });
        let first = sights.first().map_or(&[][..], |sight| &self.carried[sight.0.index()]);
        let shared = |p: &ParameterId| sights.iter().all(|sight| self.carries(sight.0, *p));
        let common = first.iter().copied().take(WIDEST).filter(shared).collect();
        Ok(self.sources.insert_full((role, parameter), Sources { sights, common }).0)
    }

    /// Whether every source of a parameter is tied to the keys of `message` whenever those keys
    /// allow it to be sent. If so, to have seen the parameter at all is to know it.
    pub(crate) fn always_tied(
        &mut self,
        sources: usize,
        message: MessageId,
        meter: &mut Meter<'_>,
    ) -> Result<bool, Stop> {
        let schema = &self.protocol[message];
        let mut anchors: Vec<_> = schema.keys().collect();
        for key in schema.uses.iter().filter(|u| u.key && u.adornment == Adornment::In) {
            if !self.protocol[key.parameter].is_given() {
                let index = self.sources_of(schema.sender, key.parameter, meter)?;
                anchors.extend(&self.sources[index].common);
            }
        }
        let sights = &self.sources[sources].sights;
        meter.spend(schema.uses.len() + anchors.len() * sights.len())?;
        Ok(sights.iter().all(|sight| anchors.iter().any(|&anchor| self.carries(sight.0, anchor))))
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
                let carried = &self.carried[sight.0.index()];
                if support.insert(sight) {
                    meter.spend(4 * STATE + 4 * carried.len())?;
                    if !carried.iter().any(|p| keys.contains(p)) {
                        reached.extend(carried);
                    }
                }
            }
        }
        let local = |p: &ParameterId| match keys.contains(p) {
            true => Some(0),
            false => reached.get_index_of(p).map(|index| index as u32 + 1),
        };
        let link = |&(message, event): &Sight| {
            (event, self.carried[message.index()].iter().filter_map(local).collect())
        };
        Ok(Chain {
            links: support.iter().map(link).collect(),
            memory: Vec::new(),
            parameters: reached.len() + 1,
        })
    }
}
