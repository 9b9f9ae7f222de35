//! Slow and obvious statements of what the fast code must compute.

pub mod condition;
pub mod lines;
pub mod runs;
pub mod shapes;
pub mod states;
