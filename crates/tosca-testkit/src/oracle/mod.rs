//! Slow and obvious statements of what the fast code must compute.

pub mod runs;
pub mod states;
