//! What a received message would add to the history.
//!
//! A message may come as itself or inside a forward, whole or in part, and any number of times. The
//! first copy with a stamp fixes its time for good. Later copies can only add to what is known.

use cupid_syntax::Value;
use smallvec::{SmallVec, smallvec};
use tosca_history::{Checked, Occurrence};
use tosca_rewrite::schema_of;
use tosca_source::SessionId;
use tosca_types::internal::{reject, size};
use tosca_types::{Clock, Message, Receipt, Rejection, RejectionKind};

use super::Player;
use crate::deployment::Content;

/// A received message that contradicts nothing.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub checked: Checked,
    /// The event as the history would have it, merged with any earlier copy.
    pub event: Occurrence,
    /// Whether the history has all of it already.
    pub adds_nothing: bool,
}

impl Arrival {
    pub(crate) fn receipt(&self) -> Receipt {
        if self.checked.earlier.is_some() { Receipt::Duplicate } else { Receipt::New }
    }
}

/// Whether the role's forwards of an event are due: it is new, or has just been given its stamp.
pub(crate) fn is_news(checked: Checked, event: Occurrence) -> bool {
    checked.earlier.is_none_or(|earlier| earlier.time != event.time)
}

impl Player {
    /// What a message on the wire says, if it fits a schema that this role receives.
    ///
    /// That is usually one content. It is none for the role's message to itself, and two for a
    /// [fuller copy](crate::Deployment::fuller_copy), of which the first has every value.
    pub(crate) fn contents<'m>(
        &self,
        session: SessionId,
        message: &'m Message,
    ) -> Result<SmallVec<[Content<'m>; 1]>, Rejection> {
        let deployment = &self.deployment;
        let (id, values) = match deployment.incoming(message, self.role) {
            Ok(incoming) => incoming,
            Err(refusal) => {
                let [narrow, whole] = deployment.fuller_copy(message, self.role).ok_or(refusal)?;
                // The whole goes first. If that is refused, nothing of the copy has been taken.
                return Ok(smallvec![whole, narrow]);
            }
        };
        let Some(content) = deployment.content(id, values) else { return Ok(SmallVec::new()) };
        if deployment.protocol()[content.message].sender != self.role {
            return Ok(SmallVec::from_buf([content]));
        }
        // A role's message to itself is in its history from the moment it is sent.
        if self
            .observer
            .check(session, schema_of(content.message), &content.values)?
            .earlier
            .is_none()
        {
            let cause = format!("`{}` never sent itself this `{}`", self.role(), message.name());
            return Err(reject(RejectionKind::NeverSent, None, cause));
        }
        Ok(SmallVec::new())
    }

    /// Checks a content against the history.
    pub(crate) fn examine(
        &self,
        session: SessionId,
        content: &Content<'_>,
        clock: Clock,
        stamp: Option<i64>,
        now: i64,
    ) -> Result<Arrival, Rejection> {
        let schema = schema_of(content.message);
        let checked = self.observer.check(session, schema, &content.values)?;
        let (time, stamped) = match (clock, stamp) {
            (Clock::Sent, Some(stamp)) => (stamp, true),
            (Clock::Sent, None) => (now, false),
            _ => (now, true),
        };
        let fresh = Occurrence { stamped, ..content.event(time, now) };
        let Some(earlier) = checked.earlier else {
            return Ok(Arrival { checked, event: fresh, adds_nothing: false });
        };
        // If a repeat could change a stamp, a peer could move a deadline just by repeating itself.
        let brings_stamp = stamped && !earlier.stamped;
        let mut event = Occurrence { open: content.open, ..earlier };
        if brings_stamp {
            event = Occurrence { time, stamped, ..event };
        }
        let opens_it = content.open && !earlier.open;
        let brings_values = self.unknown_values(checked, event, &content.values).next().is_some();
        Ok(Arrival { checked, event, adds_nothing: !brings_stamp && !opens_it && !brings_values })
    }

    /// The bytes of values that an event brings: all of them, or for a repeat those that are new.
    pub(crate) fn bytes_brought(
        &self,
        checked: Checked,
        event: Occurrence,
        values: &[Option<&Value>],
    ) -> u64 {
        let bytes: usize = match checked.earlier {
            Some(_) => self.unknown_values(checked, event, values).map(size).sum(),
            None => values.iter().flatten().map(|value| size(value)).sum(),
        };
        bytes as u64
    }

    fn unknown_values<'v>(
        &self,
        checked: Checked,
        event: Occurrence,
        values: &[Option<&'v Value>],
    ) -> impl Iterator<Item = &'v Value> {
        let known = checked.record.map(|record| self.values(record, event)).unwrap_or_default();
        let is_unknown = move |position: usize| known.get(position).is_none_or(Option::is_none);
        values
            .iter()
            .enumerate()
            .filter(move |(position, _)| is_unknown(*position))
            .filter_map(|(_, value)| *value)
    }
}
