//! Cupid text to a syntax tree and back, and from there to terms over a vocabulary of events.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

pub mod ast;
pub mod condition;
pub mod date;
mod describe;
mod model;
mod parse;
mod print;
mod resolve;
pub mod time;
mod vocabulary;

pub use ast::Connective;
pub use model::{
    Commitment, CommitmentId, Commitments, Edge, Event, Group, GroupId, Shape, Term, TermId, Window,
};
pub use parse::{looks_like_cupid, parse, parse_condition, parse_duration};
pub use print::{format, print};
pub use resolve::resolve;
pub use tosca_types::{State, Value};
pub use vocabulary::{AttributeId, Schema, SchemaId, Vocabulary};
