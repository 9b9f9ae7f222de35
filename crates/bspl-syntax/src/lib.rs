//! BSPL text to a syntax tree and back, and from there to a flat protocol with typed ids.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

pub mod ast;
mod flatten;
mod lints;
mod model;
mod parse;
mod print;
mod specification;
mod validate;

pub use ast::Adornment;
pub use model::{
    Message, MessageId, Parameter, ParameterId, Protocol, Role, RoleId, Use, Visibility,
};
pub use parse::parse;
pub use print::{format, print};
pub use specification::{Definition, Specification};
