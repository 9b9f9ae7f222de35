//! The last steps of making a node again, once the journal has given it back its history.

use cupid_syntax::Value;
use tosca_source::SessionId;
use tosca_types::internal::RefusalParts;
use tosca_types::{NodeOutput, Packet, Rejection};

use super::Node;
use super::disputes::report_of;
use crate::delivery::{Delivery, Label};

impl Node {
    /// Owes a delivery again. It goes out at the next round.
    pub(crate) fn restore_owed(&mut self, session: SessionId, delivery: Delivery) {
        let Some(packet) = self.packet_again(session, &delivery) else { return };
        let peer = self.sessions.peer(session, delivery.to);
        self.outbox.owe(self.player.now(), None, (session, delivery), peer, packet);
    }

    pub(crate) fn restore_refusal(
        &mut self,
        session: SessionId,
        delivery: Delivery,
        rejection: Rejection,
        is_confirmed: bool,
    ) {
        let Some(packet) = self.packet_again(session, &delivery) else { return };
        let by = self.sessions.name(self.sessions.peer(session, delivery.to)).clone();
        self.outbox.set_refusal(
            (session, delivery),
            RefusalParts { by, packet, rejection, is_confirmed }.into(),
        );
    }

    /// The packet for a delivery, unless its message has been forgotten.
    fn packet_again(&self, session: SessionId, delivery: &Delivery) -> Option<Packet> {
        let (record, event) = self.player.event_of(session, delivery)?;
        let values = self.player.values(record, event);
        Some(self.packet(
            self.sessions.parties(session),
            delivery.message,
            &values,
            delivery.to,
            event.time,
        ))
    }

    /// Reports all that the caller has yet to confirm. Disputes come first, as they colour the rest.
    pub(crate) fn report_again(&mut self) {
        for session in self.sessions.ids() {
            // Only a journal that was edited can have a conflict about a message that it lacks.
            let conflicts = self.conflicts.under(session, &[]);
            let mut labels: Vec<_> =
                conflicts.map(|conflict| self.label_of_conflict(conflict)).collect();
            labels.dedup();
            for label in labels {
                self.drop_orphaned_conflicts(session, &label);
            }
            let mut disputed = Vec::new();
            for conflict in self.conflicts.under(session, &[]) {
                disputed.push(self.label_of_conflict(conflict));
                if !conflict.is_confirmed() {
                    self.outputs.push_back(NodeOutput::Conflict(conflict.clone()));
                }
            }
            for (delivery, refusal) in self.outbox.refused_under(session, &[]) {
                disputed.push(Label::from(self.player.deployment.label_of_delivery(delivery)));
                if !refusal.is_confirmed() {
                    self.outputs.push_back(report_of(refusal));
                }
            }
            disputed.dedup();
            for label in disputed {
                self.notices.mark(
                    self.sessions.parties(session),
                    &label,
                    true,
                    &self.player.deployment,
                );
            }
            self.close_if_empty(session);
        }
        self.outputs.extend(self.notices.unconfirmed().cloned().map(NodeOutput::Change));
    }

    /// The horizon of an enactment that is held.
    pub(crate) fn horizon_held(&self, session: SessionId, label: &[Value]) -> Option<i64> {
        self.accounts.find(session, label, None).map(|account| self.accounts.get(account).horizon)
    }
}
