//! Making an agent or a node again from its journal.

use std::sync::Arc;

use bspl_syntax::RoleId;
use tosca_source::{Error, Map, Problem};
use tosca_types::internal::notice;
use tosca_types::{NodeOutput, Output, Parties};

use super::line::{Kind, Line, Owner, text, write};
use super::read::read;
use super::replay::Replayer;
use super::revision::{Revision, fingerprint};
use crate::agent::{Agent, Settings, transmit};
use crate::deployment::Deployment;
use crate::node::Node;

/// The agent that wrote `journal`, and a warning if that was torn or is of another specification.
pub fn open_agent(
    deployment: Arc<Deployment>,
    role: RoleId,
    settings: Settings,
    journal: &[u8],
) -> Result<(Agent, Option<Problem>), Error> {
    let owner = Owner { deployment: &deployment, role, party: None };
    let mut revision = Revision::of(journal, &fingerprint(&deployment));
    let mut replayer = Replayer::new(Agent::new(
        deployment.clone(),
        role,
        Settings { withhold: false, ..settings },
    ));
    let mut warning = read(journal, |line| {
        if line.tosca_journal.is_some() {
            return owner.check(&line);
        }
        if let Some(revision) = &mut revision {
            revision.record(None, &line);
        }
        replayer.apply(line)
    })?;
    let (mut agent, owed) = replayer.finish();
    agent.settings = settings;
    let mut corrections = String::new();
    if let Some(mut revision) = revision {
        let changes = revision.compare(None, &agent);
        if !changes.is_empty() {
            corrections = text(&Line { entry: Some(Kind::Inferred), changes, ..Line::default() });
        }
        warning = revision.warning(warning);
    }
    agent.outputs.push_back(Output::Journal(opening(journal, &owner, &corrections)));
    for (delivery, message) in owed {
        if settings.withhold && !deployment.protocol()[delivery.message].involves(delivery.to) {
            agent.withheld.push(message);
        } else {
            agent.outputs.push_back(transmit(message));
        }
    }
    Ok((agent, warning))
}

/// What a restart appends. The fingerprint comes last, so that a crash on the way loses nothing.
fn opening(journal: &[u8], owner: &Owner<'_>, corrections: &str) -> String {
    let fresh_line = if journal.last().is_none_or(|&byte| byte == b'\n') { "" } else { "\n" };
    let bare_header =
        if corrections.is_empty() { String::new() } else { text(&owner.bare_header()) };
    format!("{fresh_line}{bare_header}{corrections}{}", owner.header())
}

/// Fills a new node from `journal`.
pub fn open_node(mut node: Node, journal: &[u8]) -> Result<(Node, Option<Problem>), Error> {
    let deployment = node.deployment.clone();
    let name = node.name.clone();
    let owner = Owner { deployment: &deployment, role: node.role, party: Some(&name) };
    let mut revision = Revision::of(journal, &fingerprint(&deployment));
    let mut replayers = Map::<Parties, Replayer>::default();
    let mut warning = read(journal, |mut line| {
        if line.tosca_journal.is_some() {
            return owner.check(&line);
        }
        node.now = node.now.max(line.now.unwrap_or(i64::MIN));
        let Some(parties) = line.parties.take().map(Parties::from) else {
            return apply_to_node(&mut node, &line);
        };
        if !replayers.contains_key(&parties) {
            let agent = node.fresh_agent(&parties).map_err(|rejection| rejection.to_string())?;
            replayers.insert(parties.clone(), Replayer::new(agent));
        }
        if let Some(revision) = &mut revision {
            revision.record(Some(&parties), &line);
        }
        keep_notices(&mut node, &parties, &line)?;
        replayers[&parties].apply(line)
    })?;

    let mut corrections = String::new();
    for (parties, replayer) in replayers {
        let (agent, owed) = replayer.finish();
        let changes = revision
            .as_mut()
            .map_or(Vec::new(), |revision| revision.compare(Some(&parties), &agent));
        if !changes.is_empty() {
            let number = Some(node.next_notice);
            let line = Line {
                entry: Some(Kind::Inferred),
                parties: Some((&parties).into()),
                number,
                changes,
                ..Line::default()
            };
            keep_notices(&mut node, &parties, &line)
                .map_err(|cause| Problem::error(tosca_source::Code::Journal, cause))?;
            corrections += &text(&line);
        }
        node.adopt(&parties, agent, owed.into_iter().map(|(_, message)| message).collect());
    }
    if let Some(revision) = revision {
        warning = revision.warning(warning);
    }
    node.scribe = Some(write);
    node.outputs.push_back(NodeOutput::Journal(opening(journal, &owner, &corrections)));
    node.outputs.extend(node.unconfirmed.values().cloned().map(NodeOutput::Change));
    Ok((node, warning))
}

/// An entry that is about no particular parties.
fn apply_to_node(node: &mut Node, line: &Line) -> Result<(), String> {
    match (line.entry, line.number, line.time) {
        (Some(Kind::Confirmed), Some(number), _) => {
            node.unconfirmed.remove(&number);
            node.next_notice = node.next_notice.max(after(number)?);
        }
        (Some(Kind::Horizon), _, Some(time)) => node.horizon = node.horizon.max(time),
        _ => return Err("the entry lacks `parties`".to_owned()),
    }
    Ok(())
}

fn keep_notices(node: &mut Node, parties: &Parties, line: &Line) -> Result<(), String> {
    let Some(mut number) = line.number else { return Ok(()) };
    for change in &line.changes {
        node.unconfirmed.insert(
            number,
            notice(number, parties.clone(), change.to_change(&node.deployment, node.role)),
        );
        number = after(number)?;
    }
    node.next_notice = node.next_notice.max(number);
    Ok(())
}

/// No node counts so far, and one that believed such a number could overflow.
fn after(number: u64) -> Result<u64, String> {
    if number < u64::MAX / 2 { Ok(number + 1) } else { Err("its number is too large".to_owned()) }
}
