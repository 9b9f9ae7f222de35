//! What a node does with a packet from a peer.
//!
//! A message gets one of three answers. It is *acknowledged* once it is in the history. It is *put
//! off* if the obstacle may go away: a full quota, a stamp that the clock has yet to reach, or a
//! schema that an upgrade may bring. Otherwise it is *refused*.
//!
//! Every check comes before the first change, so a message that is not acknowledged leaves the
//! history as it was. All that it can leave behind is a conflict.

use std::sync::Arc;

use cupid_syntax::Value;
use tosca_history::Occurrence;
use tosca_source::SessionId;
use tosca_types::internal::{
    Edition, PacketKind, PacketParts, for_now, packet_parts, party, reject,
};
use tosca_types::{Clock, Message, NodeOutput, Packet, Receipt, Rejection, RejectionKind};

use super::Node;
use super::accounts::{AccountId, Excess};
use super::admission::Candidate;
use super::prices::{BYTES_FOR_A_MESSAGE, Usage};
use super::sessions::PeerId;
use crate::delivery::Label;
use crate::deployment::Content;
use crate::entry::Entry;
use crate::player::is_news;

/// A message that a peer says was sent, with where it belongs.
pub(super) struct Statement<'a> {
    pub session: SessionId,
    pub label: Label,
    /// The event as the peer tells it.
    pub event: Occurrence,
    pub values: &'a [Option<&'a Value>],
    /// Who tells it.
    pub peer: PeerId,
}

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

    fn take_content(
        &mut self,
        now: i64,
        session: SessionId,
        content: &Content<'_>,
        stamp: i64,
    ) -> Result<Receipt, Rejection> {
        let deployment = &self.player.deployment;
        let values = &content.values[..];
        let told = Statement {
            session,
            label: deployment.label_of_event(content.message, values),
            event: content.event(stamp, now),
            values,
            peer: self.sessions.peer(session, deployment.protocol()[content.carrier].sender),
        };
        let arrival = match self.player.examine(session, content, Clock::Sent, Some(stamp), now) {
            Ok(arrival) => arrival,
            Err(rejection) if rejection.kind() == RejectionKind::Contradiction => {
                // A repeat from an earlier enactment with these keys contradicts nothing.
                self.check_horizon(now, &told, self.accounts.find(session, &told.label, None))?;
                self.keep_contradiction(&told)?;
                return Err(rejection);
            }
            Err(rejection) => return Err(rejection),
        };
        let candidate = Candidate { checked: arrival.checked, event: arrival.event, values };
        let account = self.accounts.find(session, &told.label, arrival.checked.record);
        if let (Some(record), Some(earlier)) = (arrival.checked.record, arrival.checked.earlier) {
            if earlier.time != stamp {
                self.check_horizon(now, &told, account)?;
                self.keep_conflict(&told, (record, earlier), None)?;
            }
        } else {
            self.admission.check_types(&self.player.deployment, told.event.schema, values)?;
            self.check_clock(now, &told)?;
            self.check_horizon(now, &told, account)?;
            self.check_causes(&told, candidate)?;
        }
        if arrival.adds_nothing {
            return Ok(Receipt::Duplicate);
        }
        self.admission.check_own(&self.player, candidate)?;
        let cost = self.cost(candidate, account);
        self.check_quota(told.peer, cost)?;
        if arrival.receipt() == Receipt::New && account.is_some() {
            self.compare_with_effects(&told, candidate)?;
        }

        let account = self.enter(now, candidate, account, told.label);
        self.accounts.charge(account, told.peer, cost);
        let notices = self.infer(now);
        let event = arrival.event;
        self.note_with(
            Some(session),
            Entry::Received { event, values, stamp: event.time },
            &notices,
        );
        if is_news(arrival.checked, event) {
            self.transmit_all(now, session, content.message, values, event.time);
        }
        self.report(notices);
        Ok(arrival.receipt())
    }

    fn check_clock(&self, now: i64, told: &Statement<'_>) -> Result<(), Rejection> {
        let stamp = told.event.time;
        if stamp > self.latest_stamp(now) {
            let why = format!("more than {} ticks ahead of {now}", self.settings.skew);
            return Err(for_now(self.bad_stamp(RejectionKind::BadStamp, told, &why)));
        }
        match self.settings.max_age {
            Some(age) if stamp < now.saturating_sub_unsigned(age) => Err(self.bad_stamp(
                RejectionKind::BadStamp,
                told,
                &format!("more than {age} ticks before {now}"),
            )),
            _ => Ok(()),
        }
    }

    fn check_horizon(
        &self,
        now: i64,
        told: &Statement<'_>,
        account: Option<AccountId>,
    ) -> Result<(), Rejection> {
        let horizon = match account {
            // Without a label the account is a whole session, of which a part may be forgotten.
            Some(account) if !told.label.is_empty() => self.accounts.get(account).horizon,
            _ => self.horizons.of(
                self.sessions.parties(told.session),
                &told.label,
                self.latest_stamp(now),
            ),
        };
        if told.event.time < horizon {
            let why = format!("and what is older than {horizon} has been forgotten");
            return Err(self.bad_stamp(RejectionKind::Forgotten, told, &why));
        }
        Ok(())
    }

    fn check_causes(
        &mut self,
        told: &Statement<'_>,
        candidate: Candidate<'_>,
    ) -> Result<(), Rejection> {
        let Some((record, cause)) = self.admission.latest_cause(&self.player, candidate) else {
            return Ok(());
        };
        if cause.time <= self.latest_stamp(told.event.time) {
            return Ok(());
        }
        self.keep_conflict(told, (record, cause), None)?;
        let name = &self.player.deployment.catalog.vocabulary[cause.schema].name;
        let why = format!("but it needs `{name}`, which is stamped {}", cause.time);
        Err(self.bad_stamp(RejectionKind::BadStamp, told, &why))
    }

    /// A cause that arrives after its effect may show that the effect was backdated. The cause is
    /// still taken, since nothing says that it is the one that lies.
    fn compare_with_effects(
        &mut self,
        told: &Statement<'_>,
        candidate: Candidate<'_>,
    ) -> Result<(), Rejection> {
        match self.admission.earliest_effect(&self.player, candidate) {
            Some((record, effect)) if told.event.time > self.latest_stamp(effect.time) => {
                self.keep_conflict(told, (record, effect), None)
            }
            _ => Ok(()),
        }
    }

    fn bad_stamp(&self, kind: RejectionKind, told: &Statement<'_>, why: &str) -> Rejection {
        let name = &self.player.deployment.catalog.vocabulary[told.event.schema].name;
        reject(kind, None, format!("`{name}` is stamped {}, {why}", told.event.time))
    }

    /// A copy that completes an event costs only the values that it adds.
    fn cost(
        &self,
        Candidate { checked, event, values }: Candidate<'_>,
        account: Option<AccountId>,
    ) -> Usage {
        let bytes = self.player.bytes_brought(checked, event, values);
        match checked.earlier {
            Some(_) => Usage::of_bytes(bytes),
            None => self.accounts.cost(event.schema, BYTES_FOR_A_MESSAGE + bytes, account),
        }
    }

    pub(super) fn check_quota(&self, peer: PeerId, cost: Usage) -> Result<(), Rejection> {
        self.accounts.check(peer, cost, self.settings.quota).map_err(|Excess { measure, quota }| {
            let cause =
                format!("`{}` would pass its quota of {quota} {measure}", self.sessions.name(peer));
            for_now(reject(RejectionKind::OverQuota, None, cause))
        })
    }

    /// Adds an event to the history and to the account of its enactment, which it opens if need be.
    pub(super) fn enter(
        &mut self,
        now: i64,
        candidate: Candidate<'_>,
        account: Option<AccountId>,
        label: Label,
    ) -> AccountId {
        let Candidate { checked, event, values } = candidate;
        let record = self.player.observer.insert(checked, event, values);
        let account = account.unwrap_or_else(|| {
            let horizon = self.horizons.of(
                self.sessions.parties(checked.session),
                &label,
                self.latest_stamp(now),
            );
            self.accounts.open(checked.session, label, horizon)
        });
        if checked.earlier.is_none() {
            self.accounts.count(account, event.schema, record);
        }
        self.accounts.lower_horizon(account, event.time);
        account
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
