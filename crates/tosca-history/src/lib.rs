//! The events that one observer has seen, and what they let it know.
//!
//! A [`Catalog`] finds the schema of a message. A [`History`] refuses what contradicts the events so
//! far, and answers BSPL's question: under these keys, which values are known?
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod bindings;
mod catalog;
mod enactments;
mod history;
mod index;
mod knowledge;
mod layout;
mod record;
mod search;

pub use bindings::{Bindings, Few, Values, all_known, named};
pub use catalog::Catalog;
pub use enactments::Enactments;
pub use history::History;
pub use knowledge::{Knowledge, Wanted};
pub use layout::Layout;
pub use record::{CarrierId, Occurrence, RecordId};
pub use search::{Checked, Clash, SessionHistory};

#[cfg(test)]
mod tests;
