//! Sorts a node's outputs into the batch, the turns and the warnings.

use tosca::{NodeOutput, Packet};

use super::Worker;
use super::turns::Enactment;
use super::writer::Effect;
use crate::{Journal, WarningKind};

impl<J: Journal> Worker<J> {
    pub(super) fn collect_outputs(&mut self) {
        while let Some(output) = self.node.next_output() {
            match output {
                NodeOutput::Journal(text) => self.writer.text += &text,
                NodeOutput::Transmit { to, packet } => {
                    self.writer.effects.push(Effect::Transmit { to, packet })
                }
                NodeOutput::Change(notice) => {
                    let key = self.settings.enactment_in(|name| notice.change().key().get(name));
                    self.turns
                        .note_change(Enactment { parties: notice.parties().clone(), key }, notice);
                }
                NodeOutput::Conflict(conflict) => {
                    let key =
                        self.settings.enactment_in(|name| conflict.second().message().get(name));
                    self.turns.note_dispute(Enactment { parties: conflict.parties().clone(), key });
                    self.settings.warn(WarningKind::Conflict, conflict);
                }
                NodeOutput::Refused { by, packet, rejection } => {
                    if let Some(key) = self.node.enactment_of(packet.message()) {
                        self.turns
                            .note_dispute(Enactment { parties: packet.parties().clone(), key });
                    }
                    self.settings.warn(
                        WarningKind::Refused,
                        format!("`{by}` refused {}: {rejection}", self.describe(&packet)),
                    );
                }
                other => self.warn_of(other),
            }
        }
    }

    fn warn_of(&self, output: NodeOutput) {
        let (kind, text) = match output {
            NodeOutput::Deferred { by, packet, rejection } => (
                WarningKind::Deferred,
                format!("`{by}` cannot take {} yet: {rejection}", self.describe(&packet)),
            ),
            NodeOutput::Silent { party } => {
                (WarningKind::Silent, format!("`{party}` has answered nothing for a long time"))
            }
            NodeOutput::Mismatch { party, digest } => (
                WarningKind::Mismatch,
                format!("`{party}` runs another synthesis, whose digest is {digest}"),
            ),
            NodeOutput::ClockJump { from, to } => {
                (WarningKind::ClockJump, format!("the clock has gone back from {from} to {to}"))
            }
            other => unreachable!(
                "this crate is released together with `tosca`, and lacks a case for {other:?}"
            ),
        };
        self.settings.warn(kind, text);
    }

    /// Names a packet without its values, which may be long or private.
    fn describe(&self, packet: &Packet) -> String {
        let name = packet.message().name();
        match self.node.enactment_of(packet.message()) {
            Some(key) => format!("`{name}` for {key}"),
            None => format!("`{name}`"),
        }
    }
}
