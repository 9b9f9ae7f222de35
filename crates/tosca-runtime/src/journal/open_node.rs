//! Making a node again from its journal.
//!
//! The history, the notices, the conflicts and the horizons are restored line by line. The accounts
//! and the outbox follow from those, and are built once at the end.

use tosca_history::Values;
use tosca_rewrite::message_of;
use tosca_source::{Error, Map, Problem, SessionId};
use tosca_types::{NodeOutput, Notice};
use tosca_wire::{Roles, to_string};

use super::header;
use super::line::{Kind, Line};
use super::read::{Ending, read};
use super::replay::{Fate, Outstanding, Replay};
use super::revision::Revision;
use super::step::{self, lacks};
use super::write::add_notices;
use crate::delivery::Label;
use crate::node::Node;

struct Restorer {
    node: Node,
    replay: Replay,
    revision: Option<Revision>,
    /// The horizon of each enactment that is held.
    held_horizons: Map<(SessionId, Label), i64>,
}

/// Fills a new node from `journal`. There is a warning if that is of another specification, and then
/// one if it is torn.
pub fn open_node(node: Node, journal: &[u8]) -> Result<(Node, Vec<Problem>), Error> {
    let own = header::of_node(&node);
    let revision = Revision::of(journal, &own);
    let mut restorer =
        Restorer { node, replay: Replay::default(), revision, held_horizons: Map::default() };
    let Ending { writer, torn } = read(journal, |mut line| {
        match line.tosca_journal {
            Some(_) => header::check_owner(&line, &own)?,
            None => restorer.apply(&mut line)?,
        }
        restorer.keep_changes(&line)?;
        Replay::follow_clock(&mut restorer.node.player, &line)
    })?;

    let Restorer { mut node, replay, revision, held_horizons } = restorer;
    let mut corrections = Vec::new();
    let mut warnings = Vec::new();
    if let Some(revision) = revision {
        corrections = correct(&mut node, &revision);
        warnings.extend(revision.warning(
            corrections.iter().map(|notice| (Some(notice.parties()), notice.change())),
            torn.is_some(),
        ));
    }
    warnings.extend(torn);
    for session in node.sessions.ids() {
        node.open_accounts(session, |label| held_horizons[&(session, label.clone())]);
    }
    for Outstanding { session, delivery, fate } in replay.finish() {
        match fate {
            Fate::Owed { .. } => node.restore_owed(session, delivery),
            Fate::Refused { rejection, is_confirmed } => {
                node.restore_refusal(session, delivery, rejection, is_confirmed)
            }
        }
    }
    // The corrections share the header's line, so that a crash keeps the new rules only with them.
    let mut opening = header::of_node(&node);
    add_notices(&mut opening, &corrections);
    node.writer = Some(writer);
    node.outputs.push_back(NodeOutput::Journal(to_string(&opening)));
    node.report_again();
    Ok((node, warnings))
}

fn correct(node: &mut Node, revision: &Revision) -> Vec<Notice> {
    let mut notices = Vec::new();
    for (session, change) in
        revision.corrections(&mut node.player, &node.sessions.ids(), node.settings.grace)
    {
        notices.push(node.notices.add(node.sessions.parties(session).clone(), change, false));
    }
    notices
}

impl Restorer {
    fn session(&mut self, parties: Option<&Roles>) -> Result<SessionId, String> {
        let Roles(parties) = parties.ok_or_else(|| lacks("parties"))?;
        self.node.sessions.open(parties).map_err(|rejection| rejection.to_string())
    }

    fn apply(&mut self, line: &mut Line) -> Result<(), String> {
        match line.entry.ok_or_else(|| lacks("entry"))? {
            Kind::Sent | Kind::Received | Kind::Restamped => self.add_event(line)?,
            Kind::Transmitted | Kind::Refused | Kind::RefusalConfirmed | Kind::Retried => {
                let session = self.session(line.parties.as_ref())?;
                if line.entry == Some(Kind::Retried) {
                    self.unmark_notices(session, line);
                }
                self.replay.settle(&self.node.player, session, line)?;
            }
            Kind::Conflict | Kind::ConflictConfirmed => self.keep_conflict(line)?,
            Kind::Forgot => self.forget(line)?,
            Kind::Confirmed => {
                let number = line.number.ok_or_else(|| lacks("number"))?;
                self.node.notices.reserve(number)?;
                self.node.notices.confirm(number, &self.node.player.deployment);
            }
            Kind::Horizon => {
                self.node.horizons.set_general(line.time.ok_or_else(|| lacks("time"))?)
            }
            Kind::Advanced
            | Kind::Rewound
            | Kind::Inferred
            | Kind::Unconfirmed
            | Kind::Continues => {}
        }
        Ok(())
    }

    fn add_event(&mut self, line: &mut Line) -> Result<(), String> {
        let session = self.session(line.parties.as_ref())?;
        let node = &mut self.node;
        let event = step::event(&mut node.player, line)?;
        self.replay.add_event(&mut node.player, session, &event)?;

        let values: Values<'_> = event.values.iter().map(Option::as_ref).collect();
        let label =
            node.player.deployment.label_of_event(message_of(event.occurrence.schema), &values);
        // A snapshot gives the horizon. Otherwise it is the one that held when the enactment began.
        let horizon = line.horizon.unwrap_or_else(|| {
            let latest_stamp = node.plus_skew(event.occurrence.arrival);
            node.horizons.of(node.sessions.parties(session), &label, latest_stamp)
        });
        self.held_horizons.entry((session, label)).or_insert(horizon);
        Ok(())
    }

    /// A retry may end a dispute that a snapshot's notices were marked with. If the enactment is still
    /// disputed at the end of the journal, they are marked again then.
    fn unmark_notices(&mut self, session: SessionId, line: &Line) {
        let Node { notices, sessions, player, .. } = &mut self.node;
        let key = step::forgotten_key(line);
        let label = player.deployment.label_by_name(|name| key.get(name));
        notices.mark(sessions.parties(session), &label, false, &player.deployment);
    }

    fn keep_conflict(&mut self, line: &mut Line) -> Result<(), String> {
        let session = self.session(line.parties.as_ref())?;
        let conflict = step::conflict(line)?;
        let label = self.node.label_of_conflict(&conflict);
        if line.entry == Some(Kind::ConflictConfirmed) {
            self.node.conflicts.confirm(session, label, &conflict);
        } else if self.held_horizons.contains_key(&(session, label.clone())) {
            self.node.conflicts.insert(session, label, conflict);
        } else {
            return Err("it is about an enactment that the journal lacks".to_owned());
        }
        Ok(())
    }

    fn forget(&mut self, line: &Line) -> Result<(), String> {
        let session = self.session(line.parties.as_ref())?;
        let node = &mut self.node;
        let key = step::forgotten_key(line);
        let label = node.player.deployment.label_by_name(|name| key.get(name));
        node.player.observer.forget(session, &key);
        node.drop_orphaned_conflicts(session, &label);
        if !label.is_empty() && node.player.holds_nothing_under(session, &label) {
            self.held_horizons.swap_remove(&(session, label.clone()));
        }
        if line.disputed == Some(true) {
            node.notices.mark(
                node.sessions.parties(session),
                &label,
                true,
                &node.player.deployment,
            );
        }
        if let Some(horizon) = line.horizon {
            node.horizons.set_single(node.sessions.parties(session), label, horizon);
        }
        if let Some(revision) = &mut self.revision {
            revision.record_forgetting(session, key);
        }
        Ok(())
    }

    /// Takes note of the changes on a line. If it has a number, they are notices.
    fn keep_changes(&mut self, line: &Line) -> Result<(), String> {
        for (offset, change) in (0..).zip(&line.changes) {
            let session = self.session(change.parties.as_ref().or(line.parties.as_ref()))?;
            let node = &mut self.node;
            if let Some(first) = line.number {
                let parties = node.sessions.parties(session).clone();
                node.notices.restore(
                    first.saturating_add(offset),
                    parties,
                    change.to_change(&node.player),
                    line.disputed == Some(true),
                )?;
            }
            // An unconfirmed notice may have been overtaken, and a snapshot gives the states apart.
            if let Some(revision) = &mut self.revision
                && line.entry != Some(Kind::Unconfirmed)
            {
                revision.record_change(session, change);
            }
        }
        Ok(())
    }
}
