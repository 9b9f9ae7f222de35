//! The host's tests, in one binary so that it is linked once. They use only the public API.
//!
//! No test depends on how long something takes. Each waits for a condition, and to show that
//! something does not happen, it waits for something else that could only come later.

#![allow(
    clippy::expect_used,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a test fails by panicking"
)]

mod admission;
mod disputes;
mod doubles;
mod durability;
mod embedded;
mod escrow;
mod files;
mod forgetting;
#[cfg(feature = "nats")]
mod nats;
mod sending;
mod stopping;
mod turns;
mod watching;
