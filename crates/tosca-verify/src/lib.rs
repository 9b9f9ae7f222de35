//! Decides safety and liveness. `docs/verification.md` says why the method is exact.
//!
//! Take a buyer who may `cancel[nil paid, out stop]`, and a seller who may `ship[in paid, out end]`
//! or `drop[in stop, out end]`.
//!
//! 1. `compile` makes a causality graph, in which receiving `cancel` produces the fact "Seller knows
//!    `stop`", and that fact enables `drop`.
//! 2. `search` plays a few runs. They show that each message can be sent, and that none must be.
//! 3. What no run has refuted is a *claim*, such as "`end` is always bound". `formula` turns the
//!    graph into clauses, and asks a SAT solver for a set of messages that breaks a claim.
//! 4. `order` tries to put such a set in order. If it can, that is a counterexample. If not, it
//!    gives the solver a clause that rules out the cycle, until no set is left and the claims hold.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod analysis;
mod budget;
mod claim;
mod compile;
mod counterexample;
mod exclusion;
mod formula;
mod graph;
mod inquiry;
mod instances;
mod knowledge;
mod links;
mod nearby;
mod order;
mod relations;
mod run;
mod sat;
mod search;
mod trial;
mod walk;
mod witness;

pub use analysis::{Analysis, Finding, verify};
pub use budget::{Budget, Meter, Watch};
pub use compile::Forwarding;
pub use counterexample::{Blocked, Counterexample, Fault, Obstacle, Step};
pub use graph::Probe;
pub use inquiry::{Happening, Inquiry, Moments};
pub use instances::verify_instances;
pub use relations::{Relation, relations};
pub use sat::{Literal, Sat};
pub use search::Properties;
pub use trial::{Failure, Outcome, Trial};
pub use walk::{Enacted, Move, Path, Position, Reach, Walker};

#[cfg(test)]
mod tests;
