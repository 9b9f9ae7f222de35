//! One role's history, due forwards and commitment states, with no I/O, threads or clock.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod agent;
mod enabled;
mod entry;
#[cfg(feature = "json")]
pub mod journal;
#[cfg(feature = "json")]
pub mod json;
#[cfg(feature = "kiko")]
pub mod kiko;
#[cfg(feature = "json")]
pub mod log;
mod plan;
#[cfg(feature = "json")]
mod remedy;
#[cfg(feature = "json")]
pub mod replay;
mod send;

pub use agent::{Agent, Clock, Output, Receipt, Settings};
pub use enabled::Draft;
pub use plan::Plan;
