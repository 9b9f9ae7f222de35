//! Whether a role is finished.

/// Whether a role has anything left to do or to wait for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Standing(StandingParts);

/// The answers of a [`Standing`].
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StandingParts {
    pub can_send: bool,
    pub may_receive: bool,
    pub has_obligations: bool,
    pub awaits_deadline: bool,
    pub is_delivering: bool,
    pub is_disputed: bool,
    /// The question named something that the protocol lacks, so the other answers mean nothing.
    pub is_misnamed: bool,
}

/// Makes a standing.
pub fn standing(parts: StandingParts) -> Standing {
    Standing(parts)
}

impl Standing {
    /// Whether a message is enabled.
    pub fn can_send(self) -> bool {
        self.0.can_send
    }

    /// Whether what the role has seen leaves room for another message to reach it.
    pub fn may_receive(self) -> bool {
        self.0.may_receive
    }

    /// Whether it owes or is owed anything that is not yet violated.
    pub fn has_obligations(self) -> bool {
        self.0.has_obligations
    }

    /// Whether a commitment's state can still change just by time passing.
    pub fn awaits_deadline(self) -> bool {
        self.0.awaits_deadline
    }

    /// Whether something that it sent has yet to be transmitted, or for a node answered.
    pub fn is_delivering(self) -> bool {
        self.0.is_delivering
    }

    /// Whether none of those five is so. It is never true if the question named a parameter or a
    /// role that the protocol lacks, or gave a role in place of a party.
    pub fn is_finished(self) -> bool {
        StandingParts { is_disputed: false, ..self.0 } == StandingParts::default()
    }

    /// Whether a node holds a conflict, or a peer's refusal of one of its messages. The parties may
    /// then disagree for good. A disputed enactment can still be finished.
    pub fn is_disputed(self) -> bool {
        self.0.is_disputed
    }
}
