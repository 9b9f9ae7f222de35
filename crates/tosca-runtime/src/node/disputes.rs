//! Conflicts and refusals: the two signs that parties may disagree for good.
//!
//! Suppose a buyer deposits 901 at the bank, and forwards 900 to the seller. When the bank pays out
//! 901, the seller sees a *conflict* and refuses the payout, and the bank is left with a *refusal*.
//! Neither can tell who lied. So each keeps what it saw, reports it until the caller confirms it, and
//! marks the enactment as disputed. The violation that the seller later infers against the bank then
//! carries a warning.

use std::sync::Arc;

use cupid_syntax::Value;
use tosca_history::{Occurrence, RecordId};
use tosca_source::SessionId;
use tosca_types::internal::{ConflictParts, RefusalParts, size};
use tosca_types::{Claim, Conflict, Key, NodeOutput, Packet, Refusal, Rejection};

use super::Node;
use super::entering::Statement;
use super::outbox::Errand;
use super::prices::{BYTES_FOR_A_MESSAGE, Usage};
use crate::delivery::Label;
use crate::entry::Entry;

impl Node {
    /// With an empty label, whether any enactment of the session is disputed.
    pub(super) fn is_disputed(&self, session: SessionId, label: &[Value]) -> bool {
        self.conflicts.under(session, label).next().is_some()
            || self.outbox.refused_under(session, label).next().is_some()
    }

    /// Likewise for the key of an instance.
    pub(super) fn is_key_disputed(&self, session: SessionId, key: &Key) -> bool {
        if self.conflicts.is_empty() && !self.outbox.has_refusals() {
            return false;
        }
        self.is_disputed(session, &self.player.deployment.label_by_name(|name| key.get(name)))
    }

    /// Makes a change, and then has the enactment's unconfirmed notices say whether it is disputed.
    pub(super) fn change_dispute(
        &mut self,
        session: SessionId,
        label: &[Value],
        change: impl FnOnce(&mut Self),
    ) {
        let was_disputed = self.is_disputed(session, label);
        change(self);
        let is_disputed = self.is_disputed(session, label);
        if is_disputed != was_disputed {
            self.notices.mark(
                self.sessions.parties(session),
                label,
                is_disputed,
                &self.player.deployment,
            );
        }
    }

    /// Keeps a statement that gives some parameter another value than the history does.
    pub(super) fn keep_contradiction(&mut self, told: &Statement<'_>) -> Result<(), Rejection> {
        let history = self.player.observer.history().of(told.session);
        let Err(clash) = history.compare(told.event.schema, told.values) else {
            unreachable!("the history has just found this statement contradictory")
        };
        let parameter = self.player.deployment.catalog.vocabulary[clash.attribute].clone();
        match self.player.source_of(told.session, &clash) {
            Some(source) => self.keep_conflict(told, source, Some(parameter)),
            // The value has outlived the message that brought it, so there is no claim to show.
            None => Ok(()),
        }
    }

    /// Keeps a statement beside the event that it contradicts, unless that is over its teller's quota.
    pub(super) fn keep_conflict(
        &mut self,
        told: &Statement<'_>,
        (record, held): (RecordId, Occurrence),
        parameter: Option<Arc<str>>,
    ) -> Result<(), Rejection> {
        let Statement { session, ref label, event, values, peer } = *told;
        let parties = self.sessions.parties(session);
        let conflict = Conflict::from(ConflictParts {
            parties: parties.clone(),
            first: self.player.claim(held, &self.player.values(record, held), Some(parties)),
            second: self.player.claim(event, values, Some(parties)),
            parameter,
            is_confirmed: false,
        });
        if self.conflicts.contains(session, label, &conflict) {
            return Ok(());
        }
        let cost = cost_of(&conflict, self.conflicts.has_same_first(session, label, &conflict));
        self.check_quota(peer, cost)?;
        let Some(account) = self.accounts.find(session, label, Some(record)) else {
            unreachable!("an event is in the same enactment as what it contradicts")
        };
        self.accounts.charge(account, peer, cost);
        self.change_dispute(session, label, |node| {
            node.conflicts.insert(session, label.clone(), conflict.clone())
        });
        self.note(Some(session), Entry::Conflict(&conflict));
        self.outputs.push_back(NodeOutput::Conflict(conflict));
        Ok(())
    }

    pub(crate) fn label_of_conflict(&self, conflict: &Conflict) -> Label {
        self.player.deployment.label_by_name(|name| conflict.second().message().get(name))
    }

    pub fn confirm_conflict(&mut self, conflict: &Conflict) {
        let Some(session) = self.sessions.find(conflict.parties()) else { return };
        if self.conflicts.confirm(session, self.label_of_conflict(conflict), conflict) {
            self.note(Some(session), Entry::ConflictConfirmed(conflict));
        }
    }

    pub(super) fn keep_refusal(
        &mut self,
        errand: Errand,
        by: &Arc<str>,
        packet: Packet,
        rejection: Rejection,
    ) {
        let label = Label::from(self.player.deployment.label_of_delivery(&errand.1));
        self.note(Some(errand.0), Entry::Refused(&errand.1, &rejection));
        let refusal =
            Refusal::from(RefusalParts { by: by.clone(), packet, rejection, is_confirmed: false });
        self.outputs.push_back(report_of(&refusal));
        self.change_dispute(errand.0, &label, |node| node.outbox.set_refusal(errand, refusal));
    }

    pub fn confirm_refusal(&mut self, packet: &Packet) {
        let Some(errand) = self.errand_of(packet) else { return };
        let Some(refusal) = self.outbox.refusal(&errand).filter(|refusal| !refusal.is_confirmed())
        else {
            return;
        };
        let confirmed = RefusalParts {
            by: refusal.by().into(),
            packet: refusal.packet().clone(),
            rejection: refusal.rejection().clone(),
            is_confirmed: true,
        };
        self.note(Some(errand.0), Entry::RefusalConfirmed(&errand.1));
        self.outbox.set_refusal(errand, confirmed.into());
    }

    /// Sends a refused packet again, and says whether there was such a refusal.
    pub fn retry(&mut self, packet: &Packet) -> bool {
        let Some(errand) = self.errand_of(packet) else { return false };
        let Some(refusal) = self.outbox.refusal(&errand) else { return false };
        let packet = refusal.packet().clone();
        let (session, delivery) = &errand;
        let peer = self.sessions.peer(*session, delivery.to);
        let label = Label::from(self.player.deployment.label_of_delivery(delivery));
        self.note(Some(*session), Entry::Retried(delivery));
        self.outputs.push_back(NodeOutput::Transmit {
            to: self.sessions.name(peer).clone(),
            packet: packet.clone(),
        });
        let now = self.player.now();
        self.change_dispute(errand.0, &label, |node| {
            node.outbox.owe(now, Some(now), errand, peer, packet)
        });
        true
    }
}

pub(super) fn report_of(refusal: &Refusal) -> NodeOutput {
    NodeOutput::Refused {
        by: refusal.by().into(),
        packet: refusal.packet().clone(),
        rejection: refusal.rejection().clone(),
    }
}

/// What the party that made the second claim is charged for a conflict.
///
/// The first claim may be a liar's, and as large as the liar likes, so one copy of it is free. Further
/// copies are not, or small contradictions of one large message could fill the journal.
pub(super) fn cost_of(conflict: &Conflict, is_further_copy: bool) -> Usage {
    let bytes =
        |claim: &Claim| claim.message().values().map(|(_, value)| size(value) as u64).sum::<u64>();
    let first = if is_further_copy { bytes(conflict.first()) } else { 0 };
    Usage::of_bytes(2 * BYTES_FOR_A_MESSAGE + first + bytes(conflict.second()))
}
