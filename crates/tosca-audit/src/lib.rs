//! Reads event logs, and replays them through every role.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod audit;
mod log;
mod remedy;
mod replay;
mod script;

pub use audit::{Outcome, audit};
pub use log::{Log, LogOptions, zone};
pub use replay::Step;
pub use script::AuditOptions;
