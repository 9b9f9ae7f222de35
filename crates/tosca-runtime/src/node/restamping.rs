//! Gives a true stamp to messages that were sent while the clock was far ahead.
//!
//! Peers put such a message off until its time comes, which may be never. A stamp is otherwise fixed for
//! good, so the node changes one only if no peer with a right clock can have taken it, and none has said
//! that it did. It waits for a peer to put the message off, which shows that the true time is the earlier.

use bspl_syntax::RoleId;
use cupid_syntax::Value;
use tosca_history::{Checked, Occurrence};
use tosca_rewrite::message_of;
use tosca_source::SessionId;

use super::Node;
use super::admission::Candidate;
use super::outbox::Errand;
use crate::delivery::Delivery;
use crate::entry::Entry;

/// An event with copies of its values, so that it can outlive a change to the history.
struct FalselyStamped {
    checked: Checked,
    event: Occurrence,
    values: Vec<Option<Value>>,
}

impl FalselyStamped {
    fn values(&self) -> Vec<Option<&Value>> {
        self.values.iter().map(Option::as_ref).collect()
    }
}

impl Node {
    /// If this errand's message has a false stamp, it and the others of its enactment get one new stamp.
    pub(super) fn restamp_if_false(&mut self, now: i64, (session, delivery): &Errand) {
        let Some(put_off) = self.falsely_stamped(now, *session, delivery) else { return };
        if self.waits_for_cause(&put_off, now) {
            return;
        }
        let deployment = &self.player.deployment;
        let label = deployment.label_of_delivery(delivery);
        let mut all = Vec::new();
        for (owed, _) in self.outbox.owed_under(*session, label) {
            // An event has a delivery for each destination, and is taken at the first of them.
            if deployment.destinations(owed.message, self.player.role).next() == Some(owed.to) {
                all.extend(self.falsely_stamped(now, *session, owed));
            }
        }
        // What was sent in answer to them since the clock came back must not come before them.
        let mut stamp = now;
        for one in &all {
            let candidate =
                Candidate { checked: one.checked, event: one.event, values: &one.values() };
            if let Some((_, effect)) = self.admission.earliest_effect(&self.player, candidate) {
                stamp = stamp.min(effect.time);
            }
        }
        for one in &all {
            if self.waits_for_cause(one, stamp) {
                continue;
            }
            let event = Occurrence { time: stamp, arrival: stamp, ..one.event };
            let values = &one.values()[..];
            let account = self.accounts.find(*session, label, one.checked.record);
            self.enter(
                now,
                Candidate { checked: one.checked, event, values },
                account,
                label.into(),
            );
            let notices = self.infer(now);
            self.note_with(Some(*session), Entry::Restamped { event, values }, &notices);
            self.transmit_all(now, *session, message_of(event.schema), values, stamp);
            self.report(notices);
        }
    }

    /// Whether the new stamp would lie before that of a cause. If the cause gets a new stamp too, this
    /// message's own turn comes when it is next put off.
    fn waits_for_cause(&self, one: &FalselyStamped, stamp: i64) -> bool {
        let event = Occurrence { time: stamp, ..one.event };
        self.cause_too_far_ahead(Candidate { checked: one.checked, event, values: &one.values() })
            .is_some()
    }

    /// The message of a delivery, if it is the node's own, has a false stamp, and has had no final answer.
    fn falsely_stamped(
        &self,
        now: i64,
        session: SessionId,
        delivery: &Delivery,
    ) -> Option<FalselyStamped> {
        let deployment = &self.player.deployment;
        let (record, event) = self.player.event_of(session, delivery)?;
        // A peer's clock may be a skew ahead of ours, and takes stamps that are a skew ahead of that.
        let latest_takeable = self.plus_skew(self.plus_skew(now));
        if event.time <= latest_takeable
            || deployment.protocol()[delivery.message].sender != self.player.role
        {
            return None;
        }
        let is_owed = |to: RoleId| {
            self.outbox.ticket(&(session, Delivery { to, ..delivery.clone() })).is_some()
        };
        if !deployment.destinations(delivery.message, self.player.role).all(is_owed) {
            return None;
        }
        let values = self.player.values(record, event).iter().map(|value| value.cloned()).collect();
        Some(FalselyStamped {
            checked: Checked { session, record: Some(record), earlier: Some(event) },
            event,
            values,
        })
    }
}
