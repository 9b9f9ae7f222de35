//! What an operator should know of, although the host carries on.

use std::fmt;

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// The journal's last line was torn, or it was written under another specification.
    Journal,
    /// A handler failed, so its turn will come again.
    Handler,
    /// This host refused a peer's packet for good, or could not read it.
    BadPacket,
    /// A peer refused one of this host's packets for good. A turn has the refusal.
    Refused,
    /// A message contradicted the history. A turn has the conflict.
    Conflict,
    /// A peer cannot take one of this host's packets yet.
    Deferred,
    /// A peer has answered nothing for a long time.
    Silent,
    /// A peer runs another synthesis.
    Mismatch,
    /// The clock has come back from a time that was far ahead.
    ClockJump,
    /// The transport or its server has a problem.
    Transport,
}

/// Something that an operator should know of. It displays as one line for a log.
#[derive(Clone, Debug)]
pub struct Warning {
    pub(crate) kind: WarningKind,
    pub(crate) text: String,
}

impl Warning {
    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
