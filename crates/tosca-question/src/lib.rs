//! Questions about the runs of a protocol. `docs/questions.md` says what the answers mean.
//!
//! A query is parsed, its names are resolved to moments of a run, and `answer` hands it to the
//! verifier's solver.
//!
//! A commitment is judged in two halves. `futures` finds the orders in which its messages can still
//! be sent, and `timing` finds the times at which one such order detaches or discharges it. `trap`
//! looks for a step after which some timing has lost its last good order.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod answer;
mod futures;
mod judge;
mod needs;
mod parse;
mod query;
mod timing;
mod trap;
mod zone;

pub use answer::{Answer, answer};
pub use judge::{Judgment, judge};
pub use query::Query;
