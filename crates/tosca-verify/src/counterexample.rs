//! A failure, as a run that a person can follow.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol, RoleId};
use tosca_source::Set;
pub use tosca_types::Action;

use crate::graph::{Graph, Id, Node};
use crate::search::Witness;
use crate::slice::{obstacles, slice};
use crate::state::State;

/// Shortening a stuck run replays it once per send, so it is done only up to this many steps.
const LONGEST_SHORTENED: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub role: RoleId,
    pub action: Action,
    pub message: MessageId,
    /// Whether the fault depends on it. The other steps only bring a stuck run to its end.
    pub essential: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// The sender never learns this `in`.
    Lacks(ParameterId),
    /// The sender knows this `out` or `nil`, thanks to that message or from the start.
    Knows(ParameterId, Option<MessageId>),
    /// That message has bound this key, so sending would start another enactment.
    KeyTaken(ParameterId, MessageId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Blocked {
    pub message: MessageId,
    pub obstacle: Obstacle,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    BoundTwice(MessageId, MessageId),
    /// The binders of the unbound parameters, then the messages those wait for.
    Unbound(Vec<Blocked>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counterexample {
    pub steps: Vec<Step>,
    /// Those bound twice, or left unbound.
    pub parameters: Vec<ParameterId>,
    pub fault: Fault,
}

impl Witness {
    pub(crate) fn run(&self) -> &[Id] {
        let (Self::Unsafe { run, .. } | Self::Stuck { run, .. }) = self;
        run
    }

    pub(crate) fn explain(
        &self,
        graph: &Graph,
        protocol: &Protocol,
        included: &dyn Fn(Node) -> bool,
    ) -> Counterexample {
        match *self {
            Self::Unsafe { ref run, first } => bound_twice(graph, protocol, run, first),
            Self::Stuck { ref run, goal } => stuck(graph, protocol, run, goal, included),
        }
    }
}

fn steps(
    graph: &Graph,
    protocol: &Protocol,
    run: &[Id],
    essential: impl Fn(Id) -> bool,
) -> Vec<Step> {
    let step = |&event: &Id| {
        let (role, action, message) = match graph.node(event) {
            Node::Send(message) => (protocol[message].sender, Action::Send, message),
            Node::Receive(message, role) => (role, Action::Receive, message),
            _ => return None,
        };
        Some(Step { role, action, message, essential: essential(event) })
    };
    run.iter().filter_map(step).collect()
}

fn bound_twice(graph: &Graph, protocol: &Protocol, run: &[Id], first: Id) -> Counterexample {
    let steps = steps(graph, protocol, run, |_| true);
    let second = steps.last().map_or(MessageId::new(0), |step| step.message);
    let first = graph.node(first).message().unwrap_or(second);
    let earlier: Set<_> = protocol[first].adorned(Adornment::Out).collect();
    let parameters =
        protocol[second].adorned(Adornment::Out).filter(|p| earlier.contains(p)).collect();
    Counterexample { steps, parameters, fault: Fault::BoundTwice(first, second) }
}

fn stuck(
    graph: &Graph,
    protocol: &Protocol,
    start: &[Id],
    goal: Id,
    included: &dyn Fn(Node) -> bool,
) -> Counterexample {
    let mut state = State::new(graph, included);
    start.iter().for_each(|&event| state.fire(event));
    finish(&mut state);
    if state.run.len() <= LONGEST_SHORTENED {
        shorten(&mut state, goal);
    }
    let others = graph.goals.iter().copied().filter(|&other| other != goal && !state[other].on);
    let open: Vec<_> = std::iter::once(goal).chain(others).collect();
    let obstacles = obstacles(&state, &open, true, included);
    let disabling = obstacles.values().copied().filter(|&fact| state[fact].on);
    let essential: Set<_> = slice(&state, disabling).into_iter().collect();
    let parameter = |&goal: &Id| {
        if let Node::Bound(parameter) = graph.node(goal) { Some(parameter) } else { None }
    };
    Counterexample {
        steps: steps(graph, protocol, &state.run, |event| essential.contains(&event)),
        parameters: open.iter().filter_map(parameter).collect(),
        fault: Fault::Unbound(
            obstacles.iter().filter_map(|(&event, &fact)| blocked(&state, event, fact)).collect(),
        ),
    }
}

/// Runs to the end, delivering each message as soon as it is sent.
fn finish(state: &mut State<'_>) {
    let graph = state.graph;
    let is_reception = |event: &Id| matches!(graph.node(*event), Node::Receive(..));
    state.woken = state.enabled().collect();
    loop {
        let mut receptions: Vec<_> = state.woken.drain(..).filter(is_reception).collect();
        if receptions.is_empty() {
            let Some(send) = state.enabled().next() else { return };
            receptions.push(send);
        }
        fire_enabled(state, receptions);
    }
}

fn fire_enabled(state: &mut State<'_>, events: impl IntoIterator<Item = Id>) {
    for event in events {
        if state.is_enabled(event) {
            state.fire(event);
        }
    }
}

/// Drops each send, with what depends on it, if the rest is still finished and stuck.
fn shorten(state: &mut State<'_>, goal: Id) {
    let mut best = state.run.clone();
    let mut untried = best.clone();
    while let Some(dropped) = untried.pop() {
        if matches!(state.graph.node(dropped), Node::Send(_)) {
            state.undo(0);
            fire_enabled(state, best.iter().copied().filter(|&event| event != dropped));
            if state.enabled().next().is_none() && !state[goal].on {
                best.clone_from(&state.run);
                untried.clone_from(&best);
            }
        }
    }
    state.undo(0);
    fire_enabled(state, best);
}

fn blocked(state: &State<'_>, event: Id, fact: Id) -> Option<Blocked> {
    let graph = state.graph;
    let Node::Send(message) = graph.node(event) else { return None };
    let cause = graph.node(state[fact].cause).message();
    let obstacle = match graph.node(fact) {
        Node::Unknown(parameter) => Obstacle::Knows(parameter, None),
        Node::Bound(key) => Obstacle::KeyTaken(key, cause?),
        Node::Known(_, p) | Node::Tied(_, p) if state[fact].on => Obstacle::Knows(p, cause),
        Node::Known(_, p) | Node::Tied(_, p) => Obstacle::Lacks(p),
        _ => return None,
    };
    Some(Blocked { message, obstacle })
}
