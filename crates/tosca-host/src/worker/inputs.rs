//! What a worker does with requests, packets and finished turns.

use tokio::time::Instant;
use tosca::{Message, Packet, Rejection, RejectionKind, json};
use tosca_types::internal::reject;

use super::Worker;
use super::mail::{Finished, Incoming, Request};
use super::turns::Enactment;
use super::writer::Effect;
use crate::{Journal, WarningKind};

impl<J: Journal> Worker<J> {
    pub(super) fn take_requests(&mut self, requests: &mut Vec<Request>) {
        let now = self.read_clock();
        for request in requests.drain(..) {
            let effect = match request {
                Request::Send { enactment, message, reply } => {
                    Effect::Reply { to: reply, outcome: self.send(now, enactment, &message) }
                }
                Request::Visit(visit) => Effect::Sequel(visit(&mut self.node)),
            };
            self.collect_outputs();
            self.writer.effects.push(effect);
        }
    }

    fn send(&mut self, now: i64, enactment: Enactment, message: &Message) -> Result<(), Rejection> {
        if self.settings.repeats.has_no_out(message) && self.has_sent(&enactment, message) {
            return Ok(());
        }
        let sent = self
            .check_size(now, &enactment, message)
            .and_then(|()| self.node.send(now, &enactment.parties, message));
        match sent {
            Ok(()) => self.turns.note_message(enactment),
            Err(rejection)
                if rejection.kind() == RejectionKind::AlreadyKnown
                    && self.has_sent(&enactment, message) => {}
            Err(rejection) => return Err(rejection),
        }
        Ok(())
    }

    /// A packet that the transport cannot carry would be owed for ever.
    fn check_size(
        &self,
        now: i64,
        enactment: &Enactment,
        message: &Message,
    ) -> Result<(), Rejection> {
        let Some(limit) = self.outlet.size_limit() else { return Ok(()) };
        for packet in self.node.preview(now, &enactment.parties, message)? {
            check_size(&packet, limit)?;
        }
        Ok(())
    }

    /// Whether the history has this very message, from this role.
    fn has_sent(&self, enactment: &Enactment, message: &Message) -> bool {
        let history = self.node.history(&enactment.scope());
        history.iter().any(|(_, held)| self.settings.repeats.is_repeat(message, held))
    }

    pub(super) fn take_packets(&mut self, packets: &mut Vec<Incoming>) {
        let now = self.read_clock();
        for Incoming { from, packet } in packets.drain(..) {
            let key =
                if packet.is_answer() { None } else { self.node.enactment_of(packet.message()) };
            let enactment = key.map(|key| Enactment { parties: packet.parties().clone(), key });
            let taken = match &enactment {
                Some(enactment) if !self.is_admitted(enactment) => self.decline(&from, &packet),
                _ => self.node.receive(now, &from, &packet).map(drop),
            };
            // The node's outputs are still in the node. If none is for the journal, nothing has changed.
            let length_before = self.writer.text.len();
            self.collect_outputs();
            match (taken, enactment) {
                (Ok(()), Some(enactment)) if self.writer.text.len() > length_before => {
                    self.turns.note_message(enactment)
                }
                (Err(rejection), _) if !rejection.is_temporary() => {
                    self.settings.warn(
                        WarningKind::BadPacket,
                        format!("a packet from `{from}` is refused: {rejection}"),
                    );
                }
                _ => {}
            }
        }
    }

    fn is_admitted(&self, enactment: &Enactment) -> bool {
        let Some(admit) = &self.settings.options.admit else { return true };
        let scope = enactment.scope();
        // Parties that lack a role are left for the node to refuse, so `admit` always has them all.
        self.node.check_scope(&scope).is_err()
            || !self.node.enactments(&scope).is_empty()
            || admit(&enactment.parties)
    }

    /// The result is the rejection that the peer is given, as from `Node::receive`.
    fn decline(&mut self, from: &str, packet: &Packet) -> Result<(), Rejection> {
        let reason = format!(
            "`{}` does not take part in enactments among {}",
            self.node.name(),
            packet.parties()
        );
        self.node.decline(from, packet, &reason)?;
        Err(reject(RejectionKind::Declined, None, reason))
    }

    pub(super) fn take_finished(&mut self, finished: &mut Vec<Finished>) {
        for Finished { agenda, outcome } in finished.drain(..) {
            if let Err(reason) = outcome {
                let Enactment { parties, key } = &agenda.enactment;
                let rest = self.turns.failed(&agenda.enactment, Instant::now());
                let text = format!(
                    "the handler failed for {key} among {parties}, and is called again in {rest:?}: {reason}"
                );
                self.settings.warn(WarningKind::Handler, text);
                continue;
            }
            for notice in &agenda.notices {
                self.node.confirm(notice.number());
            }
            for conflict in &agenda.conflicts {
                self.node.confirm_conflict(conflict);
            }
            for refusal in &agenda.refusals {
                self.node.confirm_refusal(refusal.packet());
            }
            self.turns.confirmed(&agenda);
        }
        self.collect_outputs();
    }
}

pub(crate) fn check_size(packet: &Packet, limit: usize) -> Result<(), Rejection> {
    let size = json::encode_packet(packet).len();
    if size <= limit {
        return Ok(());
    }
    let cause = format!(
        "`{}` takes {size} bytes as a packet, and the transport carries at most {limit}",
        packet.message().name()
    );
    Err(reject(RejectionKind::TooLarge, None, cause))
}
