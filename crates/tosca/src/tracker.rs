//! Commitment states for one observer.

use std::fmt;

use tosca_runtime::Observer;
use tosca_source::SessionId;

use crate::{Change, Commitments, Error, Instance, Key, Message, Obligation, Rejection};

/// Follows commitments from events given in any order, without playing a role.
///
/// Events are checked against their schemas and keys, but not against a protocol's ordering. Each
/// event or deadline touches only the instances concerned.
///
/// ```
/// use tosca::{Commitments, Message, State, Tracker};
///
/// let mut tracker = Tracker::new(&Commitments::parse_with_schema(
///     "schema
///        Loan(library, reader, id) key id time at
///        Return(id) key id time at
///      commitment Bring reader to library create Loan discharge Return[, Loan + 21]",
/// )?);
/// let loan = Message::new("Loan").with("library", "Central").with("reader", "card 12").with("id", 1);
/// tracker.record(0, &loan)?;
/// assert_eq!(tracker.obligations()[0].debtor(), "card 12");
///
/// let violation = &tracker.advance(30)[0];
/// assert_eq!((violation.state(), violation.time()), (State::Violated, Some(21)));
///
/// // Word of a timely return comes late, and retracts the violation.
/// let changes = tracker.record(20, &Message::new("Return").with("id", 1))?;
/// assert_eq!((changes[0].state(), changes[0].time()), (State::Violated, None));
/// # Ok::<(), Box<dyn std::error::Error + Send + Sync>>(())
/// ```
#[derive(Clone)]
pub struct Tracker(pub(crate) Observer);

impl Tracker {
    /// A tracker of all the commitments, with no events yet.
    pub fn new(commitments: &Commitments) -> Self {
        Self::with_grace(commitments, 0)
    }

    /// As [`Tracker::new`], but it waits `ticks` after a deadline before inferring that it was
    /// missed.
    pub fn with_grace(commitments: &Commitments, ticks: u64) -> Self {
        let contract = &commitments.contract;
        Self(Observer::new(contract.clone(), contract.schedule_of_everything(), ticks))
    }

    /// Adds an event that occurred at `time`, and advances to then if that is later than now. A
    /// repeated event keeps its earliest time.
    pub fn record(&mut self, time: i64, event: &Message) -> Result<Vec<Change>, Rejection> {
        self.record_at(time, time, event)
    }

    /// Adds an event that occurred at `time`, and advances only to `now`. An event from the future
    /// then waits for its time, and passes no deadline.
    pub fn record_at(
        &mut self,
        now: i64,
        time: i64,
        event: &Message,
    ) -> Result<Vec<Change>, Rejection> {
        self.0.record(time, event)?;
        Ok(self.advance(now))
    }

    /// Lets time pass, and with it perhaps deadlines. The tracker's clock never goes back.
    pub fn advance(&mut self, now: i64) -> Vec<Change> {
        let mut changes = Vec::new();
        self.0.advance(now, &mut changes);
        changes.into_iter().map(|(_, change)| change).collect()
    }

    /// When to call [`Tracker::advance`] if nothing else happens first.
    pub fn next_deadline(&self) -> Option<i64> {
        self.0.engine().next_deadline()
    }

    /// Each commitment and key that has any lifecycle event, by name and key.
    pub fn instances(&self) -> Vec<Instance> {
        self.0.engine().instances(SessionId::ONLY, &[])
    }

    /// Who owes what to whom, the most urgent first.
    pub fn obligations(&self) -> Vec<Obligation> {
        self.0.engine().obligations(SessionId::ONLY, &[])
    }

    /// Fails if `key` names a parameter that no schema has. Nothing lies under such a key.
    pub fn check_key(&self, key: &Key) -> Result<(), Error> {
        Ok(self.0.contract().check_key(key)?)
    }

    /// Drops the events that carry `key`, with what they implied. Says whether there were any.
    pub fn forget(&mut self, key: &Key) -> bool {
        self.0.forget(SessionId::ONLY, key)
    }

    /// Drops each enactment in which no commitment is open and whose last event is from before
    /// `before`, and counts them. An order stays for as long as any of its lines is open.
    pub fn forget_finished(&mut self, before: i64) -> usize {
        self.0.forget_closed(before)
    }
}

impl fmt::Debug for Tracker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracker").field("now", &self.0.engine().now()).finish_non_exhaustive()
    }
}
