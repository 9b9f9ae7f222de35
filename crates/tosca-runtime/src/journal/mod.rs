//! The journal: one JSON object per line, as `docs/formats.md` describes.
//!
//! On the way out, `write` turns what happened into a `line`, and `checksum` chains it to the line
//! before. `snapshot` writes a whole journal for the present state.
//!
//! On the way in, `read` checks the chain and tells a crash from damage, and `step` says what each
//! line means under the present specification. `replay` takes a player through those steps.
//! `revision` works out which states differ if the specification or a setting has changed. `open_agent`
//! and `open_node` put these together.

mod checksum;
mod header;
mod line;
mod open_agent;
mod open_node;
mod read;
mod replay;
mod revision;
mod snapshot;
mod step;
mod write;

pub use open_agent::open_agent;
pub use open_node::open_node;
pub use snapshot::{snapshot, snapshot_of_node};
pub(crate) use write::Writer;
