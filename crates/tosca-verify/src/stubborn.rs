//! Which enabled events must be tried now so that no finished run is lost.

use crate::graph::{Id, Node};
use crate::state::State;

/// Whether `event` can neither be disabled nor disable anything, so that it may as well go first.
pub(crate) fn is_independent(state: &State<'_>, event: Id) -> bool {
    let graph = state.graph;
    let (produces, forbids) = (graph.produces.facts.of(event), graph.forbids.facts.of(event));
    // An `out` shared with other messages is both produced and forbidden; an event is not its own
    // rival. The lists are short, and past that it is safe to say no.
    let own = |facts: &[Id], fact: Id| u32::from(facts.iter().take(64).any(|&other| other == fact));
    matches!(graph.node(event), Node::Probe(_))
        || forbids.iter().all(|&fact| state[fact].producers == own(produces, fact))
            && produces.iter().all(|&fact| state[fact].victims == own(forbids, fact))
}

/// Scratch space for weak stubborn sets.
pub(crate) struct Stubborn {
    /// The round in which an event joined, or a fact's producers did.
    joined: Vec<u64>,
    /// The round in which a fact's victims joined.
    victims_joined: Vec<u64>,
    round: u64,
    members: Vec<Id>,
}

impl Stubborn {
    pub(crate) fn new(nodes: usize) -> Self {
        Self {
            joined: vec![0; nodes],
            victims_joined: vec![0; nodes],
            round: 0,
            members: Vec::new(),
        }
    }

    /// Appends to `choices` the enabled members of a set built around `seed`.
    ///
    /// Events outside the set cannot disable the seed, cannot enable a member, and cannot be
    /// disabled by an enabled member.
    pub(crate) fn choose(&mut self, state: &mut State<'_>, seed: Id, choices: &mut Vec<Id>) {
        let graph = state.graph;
        self.round += 1;
        self.members.clear();
        self.join(state, &[seed]);
        graph.forbids.facts.of(seed).iter().for_each(|&fact| self.join_producers(state, fact));
        let mut next = 0;
        while let Some(&event) = self.members.get(next) {
            next += 1;
            if state.is_enabled(event) {
                choices.push(event);
                graph
                    .produces
                    .facts
                    .of(event)
                    .iter()
                    .for_each(|&fact| self.join_victims(state, fact));
                continue;
            }
            let needs = graph.needs.facts.of(event);
            state.work += needs.len();
            let cost = |&fact: &Id| {
                if self.joined[fact as usize] == self.round { 0 } else { state[fact].producers }
            };
            if let Some(fact) =
                needs.iter().copied().filter(|&fact| !state[fact].on).min_by_key(cost)
            {
                self.join_producers(state, fact);
            }
        }
    }

    fn join_producers(&mut self, state: &mut State<'_>, fact: Id) {
        if std::mem::replace(&mut self.joined[fact as usize], self.round) != self.round {
            self.join(state, state.graph.produces.events.of(fact));
        }
    }

    fn join_victims(&mut self, state: &mut State<'_>, fact: Id) {
        let fresh =
            std::mem::replace(&mut self.victims_joined[fact as usize], self.round) != self.round;
        if fresh && state[fact].victims > 0 {
            self.join(state, state.graph.forbids.events.of(fact));
        }
    }

    fn join(&mut self, state: &mut State<'_>, events: &[Id]) {
        state.work += 1 + events.len();
        for &event in events.iter().filter(|&&event| state[event].pending) {
            if std::mem::replace(&mut self.joined[event as usize], self.round) != self.round {
                self.members.push(event);
            }
        }
    }
}
