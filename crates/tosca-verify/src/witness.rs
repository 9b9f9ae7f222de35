//! The steps of a run that a fault depends on.

use std::collections::BinaryHeap;

use tosca_source::{Map, Set};

use crate::claim::Claim;
use crate::graph::{EventId, FactId};
use crate::run::Run;

/// The start of a run that is bound to go wrong.
#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub events: Vec<EventId>,
    /// With `None` the run is unsafe. Otherwise it can no longer reach this goal.
    pub goal: Option<FactId>,
}

impl Witness {
    /// `None` if the claim is not one of safety or liveness. `run` is finished, and breaks it.
    pub(crate) fn of(
        claim: Claim,
        run: &mut Run<'_>,
        is_forward: &dyn Fn(EventId) -> bool,
    ) -> Option<Self> {
        match claim {
            Claim::Consistent(conflict) => {
                let sends = run.clash(&run.graph.conflicts[conflict])?;
                Some(Self { events: slice(run, &sends, &[]), goal: None })
            }
            Claim::Complete(goal) => {
                let disabling = disabling(&obstacles(run, &[goal], is_forward), run);
                Some(Self { events: slice(run, &[], &disabling), goal: Some(goal) })
            }
            Claim::NeverSent(_) | Claim::AlwaysSent(_) => None,
        }
    }
}

/// Why a finished run has not reached some goals: each event that could help, with the fact in its
/// way. That fact is true and disables the event, or is needed and as far out of reach as the goals.
///
/// A forward is blamed only if nothing else is in the way.
pub(crate) fn obstacles(
    run: &mut Run<'_>,
    goals: &[FactId],
    is_forward: &dyn Fn(EventId) -> bool,
) -> Map<EventId, FactId> {
    let graph = run.graph;
    let mut out_of_reach: Set<FactId> = goals.iter().copied().collect();
    let mut blocked = Map::default();
    let mut next = 0;
    while let Some(&fact) = out_of_reach.get_index(next) {
        next += 1;
        run.add_work(4 * graph.produces.events(fact).len());
        for &event in graph.produces.events(fact) {
            if run.has(event) || run.is_absent(event) || blocked.contains_key(&event) {
                continue;
            }
            let disabling = || graph.forbids.facts(event).iter().filter(|&&fact| run.holds(fact));
            let obstacle = disabling()
                .find(|&&fact| !run.cause(fact).is_some_and(is_forward))
                .or_else(|| graph.needs.facts(event).iter().find(|&&fact| !run.holds(fact)))
                .or_else(|| disabling().next());
            let Some(&obstacle) = obstacle else { unreachable!("the run is finished") };
            blocked.insert(event, obstacle);
            if !run.holds(obstacle) {
                out_of_reach.insert(obstacle);
            }
        }
    }
    blocked
}

/// The obstacles that are there because something happened.
pub(crate) fn disabling(obstacles: &Map<EventId, FactId>, run: &Run<'_>) -> Vec<FactId> {
    obstacles.values().copied().filter(|&fact| run.holds(fact)).collect()
}

/// A part of the run that is itself a run, has `events`, and makes `facts` true.
///
/// It is built from the end. An event is kept if it is the first to produce a fact that a later one
/// needs, unless an event that is already kept produces that fact in time.
pub(crate) fn slice(run: &mut Run<'_>, events: &[EventId], facts: &[FactId]) -> Vec<EventId> {
    let mut slicer = Slicer { run, candidates: BinaryHeap::new(), wanted: Set::default() };
    for &event in events {
        slicer.offer(event, None);
    }
    for &fact in facts {
        slicer.want(fact);
    }
    let graph = slicer.run.graph;
    let mut kept = Vec::new();
    while let Some((_, event, reason)) = slicer.candidates.pop() {
        if kept.last() == Some(&event) || reason.is_some_and(|fact| !slicer.wanted.contains(&fact))
        {
            continue;
        }
        kept.push(event);
        for fact in graph.produces.facts(event) {
            slicer.wanted.swap_remove(fact);
        }
        for &fact in graph.needs.facts(event) {
            slicer.want(fact);
        }
    }
    run.add_work(16 * kept.len());
    kept.reverse();
    kept
}

struct Slicer<'r> {
    run: &'r Run<'r>,
    /// The latest comes out first. One with a fact is kept only if that fact is still wanted.
    candidates: BinaryHeap<(Option<u32>, EventId, Option<FactId>)>,
    wanted: Set<FactId>,
}

impl Slicer<'_> {
    fn offer(&mut self, event: EventId, reason: Option<FactId>) {
        self.candidates.push((self.run.position(event), event, reason));
    }

    fn want(&mut self, fact: FactId) {
        let run = self.run;
        let Some(cause) = run.cause(fact) else { unreachable!("a run has what its events need") };
        match run.graph.chain(fact) {
            Some(chain) => {
                for link in
                    chain.path(|link| run.has(link) && run.position(link) <= run.position(cause))
                {
                    self.offer(link, None);
                }
            }
            None if self.wanted.insert(fact) => self.offer(cause, Some(fact)),
            None => {}
        }
    }
}
