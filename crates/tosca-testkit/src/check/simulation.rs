//! Agents that act at random over a network that delays, reorders and duplicates, and that crash.

use tosca::{Agent, Auditor, Draft, Log, Message, Output, Rules, Synthesis, Synthesizer, json};

use super::synthesis::Case;
use crate::Dice;

const END: i64 = 1_000;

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
    log: String,
    now: i64,
    next_key: i64,
}

impl World {
    /// Runs a generated case until nothing is left in transit and every deadline has passed.
    pub fn run(dice: &mut Dice<'_>, rules: Rules) -> Option<Self> {
        let several_keys = dice.one_in(3);
        let case = Case::generate(dice, several_keys, 2)?;
        let synthesis = case.synthesize(Synthesizer::new().rules(rules));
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
            next_key: 0,
        };
        (0..world.nodes.len()).for_each(|node| world.handle(node, usize::MAX));
        for _ in 0..10 + dice.below(50) {
            world.now += dice.below(3) as i64 / 2;
            let node = dice.below(world.nodes.len());
            match dice.below(8) {
                0..=3 => world.act(node, dice)?,
                4..=6 if !world.network.is_empty() => {
                    world.deliver(dice.below(world.network.len()), dice.one_in(5))?
                }
                _ => world.restart(node, dice.one_in(3)),
            }
        }
        while !world.network.is_empty() {
            world.deliver(dice.below(world.network.len()), false)?;
        }
        world.nodes.iter_mut().for_each(|node| node.agent.advance(END));
        Some(world)
    }

    /// Several instances of a sub-key can contradict each other although one cannot. Verification
    /// does not explore that, so such a run is abandoned.
    fn excuse(&self, rejection: &tosca::Rejection) -> Option<()> {
        let has_one_key = self
            .case
            .protocol
            .schemas
            .iter()
            .all(|schema| schema.keys.iter().all(|key| key == "id"));
        assert!(
            !has_one_key && rejection.kind() == tosca::RejectionKind::Contradiction,
            "{rejection}\n{}{}",
            self.case.text,
            self.log
        );
        None
    }

    fn act(&mut self, node: usize, dice: &mut Dice<'_>) -> Option<()> {
        let mut drafts = self.nodes[node].agent.enabled();
        // Two enactments are enough, and leave steps for finishing them.
        drafts.retain(|draft| self.next_key < 2 || draft.unbound().all(|name| name != "id"));
        if drafts.is_empty() {
            return Some(());
        }
        let message = self.complete(dice.pick(&drafts), dice)?;
        if let Err(rejection) = self.nodes[node].agent.send(self.now, &message) {
            return self.excuse(&rejection);
        }
        self.record(self.nodes[node].agent.role().to_owned(), "send", &message);
        if dice.one_in(4) {
            // It crashes with the send in its journal, and only some of the rest done.
            self.handle(node, 1 + dice.below(4));
            self.nodes[node].journal += &"{\"entry\":\"transmitted\""[..dice.below(20)];
            self.restart(node, false);
        }
        self.handle(node, usize::MAX);
        Some(())
    }

    fn complete(&mut self, draft: Draft, dice: &mut Dice<'_>) -> Option<Message> {
        let mut message = draft.message().clone();
        let named = || {
            self.case.protocol.schemas.iter().filter(|schema| schema.name == draft.message().name())
        };
        for name in draft.unbound() {
            // An `in` that is left open has several values, and a draft does not list them.
            if name != "g"
                && !named()
                    .all(|schema| schema.adorned(tosca::Adornment::In).all(|other| other != name))
            {
                return None;
            }
            let is_key = name == "id" || name.starts_with('k');
            self.next_key += i64::from(is_key);
            message = message.with(
                name,
                if is_key {
                    self.next_key
                } else if name == "g" {
                    2
                } else {
                    1 + dice.below(3) as i64
                },
            );
        }
        Some(message)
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

    fn record(&mut self, role: String, action: &str, message: &Message) {
        let event = json::encode(&message.clone().stamped(self.now));
        self.log += &format!("{{\"role\":\"{role}\",\"action\":\"{action}\",{}\n", &event[1..]);
    }

    pub fn misalignments(&self) -> Vec<String> {
        let views: Vec<_> = self.nodes.iter().map(|node| node.agent.view()).collect();
        let pairs = views
            .iter()
            .enumerate()
            .flat_map(|(index, a)| views[..index].iter().map(move |b| (a, b)));
        pairs.flat_map(|(a, b)| a.misalignments(b)).map(|found| found.to_string()).collect()
    }

    /// Returns how many instances the agents have.
    pub fn assert_aligned(&self) -> usize {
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
