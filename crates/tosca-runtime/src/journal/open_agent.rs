//! Making an agent again from its journal.

use tosca_source::{Error, Problem, SessionId};
use tosca_types::Output;
use tosca_wire::to_string;

use super::header;
use super::line::{Kind, Line};
use super::read::{Ending, read};
use super::replay::{Fate, Outstanding, Replay};
use super::revision::Revision;
use super::step::{self, lacks};
use crate::agent::Agent;

const SESSION: SessionId = SessionId::ONLY;

/// Fills a new agent from `journal`. There is a warning if that is of another specification, and
/// then one if it is torn.
pub fn open_agent(mut agent: Agent, journal: &[u8]) -> Result<(Agent, Vec<Problem>), Error> {
    let own = header::of_agent(&agent);
    let mut revision = Revision::of(journal, &own);
    let mut replay = Replay::default();
    let Ending { writer, torn } = read(journal, |mut line| {
        if let Some(revision) = &mut revision {
            record(revision, &line);
        }
        match line.tosca_journal {
            Some(_) => header::check_owner(&line, &own)?,
            None => apply(&mut agent, &mut replay, &mut line)?,
        }
        Replay::follow_clock(&mut agent.player, &line)
    })?;

    let mut corrections = Vec::new();
    let mut warnings = Vec::new();
    if let Some(revision) = &revision {
        corrections = revision.corrections(&mut agent.player, &[SESSION], agent.settings.grace);
        warnings.extend(
            revision.warning(corrections.iter().map(|(_, change)| (None, change)), torn.is_some()),
        );
    }
    warnings.extend(torn);
    // The corrections share the header's line, so that a crash keeps the new rules only with them.
    let changes = corrections.iter().map(|(_, change)| change.into()).collect();
    let opening = Line { changes, ..header::of_agent(&agent) };
    agent.writer = Some(writer);
    agent.outputs.push_back(Output::Journal(to_string(&opening)));
    for Outstanding { delivery, fate, .. } in replay.finish() {
        if let (Fate::Owed { stamp }, Some((record, event))) =
            (fate, agent.player.event_of(SESSION, &delivery))
        {
            let values = agent.player.values(record, event);
            let outgoing =
                agent.player.deployment.outgoing(delivery.message, &values, delivery.to, stamp);
            drop(values);
            agent.queue_again(delivery.message, delivery.to, outgoing);
        }
    }
    if revision.is_some_and(|revision| revision.knows_what_was_told()) {
        agent.outputs.extend(corrections.into_iter().map(|(_, change)| Output::Change(change)));
    }
    Ok((agent, warnings))
}

fn record(revision: &mut Revision, line: &Line) {
    if line.entry == Some(Kind::Forgot) {
        revision.record_forgetting(SESSION, step::forgotten_key(line));
    }
    for change in &line.changes {
        revision.record_change(SESSION, change);
    }
}

fn apply(agent: &mut Agent, replay: &mut Replay, line: &mut Line) -> Result<(), String> {
    let player = &mut agent.player;
    match line.entry.ok_or_else(|| lacks("entry"))? {
        Kind::Sent | Kind::Received => {
            let event = step::event(player, line)?;
            replay.add_event(player, SESSION, &event)?;
        }
        Kind::Transmitted => replay.settle(player, SESSION, line)?,
        Kind::Forgot => {
            player.observer.forget(SESSION, &step::forgotten_key(line));
        }
        Kind::Advanced | Kind::Rewound | Kind::Inferred | Kind::Unconfirmed | Kind::Continues => {}
        _ => return Err("this entry cannot be about an agent".to_owned()),
    }
    Ok(())
}
