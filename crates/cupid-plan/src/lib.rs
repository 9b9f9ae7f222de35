//! The meaning of Cupid, written once: `met` and `missed` are lowered to a small algebra.
//!
//! The engine runs a [`Plan`], SQL is printed from it, and the warnings about clauses are read from
//! it. For `create add  discharge ship[, add + 5]`, the plan is:
//!
//! ```text
//! add        = Events(add)
//! in_time    = Window(Events(ship), before add + 5)
//! discharged = Join(add, in_time)
//! violated   = Except(add, Unless(Deadline(add + 5), in_time))
//! ```
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod algebra;
mod builder;
mod columns;
mod lower;
mod plan;
mod revision;

pub use algebra::{Anchor, Lapse, Operator, Pick, Relation, RelationId, Side, Wait};
pub use columns::Columns;
pub use lower::lower;
pub use plan::{Lifecycle, Plan};
