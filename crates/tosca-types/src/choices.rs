//! The options that callers pick from.

/// Which rules decide the forwards. Each set gives all the forwards of the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rules {
    /// R1–R13 as published. Some commitments can stay misaligned.
    Paper,
    /// R1–R13 and S1–S3: the parties are aligned once every forward is delivered.
    #[default]
    Sound,
    /// Both parties learn every message that a commitment names, so their states end up identical.
    Mutual,
}

/// How much of a message its forwards carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disclosure {
    /// Every parameter, as in the paper.
    #[default]
    All,
    /// Its keys, and what the conditions and joins of the recipient's commitments read. Every party
    /// infers the same states as with all of it.
    Needed,
}

/// Which time a received message counts as having occurred at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// The stamp of its original sender, or its arrival if it has none. Parties then agree once
    /// all is delivered, but they trust each other's stamps, and a late message can retract a
    /// violation.
    #[default]
    Sent,
    /// When this role learnt of it, as in the paper. Parties agree only if no delay spans an edge
    /// of a window.
    Observed,
}

/// A database engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// SQLite. A column without a type tag holds integers, reals and text as they are.
    Sqlite,
    /// PostgreSQL. A column without a type tag is `text`, and conditions read what looks like a
    /// number as one.
    Postgres,
}

/// A language for drawing graphs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphFormat {
    /// Graphviz.
    Dot,
    /// A Mermaid flowchart.
    Mermaid,
}
