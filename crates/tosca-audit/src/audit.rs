//! What a log shows: its first breach, each party's view, and where those disagree.

use std::sync::Arc;

use tosca_runtime::Deployment;
use tosca_source::{Diagnostic, Error, Map, Set};
use tosca_types::{Misalignment, Remedy, View};

use crate::log::Log;
use crate::remedy::RemedyFinder;
use crate::replay::Step;
use crate::script::{AuditOptions, Performance, Script};

#[derive(Debug)]
pub struct Outcome {
    pub steps: Vec<Step>,
    /// The first line that breaks the protocol. Nothing from it on counts.
    pub breach: Option<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    pub now: i64,
    /// Of each party to a commitment.
    pub views: Vec<View>,
    pub misalignments: Vec<(Misalignment, Vec<Remedy>)>,
}

/// The present defaults to the time of the last line that was run.
pub fn audit(
    deployment: &Arc<Deployment>,
    log: &Log,
    options: AuditOptions,
) -> Result<Outcome, Error> {
    let Performance { mut replay, steps, breach, warnings } =
        Script { deployment, log, options }.perform()?;
    let last = steps.iter().map(|step| step.time).max();
    let now = options.at.filter(|_| breach.is_none()).or(last).unwrap_or(0);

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
    Ok(Outcome {
        steps,
        breach,
        warnings,
        now,
        views: views.into_values().collect(),
        misalignments,
    })
}
