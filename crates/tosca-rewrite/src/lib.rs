//! Rewrites commitments into the forwards that align them, by the rules of King, Günay, Chopra and
//! Singh, "Tosca: Operationalizing Commitments Over Information Protocols" (IJCAI 2017).
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod derivation;
mod engine;
mod rules;
mod vocabulary;

pub use derivation::{Derivation, Derivations};
pub use engine::{Requirement, Rewriting, rewrite};
pub use rules::Rule;
pub use vocabulary::{attribute_of, message_of, schema_of, vocabulary};
