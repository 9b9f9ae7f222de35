//! Goes from one milestone to the next, without trying every order of the events in between.
//!
//! Say `commit` needs 200 votes. They can come in any order, so it is enough to ask for the first
//! that is missing, and then for the next. An event is put off only for one that it would disable.
//!
//! Nothing is lost. Take any run that ends in the milestone, and its first event among those that
//! [`first_steps`] looks at. That event is enabled now, or a producer of what it lacks would come
//! earlier. It disables nothing that comes earlier, for the same reason. So it can go first.

use tosca_source::Set;
use tosca_types::Stop;

use super::Path;
use super::relevance::Relevance;
use crate::budget::{Meter, STEP};
use crate::graph::EventId;
use crate::run::Run;

/// Each way in which the run can go on to a milestone, with no other before it.
pub(super) fn leaps(
    run: &mut Run<'_>,
    relevance: &Relevance,
    meter: &mut Meter<'_>,
) -> Result<Vec<Path>, Stop> {
    let start = Path(run.events.clone());
    let near = relevance.near(run, meter)?;
    let mut leaps = Vec::new();
    for &goal in relevance.milestones.iter().filter(|&goal| near.contains(goal)) {
        let mut pending = vec![start.clone()];
        let mut seen = Set::default();
        while let Some(path) = pending.pop() {
            run.go_to(&path.0);
            let steps = first_steps(run, goal, relevance, &near, meter)?;
            meter.spend(run.take_work() + path.length() * steps.len() / 4)?;
            for &event in &steps {
                let longer = path.then(event);
                if event == goal {
                    leaps.push(longer);
                } else if steps.len() == 1 {
                    pending.push(longer);
                } else {
                    // Only after a choice can two paths come to the same position.
                    meter.spend(STEP * longer.length())?;
                    pending.extend(seen.insert(longer.position()).then_some(longer));
                }
            }
        }
    }
    Ok(leaps)
}

/// Enabled events, of which one can be the first step on any way to the goal.
fn first_steps(
    run: &Run<'_>,
    goal: EventId,
    relevance: &Relevance,
    near: &Set<EventId>,
    meter: &mut Meter<'_>,
) -> Result<Vec<EventId>, Stop> {
    let graph = run.graph;
    let mut looked_at = Set::from_iter([goal]);
    let mut steps = Vec::new();
    let mut next = 0;
    while let Some(&event) = looked_at.get_index(next) {
        next += 1;
        if run.has(event) || run.is_disabled(event) {
            continue;
        }
        let mut earlier = match run.lacks(event).next() {
            Some(fact) => graph.produces.events(fact).to_vec(),
            None => {
                steps.push(event);
                relevance.victims(graph, event).collect()
            }
        };
        meter.spend(2 * STEP + graph.needs.facts(event).len() + 4 * earlier.len())?;
        earlier.retain(|&other| {
            near.contains(&other)
                && !relevance.milestones.contains(&other)
                && !graph.disables(other, event)
        });
        looked_at.extend(earlier);
    }
    Ok(steps)
}
