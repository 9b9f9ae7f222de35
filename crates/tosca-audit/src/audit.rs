//! What a log shows: its first breach, each party's view, and where those disagree.

use std::sync::Arc;

use bspl_syntax::RoleId;
use tosca_runtime::Deployment;
use tosca_source::{Code, Diagnostic, Diagnostics, Error, Map, Problem, Set};
use tosca_types::{Action, Clock, Misalignment, Remedy, View};

use crate::log::{Event, Log};
use crate::remedy::RemedyFinder;
use crate::replay::{Replay, Step};

#[derive(Debug)]
pub struct Outcome {
    pub steps: Vec<Step>,
    /// The first line that breaks the protocol. Nothing from it on counts.
    pub breach: Option<Diagnostic>,
    pub now: i64,
    /// Of each party to a commitment.
    pub views: Vec<View>,
    pub misalignments: Vec<(Misalignment, Vec<Remedy>)>,
}

/// Skips the lines after `at`, which defaults to the time of the last line that was run.
pub fn audit(
    deployment: &Arc<Deployment>,
    log: &Log,
    clock: Clock,
    at: Option<i64>,
) -> Result<Outcome, Error> {
    let mut replay = Replay::new(deployment.clone(), clock);
    let mut steps = Vec::new();
    let mut breach = None;
    for (event, role, action) in script(deployment, log)? {
        if at.is_some_and(|at| event.time > at) {
            continue;
        }
        match replay.step(role, action, event) {
            Ok(step) => steps.push(step),
            Err(rejection) => {
                breach = Some(log.refusal(event, &rejection).finish());
                break;
            }
        }
    }
    let last = steps.iter().map(|step| step.time).max();
    let now = at.filter(|_| breach.is_none()).or(last).unwrap_or(0);

    let model = &deployment.contract.model;
    let mut pairs = Set::default();
    for &id in &model.named {
        let debtor = deployment.role(&model[id].debtor)?;
        let creditor = deployment.role(&model[id].creditor)?;
        pairs.insert((debtor.min(creditor), debtor.max(creditor)));
    }
    pairs.sort_unstable();
    let mut views = Map::default();
    for role in pairs.iter().flat_map(|&(a, b)| [a, b]) {
        views.entry(role).or_insert_with(|| replay.view(role, now));
    }
    views.sort_unstable_keys();

    let mut finder = RemedyFinder::new(&replay, now);
    let mut misalignments = Vec::new();
    for misalignment in pairs.iter().flat_map(|(a, b)| views[a].misalignments(&views[b])) {
        let remedies = finder.remedies(&misalignment)?;
        misalignments.push((misalignment, remedies));
    }
    Ok(Outcome { steps, breach, now, views: views.into_values().collect(), misalignments })
}

/// Each event with its role and action, which it must have.
fn script<'l>(
    deployment: &Deployment,
    log: &'l Log,
) -> Result<Vec<(&'l Event, RoleId, Action)>, Error> {
    let mut errors = Diagnostics::new(&log.limits);
    let mut lines = Vec::new();
    for event in &log.events {
        let line = match (&event.role, event.action) {
            (Some(role), Some(action)) => deployment.role(role).map(|role| (event, role, action)),
            _ => {
                Err(Problem::error(Code::Event, "a replay needs each event's `role` and `action`")
                    .help(r#"add, say, "role": "Buyer", "action": "send""#))
            }
        };
        match line {
            Ok(line) => lines.push(line),
            Err(problem) => errors.push(problem.at(log.location(event))),
        }
    }
    errors.finish()?;
    Ok(lines)
}
