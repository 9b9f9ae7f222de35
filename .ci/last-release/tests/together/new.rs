//! The adapter, compiled against this tree.

use tosca_new as tosca;

#[path = "adapter.rs"]
#[allow(clippy::duplicate_mod, reason = "both versions are driven by the same code")]
mod adapter;

pub use adapter::{can_decode, open};
