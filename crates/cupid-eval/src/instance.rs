//! What an observer infers about commitments.

use std::fmt;
use std::sync::Arc;

use cupid_syntax::State;
use tosca_source::text::{join, printable};

use crate::Key;

/// What all the instances of a commitment share.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct About {
    pub name: Arc<str>,
    pub debtor: Arc<str>,
    pub creditor: Arc<str>,
}

/// One commitment under one key, with the times of its lifecycle events.
///
/// Lifecycle events with different keys make different instances: an order can be created as a
/// whole, and detached line by line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instance {
    pub(crate) about: Arc<About>,
    pub(crate) key: Key,
    pub(crate) times: [Option<i64>; 5],
}

impl Instance {
    /// The commitment's name.
    pub fn commitment(&self) -> &str {
        &self.about.name
    }

    /// Which instance it is.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// When a lifecycle event occurred, if it has.
    pub fn time(&self, state: State) -> Option<i64> {
        self.times[state as usize]
    }

    /// The lifecycle events that have occurred, with their times.
    pub fn states(&self) -> impl Iterator<Item = (State, i64)> {
        State::ALL.into_iter().filter_map(|state| Some((state, self.time(state)?)))
    }
}

impl fmt::Display for Instance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let states = join(self.states().map(|(state, time)| format!("{state} at {time}")), ", ");
        write!(f, "{}({}): {states}", self.about.name, self.key)
    }
}

/// A lifecycle event that is newly inferred, has moved in time, or is retracted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub(crate) about: Arc<About>,
    pub(crate) key: Key,
    pub(crate) state: State,
    pub(crate) time: Option<i64>,
    pub(crate) previous: Option<i64>,
}

impl Change {
    /// The commitment's name.
    pub fn commitment(&self) -> &str {
        &self.about.name
    }

    /// Which instance changed.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// Which lifecycle event changed.
    pub fn state(&self) -> State {
        self.state
    }

    /// When it occurred, or `None` if a late message has shown that it did not.
    pub fn time(&self) -> Option<i64> {
        self.time
    }

    /// The time that was inferred before, if any.
    pub fn previous(&self) -> Option<i64> {
        self.previous
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({}) ", self.about.name, self.key)?;
        match (self.time, self.previous) {
            (Some(time), None) => write!(f, "{} at {time}", self.state),
            (Some(time), Some(previous)) => {
                write!(f, "{} at {time}, not at {previous}", self.state)
            }
            (None, _) => write!(f, "was not {} after all", self.state),
        }
    }
}

/// Who owes what to whom, by when: an instance that is detached and not discharged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obligation {
    pub(crate) commitment: Arc<str>,
    pub(crate) key: Key,
    pub(crate) debtor: Arc<str>,
    pub(crate) creditor: Arc<str>,
    pub(crate) owed: Arc<str>,
    pub(crate) deadline: Option<i64>,
    pub(crate) violated: bool,
}

impl Obligation {
    /// The commitment's name.
    pub fn commitment(&self) -> &str {
        &self.commitment
    }

    /// Which instance it is.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// The role that owes. Under a `schema` block, the value of the debtor attribute.
    pub fn debtor(&self) -> &str {
        &self.debtor
    }

    /// The role that is owed. Under a `schema` block, the value of the creditor attribute.
    pub fn creditor(&self) -> &str {
        &self.creditor
    }

    /// The discharge clause, in Cupid.
    pub fn owed(&self) -> &str {
        &self.owed
    }

    /// When it is violated unless discharged earlier, if such a time is known.
    pub fn deadline(&self) -> Option<i64> {
        self.deadline
    }

    /// Whether it has been violated.
    pub fn is_violated(&self) -> bool {
        self.violated
    }
}

impl fmt::Display for Obligation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (debtor, creditor) = (printable(&self.debtor), printable(&self.creditor));
        write!(f, "{}({}): {debtor} owes {creditor} {}", self.commitment, self.key, self.owed)?;
        match self.deadline {
            Some(deadline) if self.violated => write!(f, ", violated at {deadline}"),
            Some(deadline) => write!(f, ", before {deadline}"),
            None => Ok(()),
        }
    }
}
