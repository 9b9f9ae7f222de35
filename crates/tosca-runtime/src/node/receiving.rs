//! What a node does with a packet from a peer.
//!
//! A message gets one of three answers. It is *acknowledged* once it is in the history. It is *put
//! off* if the obstacle may go away: a full quota, a stamp that the clock has yet to reach, or a
//! schema that an upgrade may bring. Otherwise it is *refused*.
//!
//! This module looks at the packet, and answers it. `entering` looks at the message inside.

use std::sync::Arc;

use tosca_source::SessionId;
use tosca_types::internal::{
    Edition, PacketKind, PacketParts, for_now, packet_parts, party, reject,
};
use tosca_types::{Message, NodeOutput, Packet, Receipt, Rejection, RejectionKind};

use super::Node;

/// Whether a message may be refused in this way just because its sender has another specification.
pub(super) fn may_be_of_another_synthesis(kind: RejectionKind) -> bool {
    use RejectionKind::{
        BadParties, MissingParameter, UnexpectedParameter, UnknownMessage, WrongRecipient,
        WrongSender,
    };
    matches!(
        kind,
        UnknownMessage
            | MissingParameter
            | UnexpectedParameter
            | WrongRecipient
            | WrongSender
            | BadParties
    )
}

impl Node {
    /// `from` is the party that the transport has authenticated.
    pub fn receive(
        &mut self,
        reading: i64,
        from: &str,
        packet: &Packet,
    ) -> Result<Receipt, Rejection> {
        let from = author(packet, from)?;
        let now = self.read_clock(reading);
        let theirs = packet_parts(packet).edition;
        let is_mismatched = self.compare_editions(from, theirs);
        if packet.is_answer() {
            return Ok(self.take_answer(now, from, packet));
        }
        let taken = self.take_packet(now, packet).map_err(|rejection| {
            let kind = rejection.kind();
            let may_pass = kind == RejectionKind::UnknownMessage
                || is_mismatched && may_be_of_another_synthesis(kind);
            if may_pass { for_now(rejection) } else { rejection }
        });
        self.answer(from, packet, taken.as_ref().err());
        taken
    }

    /// Refuses a packet for good, for a reason of the caller's own.
    pub fn decline(&mut self, from: &str, packet: &Packet, reason: &str) -> Result<(), Rejection> {
        let from = author(packet, from)?;
        if !packet.is_answer() {
            self.answer(
                from,
                packet,
                Some(&reject(RejectionKind::Declined, None, reason.to_owned())),
            );
        }
        Ok(())
    }

    /// Reports a party whose synthesis is not this node's, and says whether that is so.
    fn compare_editions(&mut self, from: &Arc<str>, theirs: Option<Edition>) -> bool {
        let Some(theirs) = theirs.filter(|&theirs| theirs != self.edition) else { return false };
        if self.mismatches.insert(from.clone(), theirs.digest) != Some(theirs.digest) {
            self.outputs.push_back(NodeOutput::Mismatch {
                party: from.clone(),
                digest: theirs.digest.to_string(),
            });
        }
        true
    }

    fn answer(&mut self, to: &Arc<str>, packet: &Packet, rejection: Option<&Rejection>) {
        let PacketParts { parties, message, edition, .. } = packet_parts(packet);
        let message = match edition {
            // An earlier release cannot read "not yet", but goes on trying if it hears nothing.
            None if rejection.is_some_and(Rejection::is_temporary) => return,
            None => self.player.deployment.keys_alone(message, None),
            Some(theirs) if *theirs == self.edition => {
                self.player.deployment.keys_alone(message, message.stamp())
            }
            // Under another specification the message may have other keys.
            Some(_) => message.clone(),
        };
        let kind = match rejection {
            Some(rejection) => PacketKind::Refusal(Box::new(rejection.clone())),
            None => PacketKind::Acknowledgement,
        };
        let answer =
            PacketParts { parties: parties.clone(), message, kind, edition: Some(self.edition) };
        self.outputs.push_back(NodeOutput::Transmit { to: to.clone(), packet: answer.into() });
    }

    fn take_packet(&mut self, now: i64, packet: &Packet) -> Result<Receipt, Rejection> {
        let PacketParts { parties, message, edition, .. } = packet_parts(packet);
        if let Some(theirs) = edition.filter(|theirs| theirs.tick != self.edition.tick) {
            let cause = format!(
                "`{}` is stamped in ticks of {} nanoseconds, and `{}` counts in ticks of {}",
                message.name(),
                theirs.tick,
                self.name,
                self.edition.tick
            );
            return Err(reject(RejectionKind::OtherTick, None, cause));
        }
        let Some(stamp) = message.stamp() else {
            return Err(reject(
                RejectionKind::BadStamp,
                None,
                format!("this `{}` has no stamp", message.name()),
            ));
        };
        let session = self.sessions.open(parties)?;
        let taken = self.take_message(now, session, message, stamp);
        self.close_if_empty(session);
        if taken.is_ok() {
            self.pass_time(now);
        }
        taken
    }

    fn take_message(
        &mut self,
        now: i64,
        session: SessionId,
        message: &Message,
        stamp: i64,
    ) -> Result<Receipt, Rejection> {
        let mut receipt = Receipt::Duplicate;
        for content in &self.player.contents(session, message)? {
            if self.take_content(now, session, content, stamp)? == Receipt::New {
                receipt = Receipt::New;
            }
        }
        Ok(receipt)
    }
}

/// The party that a packet must come from, if that is `from`.
fn author<'p>(packet: &'p Packet, from: &str) -> Result<&'p Arc<str>, Rejection> {
    let message = packet.message();
    let role = if packet.is_answer() { message.recipient() } else { message.sender() };
    match role.and_then(|role| party(packet.parties(), role)) {
        Some(author) if **author == *from => Ok(author),
        _ => {
            let cause = format!(
                "`{from}` does not play the role that sends this packet of `{}`",
                message.name()
            );
            Err(reject(RejectionKind::WrongSender, None, cause))
        }
    }
}
