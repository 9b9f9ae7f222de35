//! Inputs of any size, for the benchmarks and for tests of how work grows.

pub mod families;
pub mod lines;
pub mod market;
pub mod nodes;
pub mod orders;
pub mod parties;

pub type Failure = Box<dyn std::error::Error + Send + Sync>;
