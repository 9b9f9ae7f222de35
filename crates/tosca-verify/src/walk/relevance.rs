//! What can still matter to some watched sends, after a run so far.
//!
//! This shrinks as the run goes on. Once one member has objected, the motion cannot carry, and the
//! votes of the others no longer help it.

use tosca_source::{Map, Set};
use tosca_types::Stop;

use super::Reach;
use crate::budget::{Meter, STEP};
use crate::graph::{EventId, FactId, Graph};
use crate::run::Run;

pub(super) struct Relevance {
    pub events: Set<EventId>,
    /// The watched sends, and with [`Reach::Rivals`] whatever can disable something that helps one.
    /// No other event changes what can become of the watched sends.
    pub milestones: Set<EventId>,
    /// The helpers that a milestone can disable. Whether one has happened by then decides the future.
    exposed: Set<EventId>,
    at_risk: AtRisk,
}

/// By fact, the events that it would disable.
type AtRisk = Map<FactId, Vec<EventId>>;

impl Relevance {
    pub(super) fn new(
        run: &Run<'_>,
        watched: &Set<EventId>,
        reach: Reach,
        meter: &mut Meter<'_>,
    ) -> Result<Self, Stop> {
        let graph = run.graph;
        let mut milestones = watched.clone();
        let mut events = live_helpers(run, watched, meter)?;
        let mut exposed = Set::default();
        if reach == Reach::Rivals {
            let helpers_at_risk = at_risk(graph, &events);
            for (&fact, victims) in &helpers_at_risk {
                meter.spend(STEP * graph.produces.events(fact).len())?;
                let producers = graph.produces.events(fact).iter();
                milestones.extend(producers.filter(|&&producer| victims[..] != [producer]));
            }
            events = live_helpers(run, &milestones, meter)?;
            for (&fact, victims) in &helpers_at_risk {
                let mut producers = graph.produces.events(fact).iter();
                if producers
                    .any(|&producer| victims[..] != [producer] && events.contains(&producer))
                {
                    exposed.extend(victims);
                }
            }
        }
        milestones.retain(|milestone| events.contains(milestone));
        Ok(Self { at_risk: at_risk(graph, &events), events, milestones, exposed })
    }

    /// The other relevant events that `event` may disable.
    pub(super) fn victims(&self, graph: &Graph, event: EventId) -> impl Iterator<Item = EventId> {
        let lists = graph.produces.facts(event).iter().filter_map(|fact| self.at_risk.get(fact));
        lists.flatten().copied().filter(move |&victim| victim != event)
    }

    /// Whether the event matters, and only ever opens possibilities. It may as well happen at once.
    pub(super) fn is_harmless(&self, graph: &Graph, event: EventId) -> bool {
        self.events.contains(&event)
            && !self.milestones.contains(&event)
            && !self.exposed.contains(&event)
            && self.victims(graph, event).next().is_none()
    }

    /// The events that could happen with no milestone before them.
    pub(super) fn near(&self, run: &Run<'_>, meter: &mut Meter<'_>) -> Result<Set<EventId>, Stop> {
        meter.spend(2 * STEP * self.events.len())?;
        Ok(attainable(run, &self.events, |event| !self.milestones.contains(&event)))
    }
}

fn at_risk(graph: &Graph, events: &Set<EventId>) -> AtRisk {
    let mut at_risk = AtRisk::default();
    for &event in events {
        for &fact in graph.forbids.facts(event) {
            let victims = at_risk.entry(fact).or_default();
            if victims.last() != Some(&event) {
                victims.push(event);
            }
        }
    }
    at_risk
}

/// The goals that may still happen, with every event that may still help them to.
fn live_helpers(
    run: &Run<'_>,
    goals: &Set<EventId>,
    meter: &mut Meter<'_>,
) -> Result<Set<EventId>, Stop> {
    let is_open = |event| !run.has(event) && !run.is_disabled(event);
    let live = attainable(run, &behind(run, goals, is_open, meter)?, |_| true);
    behind(run, goals, |event| live.contains(&event), meter)
}

/// The goals, the producers of what they lack, and so on, among the events that are allowed.
fn behind(
    run: &Run<'_>,
    goals: &Set<EventId>,
    is_allowed: impl Fn(EventId) -> bool,
    meter: &mut Meter<'_>,
) -> Result<Set<EventId>, Stop> {
    let graph = run.graph;
    let mut events: Set<_> = goals.iter().copied().filter(|&goal| is_allowed(goal)).collect();
    let mut facts = Set::default();
    let mut next = 0;
    while let Some(&event) = events.get_index(next) {
        next += 1;
        let mut work = 2 * STEP + graph.needs.facts(event).len() + graph.forbids.facts(event).len();
        for fact in run.lacks(event).filter(|&fact| facts.insert(fact)) {
            let producers = graph.produces.events(fact);
            events.extend(producers.iter().filter(|&&producer| is_allowed(producer)));
            work += 2 * producers.len();
        }
        meter.spend(work)?;
    }
    Ok(events)
}

/// Those of `events` that could happen if nothing more were disabled, and only the `fruitful` ones
/// produced anything.
fn attainable(
    run: &Run<'_>,
    events: &Set<EventId>,
    is_fruitful: impl Fn(EventId) -> bool,
) -> Set<EventId> {
    let mut missing = vec![0_usize; events.len()];
    let mut waiting = Map::<FactId, Vec<usize>>::default();
    let mut attained = Set::default();
    for (position, &event) in events.iter().enumerate() {
        for fact in run.lacks(event) {
            missing[position] += 1;
            waiting.entry(fact).or_default().push(position);
        }
        if missing[position] == 0 {
            attained.insert(event);
        }
    }
    let mut next = 0;
    while let Some(&event) = attained.get_index(next) {
        next += 1;
        for fact in run.graph.produces.facts(event).iter().filter(|_| is_fruitful(event)) {
            for position in waiting.swap_remove(fact).into_iter().flatten() {
                missing[position] -= 1;
                if missing[position] == 0 {
                    attained.insert(events[position]);
                }
            }
        }
    }
    attained
}
