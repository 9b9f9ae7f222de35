//! The fixed words of the two languages.

use std::fmt;

/// How a protocol or message relates to a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Adornment {
    /// Must already be known.
    In,
    /// Is bound here, so must not yet be known.
    Out,
    /// Must not be known, and is not bound here.
    Nil,
    /// May or may not get bound. Only in a protocol's header.
    Opt,
    /// May be either `in` or `out`. Only in a protocol's header.
    Any,
}

impl fmt::Display for Adornment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::In => "in",
            Self::Out => "out",
            Self::Nil => "nil",
            Self::Opt => "opt",
            Self::Any => "any",
        })
    }
}

/// What a role does with a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// It sends the message to all its recipients.
    Send,
    /// It receives the message.
    Receive,
}

/// One of the five events in a commitment's life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum State {
    /// The create clause is met.
    Created,
    /// The create and detach clauses are met, so the debtor now owes.
    Detached,
    /// The discharge clause is met, along with the create or the detach clause.
    Discharged,
    /// It was created, and the detach clause was missed.
    Expired,
    /// It was detached, and the discharge clause was missed.
    Violated,
}

impl State {
    /// All five, in the order declared.
    pub const ALL: [State; 5] =
        [Self::Created, Self::Detached, Self::Discharged, Self::Expired, Self::Violated];

    /// The name as Cupid spells it.
    pub fn name(self) -> &'static str {
        ["created", "detached", "discharged", "expired", "violated"][self as usize]
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
