//! Decides safety and liveness. `docs/verification.md` says why the method is exact.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod analysis;
mod budget;
mod compile;
mod counterexample;
mod graph;
mod key;
mod knowledge;
mod order;
mod relations;
mod search;
mod slice;
mod state;
mod stubborn;
mod trial;
mod unfounded;

pub use analysis::{Analysis, Finding, verify};
pub use budget::{Budget, Stop, Watch};
pub use counterexample::{Action, Blocked, Counterexample, Fault, Obstacle, Step};
pub use graph::Probe;
pub use relations::{Relation, relations};
pub use search::Properties;
pub use trial::{Failure, Outcome, Trial};
