//! The adapter, compiled against the last release.

use tosca_old as tosca;

#[path = "adapter.rs"]
#[allow(clippy::duplicate_mod, reason = "both versions are driven by the same code")]
mod adapter;

pub use adapter::{can_decode, open};
