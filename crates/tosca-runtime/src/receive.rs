//! How an agent takes in a message, a forward or a repeat.

use cupid_syntax::Value;
use tosca_history::{Checked, Occurrence, RecordId};
use tosca_rewrite::{message_of, schema_of};
use tosca_types::internal::reject;
use tosca_types::{Clock, Message, Receipt, Rejection, RejectionKind};

use crate::agent::Agent;
use crate::deployment::Content;
use crate::entry::Entry;

/// A message that contradicts nothing, and is about to change the history.
pub(crate) struct Arrival<'a> {
    pub event: Occurrence,
    pub values: &'a [Option<&'a Value>],
    /// What the history already has under its keys.
    pub record: Option<RecordId>,
    /// Where it will be kept.
    pub destination: RecordId,
}

/// It has the last word on an arrival.
type Gate<'g> = &'g mut dyn FnMut(&Agent, &Arrival<'_>) -> Result<(), Rejection>;

impl Agent {
    pub fn receive(&mut self, now: i64, message: &Message) -> Result<Receipt, Rejection> {
        self.receive_if(now, message, &mut |_, _| Ok(()))
    }

    pub(crate) fn receive_if(
        &mut self,
        now: i64,
        message: &Message,
        gate: Gate<'_>,
    ) -> Result<Receipt, Rejection> {
        let stamp = message.stamp();
        let (schema, values) = match self.deployment.incoming(message, self.role) {
            Ok(incoming) => incoming,
            Err(refusal) => {
                let [narrow, whole] =
                    self.deployment.fuller_copy(message, self.role).ok_or(refusal)?;
                let receipt = self.arrive(now, stamp, &whole, gate)?;
                self.arrive(now, stamp, &narrow, &mut |_, _| Ok(()))?;
                return Ok(receipt);
            }
        };
        match self.deployment.content(schema, values) {
            Some(content) if self.deployment.protocol()[content.message].sender != self.role => {
                self.arrive(now, stamp, &content, gate)
            }
            _ => self.receive_own(now, message),
        }
    }

    fn arrive(
        &mut self,
        now: i64,
        stamp: Option<i64>,
        content: &Content<'_>,
        gate: Gate<'_>,
    ) -> Result<Receipt, Rejection> {
        let schema = schema_of(content.message);
        let checked = self.observer.check(schema, &content.values)?;
        let time = stamp.filter(|_| self.settings.clock == Clock::Sent).unwrap_or(now);
        let stamped = stamp.is_some() || self.settings.clock != Clock::Sent;
        let mut event = Occurrence { schema, time, open: content.open, stamped };
        if let Some(earlier) = checked.earlier {
            // Otherwise a peer could move a deadline, just by repeating itself.
            if earlier.stamped || !event.stamped {
                event = Occurrence { open: event.open, ..earlier };
            }
            if event.stamped == earlier.stamped
                && (earlier.open || !event.open)
                && !self.adds_values(checked, content)
            {
                self.advance(now);
                return Ok(Receipt::Duplicate);
            }
        }
        let destination = self.observer.history().destination(checked);
        gate(
            self,
            &Arrival { event, values: &content.values, record: checked.record, destination },
        )?;
        self.take_in(now, checked, event, &content.values, stamp.unwrap_or(now));
        Ok(if checked.earlier.is_some() { Receipt::Duplicate } else { Receipt::New })
    }

    fn adds_values(&self, checked: Checked, content: &Content<'_>) -> bool {
        let attributes = &self.deployment.catalog.vocabulary[schema_of(content.message)].attributes;
        let known = checked.record.map(|record| self.observer.history().values(record, attributes));
        known.is_none_or(|known| {
            known
                .iter()
                .zip(&content.values)
                .any(|(known, given)| known.is_none() && given.is_some())
        })
    }

    /// Adds a checked message from another role, and queues the forwards of it that this role owes.
    pub(crate) fn take_in(
        &mut self,
        now: i64,
        checked: Checked,
        event: Occurrence,
        values: &[Option<&Value>],
        stamp: i64,
    ) {
        let is_news = checked.earlier.is_none_or(|earlier| earlier.time != event.time);
        self.observer.insert(checked, event, values);
        self.observer.advance(now, &mut self.changes);
        let is_forwarder =
            self.deployment.routes_from(message_of(event.schema), self.role).next().is_some();
        self.note(Entry::Received(event, values, is_forwarder.then_some(stamp)));
        if is_forwarder && is_news {
            self.queue_forwards(checked, message_of(event.schema), values, stamp);
        }
        self.report_changes();
    }

    /// A role's message to itself is in its history from the moment it is sent.
    fn receive_own(&mut self, now: i64, message: &Message) -> Result<Receipt, Rejection> {
        let (schema, values) = self.deployment.incoming(message, self.role)?;
        if self.deployment.part_of(schema).is_none()
            && self.observer.check(schema_of(schema), &values)?.earlier.is_none()
        {
            let cause = format!("`{}` never sent itself this `{}`", self.role(), message.name());
            return Err(reject(RejectionKind::NeverSent, None, cause));
        }
        self.advance(now);
        Ok(Receipt::Duplicate)
    }
}
