//! A node's own messages, from when they are sent until they are answered.

use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_syntax::Value;
use tosca_history::{Checked, Occurrence, all_known};
use tosca_rewrite::schema_of;
use tosca_source::SessionId;
use tosca_types::internal::{PacketKind, PacketParts, for_now, packet_parts};
use tosca_types::{Message, NodeOutput, Packet, Parties, Receipt, Rejection, RejectionKind};

use super::Node;
use super::admission::Candidate;
use super::outbox::Errand;
use super::receiving::may_be_of_another_synthesis;
use crate::entry::Entry;

/// Only these words tell an earlier release's refusal of a stamp that is ahead from its others.
const OLD_WORDS_FOR_AHEAD: &str = "ticks ahead of";

impl Node {
    pub fn send(
        &mut self,
        reading: i64,
        parties: &Parties,
        message: &Message,
    ) -> Result<(), Rejection> {
        let now = self.read_clock(reading);
        let session = self.sessions.open(parties)?;
        let sent = self.send_in(now, session, message);
        self.close_if_empty(session);
        sent
    }

    fn send_in(
        &mut self,
        now: i64,
        session: SessionId,
        message: &Message,
    ) -> Result<(), Rejection> {
        let (id, values) = self.player.sender(session).complete(message)?;
        let values = &all_known(&values)[..];
        let (checked, event) = self.own_event(now, session, id, values)?;

        let label = self.player.deployment.label_of_event(id, values);
        let account = self.accounts.find(session, &label, checked.record);
        self.enter(now, Candidate { checked, event, values }, account, label.clone());
        let notices = self.infer(now);
        self.note_with(Some(session), Entry::Sent { event, values }, &notices);
        if checked.earlier.is_some() {
            // Sending a message again takes the place of any refusal of it.
            self.change_dispute(session, &label, |node| {
                node.transmit_all(now, session, id, values, event.time)
            });
        } else {
            self.transmit_all(now, session, id, values, event.time);
        }
        self.report(notices);
        self.pass_time(now);
        Ok(())
    }

    fn own_event(
        &self,
        now: i64,
        session: SessionId,
        id: MessageId,
        values: &[Option<&Value>],
    ) -> Result<(Checked, Occurrence), Rejection> {
        self.admission.check_types(&self.player.deployment, schema_of(id), values)?;
        let (checked, mut event) = self.player.own_event(session, now, id, values)?;
        if checked.earlier.is_none()
            && let Some(stamp) = self.cause_too_far_ahead(Candidate { checked, event, values })
        {
            event.time = stamp;
        }
        Ok((checked, event))
    }

    /// The stamp of a message's latest cause, if that is later than its own by more than the skew.
    ///
    /// Some clock is or was wrong then. A recipient would refuse the message for good, as backdated,
    /// so the node never gives it such a stamp.
    pub(super) fn cause_too_far_ahead(&self, candidate: Candidate<'_>) -> Option<i64> {
        let (_, cause) = self.admission.latest_cause(&self.player, candidate)?;
        (cause.time > self.plus_skew(candidate.event.time)).then_some(cause.time)
    }

    /// The packets that [`Node::send`] would transmit.
    pub fn preview(
        &self,
        reading: i64,
        parties: &Parties,
        message: &Message,
    ) -> Result<Vec<Packet>, Rejection> {
        let has_come_back = self.player.has_come_back(reading, self.settings.skew);
        let now = if has_come_back { reading } else { reading.max(self.player.now()) };
        let session = self.sessions.find_or_next(parties)?;
        let (id, values) = self.player.sender(session).complete(message)?;
        let values = &all_known(&values)[..];
        let (_, event) = self.own_event(now, session, id, values)?;
        let destinations = self.player.deployment.destinations(id, self.player.role);
        Ok(destinations.map(|to| self.packet(parties, id, values, to, event.time)).collect())
    }

    /// Sends an event to every role that must hear of it from this one.
    pub(super) fn transmit_all(
        &mut self,
        now: i64,
        session: SessionId,
        message: MessageId,
        values: &[Option<&Value>],
        stamp: i64,
    ) {
        let deployment = &self.player.deployment;
        for to in deployment.destinations(message, self.player.role) {
            let packet = self.packet(self.sessions.parties(session), message, values, to, stamp);
            let peer = self.sessions.peer(session, to);
            let errand = (session, deployment.delivery(message, values, to));
            self.outbox.owe(now, Some(now), errand, peer, packet.clone());
            self.outputs
                .push_back(NodeOutput::Transmit { to: self.sessions.name(peer).clone(), packet });
        }
    }

    pub(super) fn packet(
        &self,
        parties: &Parties,
        message: MessageId,
        values: &[Option<&Value>],
        to: RoleId,
        stamp: i64,
    ) -> Packet {
        Packet::from(PacketParts {
            parties: parties.clone(),
            message: self.player.deployment.outgoing(message, values, to, stamp),
            kind: PacketKind::Message,
            edition: Some(self.edition),
        })
    }

    /// The errand that a packet runs, or answers.
    pub(super) fn errand_of(&self, packet: &Packet) -> Option<Errand> {
        let session = self.sessions.find(packet.parties())?;
        Some((session, self.player.deployment.delivery_of(packet.message())?))
    }

    pub(super) fn take_answer(&mut self, now: i64, from: &Arc<str>, answer: &Packet) -> Receipt {
        let Some(errand) = self.errand_of(answer) else { return Receipt::Duplicate };
        let Some(ticket) = self.outbox.ticket(&errand) else { return Receipt::Duplicate };
        let stamp = self.outbox.pacing.packet(ticket).message().stamp();
        if answer.message().stamp().is_some_and(|answered| Some(answered) != stamp) {
            // It is about a copy from before the message was stamped again.
            return Receipt::Duplicate;
        }
        match rejection_in(answer) {
            None => {
                self.outbox.settle(now, &errand, ticket);
                self.note(Some(errand.0), Entry::Transmitted(&errand.1));
            }
            Some(rejection) if rejection.is_temporary() => {
                let is_about_the_stamp = rejection.kind() == RejectionKind::BadStamp;
                if self.outbox.pacing.defer(now, ticket) {
                    let packet = self.outbox.pacing.packet(ticket).clone();
                    self.outputs.push_back(NodeOutput::Deferred {
                        by: from.clone(),
                        packet,
                        rejection,
                    });
                }
                if is_about_the_stamp {
                    self.restamp_if_false(now, &errand);
                }
            }
            Some(rejection) => {
                let packet = self.outbox.settle(now, &errand, ticket);
                self.keep_refusal(errand, from, packet, rejection);
            }
        }
        self.pass_time(now);
        Receipt::New
    }
}

/// Why an answer does not accept its message, if it does not.
///
/// A node of an earlier release names no synthesis, and has no way to say "not yet". It refuses
/// what a later one would put off, so such a refusal is read as the later one would have put it.
fn rejection_in(answer: &Packet) -> Option<Rejection> {
    let PacketParts { kind: PacketKind::Refusal(rejection), edition, .. } = packet_parts(answer)
    else {
        return None;
    };
    let rejection = (**rejection).clone();
    let may_pass = match rejection.kind() {
        RejectionKind::BadStamp => rejection.to_string().contains(OLD_WORDS_FOR_AHEAD),
        RejectionKind::BadParties => false,
        kind => may_be_of_another_synthesis(kind),
    };
    Some(if edition.is_none() && may_pass { for_now(rejection) } else { rejection })
}
