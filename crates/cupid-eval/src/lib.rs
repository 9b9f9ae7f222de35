//! Commitment states from events: incrementally in memory, and the same as SQL.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod alignment;
mod binding;
mod evaluator;
mod fit;
mod history;
mod instance;
mod key;
mod layout;
pub mod message;
mod moment;
mod rejection;
mod relational;
mod scalar;
pub mod sql;
mod ties;

pub use alignment::{Misalignment, View, view};
pub use binding::{Few, Pins};
pub use evaluator::Evaluator;
pub use fit::Catalog;
pub use history::{History, Occurrence, RecordId, Spot};
pub use instance::{Change, Instance, Obligation};
pub use key::{Key, key};
pub use message::Message;
pub use rejection::{Rejection, RejectionKind, reject};
pub use ties::Knowledge;
