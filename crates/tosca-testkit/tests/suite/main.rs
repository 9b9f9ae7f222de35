//! The library's tests, in one binary so that it is linked once.

#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a test fails by panicking"
)]

mod agent;
mod builders;
mod diagnostics;
mod fixtures;
mod forms;
mod forwards;
mod fuzz;
mod journal;
mod journal_damage;
mod keys;
mod kiko;
mod limits;
mod logs;
mod node;
mod node_faults;
mod pictures;
mod properties;
mod questions;
mod real_logs;
mod sql;
mod sql_use;
mod synthesis;
mod verifier;
