//! From required forwards to alignment protocols and the operationalization protocol, keeping the
//! input's safety and liveness.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod clauses;
mod disclosure;
mod existing;
mod forwarders;
mod layout;
mod route;
mod seal;
mod synthesis;
mod warnings;

pub use clauses::check_clauses;
pub use layout::Input;
pub use route::Route;
pub use seal::Reason;
pub use synthesis::{Forward, Options, Synthesis, synthesize};
