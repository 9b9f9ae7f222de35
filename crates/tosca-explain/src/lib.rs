//! Runs, forwards and graphs, told for people: as prose, and as text for Graphviz and Mermaid.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod forward;
mod graph;
mod listing;
mod mermaid;
mod run;
mod sequence;
mod warnings;

pub use forward::{explain_forward, forward_summary};
pub use graph::graph;
pub use listing::Listing;
pub use run::Story;
pub use sequence::{Arrow, Sequence};
pub use warnings::{unsafe_with_two, warn_of_unsent};
