//! From a protocol to its causality graph.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol, RoleId, Use};
use petgraph::graph::NodeIndex;
use tosca_source::{Map, Set};

use crate::budget::{Meter, STATE, Stop};
use crate::graph::{Chain, Graph, Id, Link, Node, Probe, Web};
use crate::knowledge::{Knowledge, WIDEST};

/// The last `originals.len()` messages of `protocol` are forwards of those originals.
pub(crate) fn compile(
    protocol: &Protocol,
    originals: &[MessageId],
    meter: &mut Meter<'_>,
) -> Result<Graph, Stop> {
    let messages = protocol.messages.len();
    let mut web = Web::with_capacity(5 * messages, 8 * messages);
    let mut sends = Vec::with_capacity(messages);
    for id in protocol.message_ids() {
        sends.push(web.add_node(Node::Send(id)).index() as Id);
        protocol[id].recipients.iter().for_each(|&role| _ = web.add_node(Node::Receive(id, role)));
    }
    let mut compiler = Compiler {
        protocol,
        knowledge: Knowledge::new(protocol, &sends),
        first_forward: messages - originals.len(),
        facts: Map::with_capacity_and_hasher(3 * messages, Default::default()),
        contexts: Set::default(),
        tied: Map::default(),
        chains: Map::default(),
        originals,
        meter,
        sends,
        web,
    };
    protocol.message_ids().try_for_each(|id| compiler.message(id))?;
    protocol.parameter_ids().try_for_each(|id| compiler.conflicts(id))?;
    let required = protocol.parameter_ids().filter(|&id| protocol[id].is_required());
    let goals = required.map(|id| compiler.bound(id)).collect();
    Ok(Graph::new(compiler.web, compiler.chains, goals, compiler.sends, compiler.first_forward))
}

struct Compiler<'a, 'b> {
    protocol: &'a Protocol,
    originals: &'a [MessageId],
    first_forward: usize,
    knowledge: Knowledge<'a>,
    meter: &'a mut Meter<'b>,
    web: Web,
    sends: Vec<Id>,
    facts: Map<Node, Id>,
    /// A sender with the keys of a message, on which alone its knowledge depends.
    contexts: Set<(RoleId, Vec<Use>)>,
    /// What [`Knowledge::always_tied`] said of a context and a parameter's sources.
    tied: Map<(u32, usize), bool>,
    chains: Map<Id, Chain>,
}

/// A fact that a message reads. If it is a plain [`Node::Known`], `sources` is set.
#[derive(Clone, Copy)]
struct Reading {
    parameter: ParameterId,
    node: Node,
    sources: Option<usize>,
}

impl Compiler<'_, '_> {
    fn link(&mut self, from: Id, link: Link, to: Id) {
        self.web.add_edge(NodeIndex::new(from as usize), NodeIndex::new(to as usize), link);
    }

    /// The id of a fact, which gets its producers when first asked for.
    fn fact(&mut self, node: Node, producers: impl FnOnce(&Self) -> Vec<Id>) -> Id {
        if let Some(&id) = self.facts.get(&node) {
            return id;
        }
        let id = self.web.add_node(node).index() as Id;
        self.facts.insert(node, id);
        producers(self).into_iter().for_each(|event| self.link(event, Link::Produces, id));
        id
    }

    fn happened(&mut self, event: Id) -> Id {
        self.fact(Node::Happened(event), |_| vec![event])
    }

    fn bound(&mut self, parameter: ParameterId) -> Id {
        self.fact(Node::Bound(parameter), |this| {
            let binders = &this.knowledge.binders[parameter.index()];
            binders.iter().map(|binder| this.sends[binder.index()]).collect()
        })
    }

    fn message(&mut self, id: MessageId) -> Result<(), Stop> {
        let (protocol, send) = (self.protocol, self.sends[id.index()]);
        let message = &protocol[id];
        let sent = self.happened(send);
        (1..=message.recipients.len() as Id).for_each(|i| self.link(sent, Link::Enables, send + i));

        let (mut wanted, mut needs, mut forbids) = (Vec::new(), Vec::new(), Vec::new());
        for &Use { parameter, adornment, key } in &message.uses {
            match (adornment, protocol[parameter].is_given()) {
                (Adornment::In, true) => {}
                (Adornment::In, false) => wanted.push(self.reading(id, parameter)?),
                (_, true) => needs.push(self.fact(Node::Unknown(parameter), |_| Vec::new())),
                // Nobody can know the parameter before the only message that binds it.
                (Adornment::Out, _) if self.knowledge.binders[parameter.index()].len() == 1 => {}
                (Adornment::Out, _) if key => forbids.push(self.bound(parameter)),
                _ => {
                    let reading = self.reading(id, parameter)?;
                    forbids.push(self.known(id, reading)?);
                }
            }
        }
        self.drop_implied(&mut wanted);
        for &reading in &wanted {
            needs.push(self.known(id, reading)?);
        }
        self.guard(send, &needs, &forbids);
        for (probe, unless) in self.probes(id, &wanted) {
            self.meter.spend(STATE * (needs.len() + forbids.len()) / 4)?;
            let probe = self.web.add_node(Node::Probe(probe)).index() as Id;
            self.guard(probe, &needs, &forbids);
            self.link(unless, Link::Disables, probe);
        }
        Ok(())
    }

    fn guard(&mut self, event: Id, needs: &[Id], forbids: &[Id]) {
        needs.iter().for_each(|&fact| self.link(fact, Link::Enables, event));
        forbids.iter().for_each(|&fact| self.link(fact, Link::Disables, event));
    }

    /// The fact that the sender of `id` knows `parameter` for that message.
    fn reading(&mut self, id: MessageId, parameter: ParameterId) -> Result<Reading, Stop> {
        let message = &self.protocol[id];
        let sources = self.knowledge.sources_of(message.sender, parameter, self.meter)?;
        let plain = Reading {
            parameter,
            node: Node::Known(message.sender, parameter),
            sources: Some(sources),
        };
        let common = &self.knowledge.sources[sources].common;
        if message.keys().any(|key| key == parameter || common.contains(&key)) {
            return Ok(plain);
        }
        self.meter.spend(message.uses.len())?;
        let mut keys: Vec<_> = message.uses.iter().copied().filter(|u| u.key).collect();
        keys.sort_unstable();
        let context = self.contexts.insert_full((message.sender, keys)).0 as u32;
        let tied = match self.tied.get(&(context, sources)) {
            Some(&tied) => tied,
            None => self.knowledge.always_tied(sources, id, self.meter)?,
        };
        self.tied.insert((context, sources), tied);
        Ok(if tied {
            plain
        } else {
            Reading { parameter, node: Node::Tied(context, parameter), sources: None }
        })
    }

    fn known(&mut self, id: MessageId, reading: Reading) -> Result<Id, Stop> {
        if let Some(sources) = reading.sources {
            let sights =
                |this: &Self| this.knowledge.sources[sources].sights.iter().map(|s| s.1).collect();
            return Ok(self.fact(reading.node, sights));
        }
        if let Some(&fact) = self.facts.get(&reading.node) {
            return Ok(fact);
        }
        let mut chain = self.knowledge.chain(id, reading.parameter, self.meter)?;
        let events: Vec<_> = chain.links.iter().map(|link| link.0).collect();
        chain.memory = events.iter().map(|&event| self.happened(event)).collect();
        let fact = self.fact(reading.node, |_| events);
        self.chains.insert(fact, chain);
        Ok(fact)
    }

    /// Drops each need that comes with another. Otherwise a key, which every message needs, would
    /// connect everything to everything.
    fn drop_implied(&self, wanted: &mut Vec<Reading>) {
        let mut next = 0;
        while let Some(&Reading { parameter, sources, .. }) = wanted.get(next) {
            let brings = |other: &Reading| {
                let common = other.sources.map(|index| &self.knowledge.sources[index].common);
                other.parameter != parameter
                    && common.is_some_and(|common| common.contains(&parameter))
            };
            if sources.is_some() && wanted.iter().rev().take(WIDEST).any(brings) {
                wanted.remove(next);
            } else {
                next += 1;
            }
        }
    }

    /// The probes that copy the conditions of `id`, each with the fact that ends its chance.
    fn probes(&mut self, id: MessageId, wanted: &[Reading]) -> Vec<(Probe, Id)> {
        let (protocol, first_forward) = (self.protocol, self.first_forward);
        if let Some(index) = id.index().checked_sub(first_forward) {
            let original = self.originals[index];
            if protocol[original]
                .adorned(Adornment::Out)
                .any(|p| self.knowledge.binders[p.index()].len() == 1)
            {
                return Vec::new();
            }
            return vec![(
                Probe::Unfounded { forward: id },
                self.happened(self.sends[original.index()]),
            )];
        }
        let mut probes = Vec::new();
        for &Reading { parameter, sources, .. } in wanted {
            let Some(sources) = sources else { continue };
            let last = self.knowledge.sources[sources].sights.last();
            if last.is_some_and(|sight| sight.0.index() >= first_forward) {
                let unaided =
                    self.fact(Node::KnownUnaided(protocol[id].sender, parameter), |this| {
                        let sights = this.knowledge.sources[sources].sights.iter();
                        sights
                            .filter(|sight| sight.0.index() < first_forward)
                            .map(|sight| sight.1)
                            .collect()
                    });
                probes.push((Probe::Early { message: id, parameter }, unaided));
            }
        }
        probes
    }

    /// Links the binders of `parameter` that must not both be sent.
    fn conflicts(&mut self, parameter: ParameterId) -> Result<(), Stop> {
        let (protocol, binders) = (self.protocol, &self.knowledge.binders[parameter.index()]);
        if binders.len() < 2 {
            return Ok(());
        }
        let mut by_keys = Map::<Vec<ParameterId>, Vec<Id>>::default();
        for &binder in binders {
            let mut keys: Vec<_> = protocol[binder].keys().collect();
            keys.sort_unstable();
            self.meter.spend(protocol[binder].uses.len())?;
            by_keys.entry(keys).or_default().push(self.sends[binder.index()]);
        }
        // Binders with one sender share a key if they conflict, so the first disables the rest.
        if self.knowledge.owner[parameter.index()].is_some() {
            return Ok(());
        }
        let includes =
            |a: &[ParameterId], b: &[ParameterId]| b.iter().all(|key| a.binary_search(key).is_ok());
        for (index, (keys, earlier)) in by_keys.iter().enumerate() {
            for (other, later) in &by_keys {
                self.meter.spend(keys.len() + other.len())?;
                // A second binding of its own key is another enactment, so it never happens.
                if !other.contains(&parameter) && (includes(keys, other) || includes(other, keys)) {
                    self.meter.spend(STATE * later.len() / 4)?;
                    let fact =
                        self.fact(Node::BoundUnder(index as u32, parameter), |_| earlier.clone());
                    later.iter().for_each(|&send| self.link(fact, Link::Conflicts, send));
                }
            }
        }
        Ok(())
    }
}
