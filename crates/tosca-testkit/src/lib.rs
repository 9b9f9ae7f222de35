//! Generators, oracles and checks, shared by the property tests and the fuzz targets.
//!
//! Everything here uses the facade alone, and the oracles share no code with the product.

#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a check fails by panicking"
)]

pub mod check;
mod dice;
pub mod fuzz;
pub mod generate;
pub mod oracle;

pub use dice::Dice;
