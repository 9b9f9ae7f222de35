//! Reads event logs, and replays them through every role.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod audit;
mod log;
mod remedy;
mod replay;

pub use audit::{Outcome, audit};
pub use log::Log;
pub use replay::Step;
