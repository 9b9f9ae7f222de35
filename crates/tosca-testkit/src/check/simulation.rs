//! Agents that act at random over a network that delays, reorders and duplicates, and that crash.

use std::collections::{BTreeMap, BTreeSet};

use tosca::{
    Adornment, Agent, Auditor, Draft, Log, Message, Output, Rejection, RejectionKind, Rules,
    Synthesis, Synthesizer, json,
};

use super::synthesis::Case;
use crate::Dice;
use crate::generate::protocol::Schema;

pub const END: i64 = 1_000;

struct Node {
    agent: Agent,
    journal: String,
}

pub struct World {
    pub case: Case,
    synthesis: Synthesis,
    nodes: Vec<Node>,
    network: Vec<Message>,
    /// Every send and reception, as `tosca replay` reads them.
    pub log: String,
    now: i64,
    /// How often each key has been bound.
    bindings: BTreeMap<String, i64>,
    /// How often each key may be bound.
    most_bindings: i64,
    /// Every message of the input that was sent, with all its values and its stamp.
    pub sent: Vec<(Schema, Message)>,
}

impl World {
    /// Runs a generated case until nothing is left in transit and every deadline has passed.
    pub fn run(dice: &mut Dice<'_>, rules: Rules) -> Option<Self> {
        let several_keys = dice.one_in(3);
        let case = Case::generate(dice, several_keys, 2)?;
        let synthesis =
            case.synthesize(case.with_forwarders(Synthesizer::new().rules(rules), dice));
        Self::of(case, synthesis, dice)
    }

    pub fn agent(&self, role: &str) -> &Agent {
        &self.nodes.iter().find(|node| node.agent.role() == role).unwrap().agent
    }

    /// As [`World::run`], for a given case.
    pub fn of(case: Case, synthesis: Synthesis, dice: &mut Dice<'_>) -> Option<Self> {
        let several_keys =
            case.protocol.schemas.iter().any(|schema| schema.keys.iter().any(|key| key != "id"));
        let open = |role: &String| Node {
            agent: Agent::builder(&synthesis, role).open("").unwrap().0,
            journal: String::new(),
        };
        let nodes = case.protocol.roles.iter().map(open).collect();
        let mut world = Self {
            case,
            synthesis,
            nodes,
            network: Vec::new(),
            log: String::new(),
            now: 0,
            bindings: BTreeMap::new(),
            most_bindings: if several_keys && dice.one_in(2) { 1 } else { 2 },
            sent: Vec::new(),
        };
        for node in 0..world.nodes.len() {
            world.handle(node, usize::MAX);
        }
        for _ in 0..10 + dice.below(50) {
            world.now += dice.below(3) as i64 / 2;
            let node = dice.below(world.nodes.len());
            match dice.below(8) {
                0..=3 => _ = world.act(node, dice)?,
                4..=6 if !world.network.is_empty() => {
                    world.deliver(dice.below(world.network.len()), dice.one_in(5))?
                }
                _ => world.restart(node, dice.one_in(3)),
            }
        }
        world.finish(dice)?;
        for node in world.nodes.iter_mut() {
            node.agent.advance(END);
        }
        Some(world)
    }

    /// Delivers and sends until nothing more can happen.
    fn finish(&mut self, dice: &mut Dice<'_>) -> Option<()> {
        loop {
            while !self.network.is_empty() {
                self.deliver(dice.below(self.network.len()), false)?;
            }
            let mut acted = false;
            for node in 0..self.nodes.len() {
                acted |= self.act(node, dice)?;
            }
            if !acted {
                return Some(());
            }
        }
    }

    /// Whether a key other than `id` can have several bindings, which verification does not cover.
    fn has_several_instances(&self) -> bool {
        let mut keys = self.case.protocol.schemas.iter().flat_map(|schema| &schema.keys);
        self.most_bindings > 1 && keys.any(|key| key != "id")
    }

    /// Whether messages with unrelated keys have bound one parameter differently. Verification takes
    /// a parameter to have one value, which ties such messages together.
    fn has_split_a_parameter(&self) -> bool {
        self.sent.iter().any(|(one, first)| {
            let mut unrelated = self.sent.iter().filter(|(other, _)| {
                !one.keys.is_subset(&other.keys) && !other.keys.is_subset(&one.keys)
            });
            unrelated.any(|(other, second)| {
                let mut both = one.adorned(Adornment::Out);
                both.any(|name| {
                    other.adorned(Adornment::Out).any(|own| own == name)
                        && first.get(name) != second.get(name)
                })
            })
        })
    }

    /// Several instances of a sub-key can contradict each other although one cannot. Such a run is
    /// abandoned.
    fn excuse<T>(&self, rejection: &Rejection) -> Option<T> {
        let is_excused =
            self.has_several_instances() && rejection.kind() == RejectionKind::Contradiction;
        assert!(is_excused, "{rejection}\n{}{}", self.case.text, self.log);
        None
    }

    /// Returns whether the agent had anything to send.
    fn act(&mut self, node: usize, dice: &mut Dice<'_>) -> Option<bool> {
        let mut drafts = self.nodes[node].agent.enabled();
        let is_used_up =
            |name: &str| self.bindings.get(name).is_some_and(|&count| count >= self.most_bindings);
        drafts.retain(|draft| !draft.unbound().any(is_used_up));
        if drafts.is_empty() {
            return Some(false);
        }
        let mut choices = self.completions(dice.pick(&drafts), dice);
        dice.shuffle(&mut choices);
        let agent = &mut self.nodes[node].agent;
        let outcomes =
            choices.iter().map(|message| agent.send(self.now, message).map(|()| message));
        let mut refusal = None;
        let Some(message) = outcomes
            .filter_map(|outcome| outcome.map_err(|why| refusal = Some(why)).ok())
            .next()
            .cloned()
        else {
            return self.excuse(&refusal.unwrap());
        };
        let names: BTreeSet<_> = message.values().map(|pair| pair.0.to_owned()).collect();
        let schemas = self.case.protocol.schemas.iter();
        let schema = schemas
            .rev()
            .find(|schema| schema.name == message.name() && schema.carried() == names)
            .unwrap();
        self.sent.push((schema.clone(), message.clone().stamped(self.now)));
        self.record(self.nodes[node].agent.role().to_owned(), "send", &message);
        if dice.one_in(4) {
            // It crashes with the send in its journal, and only some of the rest done.
            self.handle(node, 1 + dice.below(4));
            self.nodes[node].journal += &"{\"entry\":\"transmitted\""[..dice.below(20)];
            self.restart(node, false);
        }
        self.handle(node, usize::MAX);
        Some(true)
    }

    /// An `in` that a draft leaves open has several values, so each that was ever sent is tried.
    fn completions(&mut self, draft: Draft, dice: &mut Dice<'_>) -> Vec<Message> {
        let mentioned: BTreeSet<_> =
            draft.unbound().chain(draft.message().values().map(|pair| pair.0)).collect();
        let schemas = self.case.protocol.schemas.iter();
        let schemas: Vec<_> = schemas
            .filter(|schema| {
                schema.name == draft.message().name() && schema.carried().iter().eq(&mentioned)
            })
            .collect();
        let mut messages = vec![draft.message().clone()];
        for name in draft.unbound() {
            let values: BTreeSet<tosca::Value> = if name == "g" {
                [2.into()].into()
            } else if schemas[0].adorned(Adornment::In).any(|other| other == name) {
                self.sent.iter().filter_map(|(_, message)| message.get(name)).cloned().collect()
            } else if schemas[0].keys.contains(name) {
                let count = self.bindings.entry(name.to_owned()).or_default();
                *count += 1;
                [(*count).into()].into()
            } else {
                [(1 + dice.below(3) as i64).into()].into()
            };
            let with_each = |message: &Message| {
                Vec::from_iter(values.iter().map(|value| message.clone().with(name, value)))
            };
            messages = messages.iter().flat_map(with_each).collect();
        }
        messages
    }

    /// A public `out` that the agents have left unbound in some enactment.
    pub fn unbound(&self) -> Option<&String> {
        let is_bound = |name: &str, id: i64| {
            self.sent.iter().any(|(_, message)| {
                message.get(name).is_some() && message.get("id").is_none_or(|own| *own == id.into())
            })
        };
        let enactments = 1..=self.bindings.get("id").copied().unwrap_or(0);
        self.case
            .protocol
            .required
            .iter()
            .find(|name| enactments.clone().any(|id| !is_bound(name, id)))
    }

    fn record(&mut self, role: String, action: &str, message: &Message) {
        let event = json::encode(&message.clone().stamped(self.now));
        self.log += &format!("{{\"role\":\"{role}\",\"action\":\"{action}\",{}\n", &event[1..]);
    }

    fn deliver(&mut self, index: usize, duplicate: bool) -> Option<()> {
        let message =
            if duplicate { self.network[index].clone() } else { self.network.swap_remove(index) };
        let node = self
            .nodes
            .iter()
            .position(|node| Some(node.agent.role()) == message.recipient())
            .unwrap();
        if let Err(rejection) =
            self.nodes[node].agent.receive(self.now, &json::decode(json::encode(&message)).unwrap())
        {
            return self.excuse(&rejection);
        }
        self.record(self.nodes[node].agent.role().to_owned(), "receive", &message);
        self.handle(node, usize::MAX);
        Some(())
    }

    fn handle(&mut self, node: usize, most: usize) {
        for _ in 0..most {
            match self.nodes[node].agent.next_output() {
                None => break,
                Some(Output::Journal(text)) => self.nodes[node].journal += &text,
                Some(Output::Transmit { message, .. }) => {
                    self.record(message.sender().unwrap().to_owned(), "send", &message);
                    self.network.push(message);
                }
                Some(_) => {}
            }
        }
    }

    fn restart(&mut self, index: usize, compact: bool) {
        let node = &mut self.nodes[index];
        if compact {
            node.journal = node.agent.snapshot();
        }
        let (restarted, _) = Agent::builder(&self.synthesis, node.agent.role())
            .open(&node.journal)
            .unwrap_or_else(|error| panic!("{error}\n{}", node.journal));
        let state = |agent: &Agent| {
            (agent.instances(), agent.obligations(), agent.next_deadline(), agent.enabled())
        };
        assert_eq!(state(&restarted), state(&node.agent), "{}{}", self.case.text, node.journal);
        node.agent = restarted;
        let in_transit = self.network.len();
        self.handle(index, usize::MAX);
        assert!(
            !compact || self.network.len() == in_transit,
            "a snapshot owes what was transmitted"
        );
    }

    pub fn misalignments(&self) -> Vec<String> {
        let views: Vec<_> = self.nodes.iter().map(|node| node.agent.view()).collect();
        let pairs = views
            .iter()
            .enumerate()
            .flat_map(|(index, a)| views[..index].iter().map(move |b| (a, b)));
        pairs.flat_map(|(a, b)| a.misalignments(b)).map(|found| found.to_string()).collect()
    }

    /// The input is live, so the agents must have finished too. Returns how many instances they have.
    pub fn assert_aligned(&self) -> usize {
        assert!(
            self.has_several_instances()
                || self.has_split_a_parameter()
                || self.unbound().is_none(),
            "stuck without {:?}:\n{}{}",
            self.unbound(),
            self.case.text,
            self.log
        );
        assert_eq!(self.misalignments(), Vec::<String>::new(), "{}{}", self.case.text, self.log);
        let audit =
            Auditor::new().at(END).audit(&self.synthesis, &Log::parse(&self.log).unwrap()).unwrap();
        assert!(audit.breach().is_none(), "{:?}{}{}", audit.breach(), self.case.text, self.log);
        for view in audit.views() {
            assert!(
                self.nodes.iter().any(|node| node.agent.view() == *view),
                "replay differs: {}{}",
                self.case.text,
                self.log
            );
        }
        audit.views().iter().map(|view| view.instances().len()).sum()
    }

    /// Both parties have every instance that either has, with the same times.
    pub fn assert_identical(&self) {
        let all: Vec<_> = self.nodes.iter().flat_map(|node| node.agent.instances()).collect();
        for instance in &all {
            assert_eq!(
                all.iter().filter(|&other| other == instance).count(),
                2,
                "{instance}\n{}{}",
                self.case.text,
                self.log
            );
        }
    }
}
