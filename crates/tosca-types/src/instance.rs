//! What an observer infers about commitments.

use std::fmt;
use std::sync::Arc;

use crate::terms::State;
use crate::text::{join, printable};

use crate::key::Key;
use crate::parties::{Parties, party};

/// What all the instances of a commitment share.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Debug, PartialEq, Eq)]
pub struct Heading {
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
    pub(crate) heading: Arc<Heading>,
    pub(crate) key: Key,
    pub(crate) times: [Option<i64>; 5],
}

/// Makes an instance. The times are in the order of [`State::ALL`].
pub fn instance(heading: Arc<Heading>, key: Key, times: [Option<i64>; 5]) -> Instance {
    Instance { heading, key, times }
}

impl Instance {
    /// The commitment's name.
    pub fn commitment(&self) -> &str {
        &self.heading.name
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
        write!(f, "{}({}): {states}", self.heading.name, self.key)
    }
}

/// A lifecycle event that is newly inferred, has moved in time, or is retracted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub(crate) heading: Arc<Heading>,
    pub(crate) key: Key,
    pub(crate) state: State,
    pub(crate) time: Option<i64>,
    pub(crate) previous: Option<i64>,
}

/// Makes a change.
pub fn change(
    heading: Arc<Heading>,
    key: Key,
    state: State,
    time: Option<i64>,
    previous: Option<i64>,
) -> Change {
    Change { heading, key, state, time, previous }
}

impl Change {
    /// The commitment's name.
    pub fn commitment(&self) -> &str {
        &self.heading.name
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
        write!(f, "{}({}) ", self.heading.name, self.key)?;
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
pub struct Obligation(ObligationParts);

/// What an [`Obligation`] holds.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ObligationParts {
    pub commitment: Arc<str>,
    pub key: Key,
    pub debtor: Arc<str>,
    pub creditor: Arc<str>,
    pub owed: Arc<str>,
    pub deadline: Option<i64>,
    pub violated: bool,
    pub disputed: bool,
}

/// Makes an obligation.
pub fn obligation(parts: ObligationParts) -> Obligation {
    Obligation(parts)
}

/// The same obligation, between the parties that play its roles.
pub fn among(Obligation(mut parts): Obligation, parties: &Parties, disputed: bool) -> Obligation {
    parts.disputed = disputed;
    for side in [&mut parts.debtor, &mut parts.creditor] {
        let Some(party) = party(parties, side) else {
            unreachable!("a node's parties have every role")
        };
        *side = party.clone();
    }
    Obligation(parts)
}

impl Obligation {
    /// The commitment's name.
    pub fn commitment(&self) -> &str {
        &self.0.commitment
    }

    /// Which instance it is.
    pub fn key(&self) -> &Key {
        &self.0.key
    }

    /// The role that owes. Under a `schema` block, the value of the debtor attribute.
    pub fn debtor(&self) -> &str {
        &self.0.debtor
    }

    /// The role that is owed. Under a `schema` block, the value of the creditor attribute.
    pub fn creditor(&self) -> &str {
        &self.0.creditor
    }

    /// The discharge clause, in Cupid.
    pub fn owed(&self) -> &str {
        &self.0.owed
    }

    /// When it is violated unless discharged earlier, if such a time is known.
    pub fn deadline(&self) -> Option<i64> {
        self.0.deadline
    }

    /// Whether it has been violated.
    pub fn is_violated(&self) -> bool {
        self.0.violated
    }

    /// For a node, whether its enactment is [disputed](crate::Standing::is_disputed).
    pub fn is_disputed(&self) -> bool {
        self.0.disputed
    }
}

impl fmt::Display for Obligation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let debtor = printable(&self.0.debtor);
        let creditor = printable(&self.0.creditor);
        write!(
            f,
            "{}({}): {debtor} owes {creditor} {}",
            self.0.commitment, self.0.key, self.0.owed
        )?;
        match self.0.deadline {
            Some(deadline) if self.0.violated => write!(f, ", violated at {deadline}")?,
            Some(deadline) => write!(f, ", before {deadline}")?,
            None => {}
        }
        f.write_str(if self.0.disputed { " (disputed)" } else { "" })
    }
}
