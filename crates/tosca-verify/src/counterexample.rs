//! A failure, as a run that a person can follow.

use bspl_syntax::{Adornment, MessageId, ParameterId, Protocol, RoleId};
use tosca_source::Set;
use tosca_types::Action;

use crate::graph::{EventId, ExchangeId, Fact, FactId};
use crate::run::{Delivery, Run};
use crate::witness::{Witness, disabling, obstacles, slice};

/// Shortening a run replays it once for each step, so it is done only up to this many steps.
const LONGEST_SHORTENED: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub role: RoleId,
    pub action: Action,
    pub message: MessageId,
    /// A send shares this number with its receptions.
    pub instance: usize,
    /// With several instances, which binding of each key the message has, from 1.
    pub keys: Vec<(ParameterId, usize)>,
    /// Whether the fault depends on it. The other steps only bring a stuck run to its end.
    pub essential: bool,
    /// These two are set only in the run of a trap.
    pub time: Option<i64>,
    pub is_point_of_no_return: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// The sender never learns this `in`.
    Lacks(ParameterId),
    /// The sender knows this `out` or `nil`, thanks to that message or from the start.
    Knows(ParameterId, Option<MessageId>),
    /// That message has bound this key, so sending would start another enactment.
    KeyTaken(ParameterId, MessageId),
    /// It is a forward, and an agent sends none without its original.
    NoOriginal,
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
    /// `run` is only room to work in.
    pub(crate) fn explain(
        &self,
        run: &mut Run<'_>,
        protocol: &Protocol,
        is_forward: &dyn Fn(EventId) -> bool,
    ) -> Counterexample {
        run.replay(self.events.iter().copied());
        match self.goal {
            None => bound_twice(run, protocol),
            Some(goal) => stuck(run, protocol, goal, is_forward),
        }
    }
}

pub(crate) fn steps(
    run: &Run<'_>,
    protocol: &Protocol,
    is_essential: impl Fn(EventId) -> bool,
) -> Vec<Step> {
    let graph = run.graph;
    let step = |&event: &EventId| {
        let message = graph.message_of(event)?;
        let recipient = graph[event].recipient;
        Some(Step {
            role: recipient.unwrap_or(protocol[message].sender),
            action: if recipient.is_some() { Action::Receive } else { Action::Send },
            message,
            instance: graph.exchange_of(event).index(),
            keys: Vec::new(),
            essential: is_essential(event),
            time: None,
            is_point_of_no_return: false,
        })
    };
    run.events.iter().filter_map(step).collect()
}

/// Drops each event, with what depends on it, if the rest still goes wrong.
fn shorten(run: &mut Run<'_>, goes_wrong: impl Fn(&Run<'_>) -> bool) {
    let mut best = run.events.clone();
    let mut untried = if best.len() <= LONGEST_SHORTENED { best.clone() } else { return };
    while let Some(dropped) = untried.pop() {
        run.replay(best.iter().copied().filter(|&event| event != dropped));
        if goes_wrong(run) {
            best.clone_from(&run.events);
            untried.clone_from(&best);
        }
    }
    run.replay(best);
}

fn bound_twice(run: &mut Run<'_>, protocol: &Protocol) -> Counterexample {
    let graph = run.graph;
    let conflicts: Vec<_> =
        graph.conflicts.iter().filter(|conflict| run.clash(conflict).is_some()).collect();
    shorten(run, |run| conflicts.iter().any(|conflict| run.clash(conflict).is_some()));
    let clashes: Vec<_> = conflicts
        .iter()
        .filter_map(|conflict| Some((run.clash(conflict)?, conflict.parameter)))
        .collect();
    let sends = clashes[0].0;
    let parameters: Set<_> =
        clashes.iter().filter(|clash| clash.0 == sends).map(|clash| clash.1).collect();
    let [Some(first), Some(second)] = sends.map(|send| graph.message_of(send)) else {
        unreachable!("a probe binds nothing")
    };
    let mut parameters = Vec::from_iter(parameters);
    parameters.sort_by_key(|&parameter| {
        protocol[second].adorned(Adornment::Out).position(|own| own == parameter)
    });
    Counterexample {
        steps: steps(run, protocol, |_| true),
        parameters,
        fault: Fault::BoundTwice(first, second),
    }
}

fn stuck(
    run: &mut Run<'_>,
    protocol: &Protocol,
    goal: FactId,
    is_forward: &dyn Fn(EventId) -> bool,
) -> Counterexample {
    let graph = run.graph;
    run.finish(Delivery::AtOnce, |_: ExchangeId| false);
    shorten(run, |run| run.is_finished() && !run.holds(goal));
    let others = graph.goals.iter().copied().filter(|&other| other != goal && !run.holds(other));
    let unreached: Vec<_> = [goal].into_iter().chain(others).collect();
    let obstacles = obstacles(run, &unreached, is_forward);
    let essential: Set<_> = slice(run, &[], &disabling(&obstacles, run)).into_iter().collect();
    let parameter = |&goal: &FactId| match graph[goal] {
        Fact::Bound(parameter) => Some(parameter),
        _ => None,
    };
    Counterexample {
        steps: steps(run, protocol, |event| essential.contains(&event)),
        parameters: unreached.iter().filter_map(parameter).collect(),
        fault: Fault::Unbound(
            obstacles.iter().filter_map(|(&event, &fact)| blocked(run, event, fact)).collect(),
        ),
    }
}

fn blocked(run: &Run<'_>, event: EventId, fact: FactId) -> Option<Blocked> {
    let graph = run.graph;
    let cause = run.cause(fact).and_then(|cause| graph.message_of(cause));
    let obstacle = match graph[fact] {
        Fact::Unknown(parameter) => Obstacle::Knows(parameter, None),
        Fact::Bound(key) => Obstacle::KeyTaken(key, cause?),
        Fact::Known(parameter) if run.holds(fact) => Obstacle::Knows(parameter, cause),
        Fact::Known(parameter) => Obstacle::Lacks(parameter),
        Fact::Other => Obstacle::NoOriginal,
        // A reception is explained by its send.
        Fact::Sent => return None,
    };
    Some(Blocked { message: graph.message_of(event)?, obstacle })
}
