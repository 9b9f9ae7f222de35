//! One module per command.

pub(crate) mod check;
pub(crate) mod fmt;
pub(crate) mod graph;
pub(crate) mod query;
pub(crate) mod replay;
pub(crate) mod sql;
pub(crate) mod states;
pub(crate) mod synth;
