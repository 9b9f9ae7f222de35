//! Bounds on input, so that an enormous file is refused quickly, and on searches.

use std::fmt;

/// A quantity that [`Limits`] bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// Bytes in a BSPL or Cupid file. The default is 16 MiB.
    FileSize,
    /// Bytes in an event log. The default is 1 GiB.
    LogSize,
    /// Depth of parentheses and brackets in Cupid. The default is 128, and the most is 256.
    Nesting,
    /// What expanding a file may add: the messages, parameters and mentions that references copy,
    /// and likewise the steps of rewriting commitments. The default is 2,000,000.
    Expansion,
    /// Bytes in one message, event or datagram. The default is 1 MiB.
    MessageSize,
    /// Parameters in one message schema. The default is 10,000.
    MessageParameters,
    /// Errors, and likewise warnings, reported by one call. The default is 25.
    Diagnostics,
}

/// Parsers and evaluators recurse once per level; this many fit in a 2 MiB stack.
const NESTING_CEILING: usize = 256;

/// How much input is accepted. The defaults are far above real use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits([usize; 7]);

impl Default for Limits {
    fn default() -> Self {
        Self([16 << 20, 1 << 30, 128, 2_000_000, 1 << 20, 10_000, 25])
    }
}

impl Limits {
    /// Changes one limit. A value beyond what tosca can support is lowered to the most it can.
    #[must_use]
    pub fn with(mut self, limit: Limit, value: usize) -> Self {
        self.0[limit as usize] = match limit {
            Limit::Nesting => value.min(NESTING_CEILING),
            // Spans and ids are 32 bits wide, and decoding can triple a file.
            Limit::FileSize | Limit::Expansion => value.min(1 << 30),
            Limit::Diagnostics => value.max(1),
            _ => value,
        };
        self
    }

    /// The current value of one limit.
    pub fn get(&self, limit: Limit) -> usize {
        self.0[limit as usize]
    }
}

/// Why a search ended without an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// It used up its budget of this many states.
    Budget(u64),
    /// The caller cancelled it.
    Cancelled,
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Budget(states) => write!(f, "the search reached its budget of {states} states"),
            Self::Cancelled => f.write_str("the search was cancelled"),
        }
    }
}
