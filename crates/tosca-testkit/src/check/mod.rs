//! Properties. Each takes its choices from dice, and panics if the product is wrong.

pub mod disclosure;
pub mod evaluator;
pub mod instances;
pub mod lines;
pub mod names;
pub mod network;
pub mod nodes;
pub mod queries;
pub mod readers;
pub mod simulation;
pub mod syntax;
pub mod synthesis;
pub mod traps;
pub mod verifier;
