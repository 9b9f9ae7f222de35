//! The journal: one JSON object per line, as `docs/formats.md` describes.

mod checksum;
mod line;
mod open;
mod read;
mod replay;
mod revision;
mod snapshot;

pub use open::{open_agent, open_node};
pub use snapshot::{snapshot, snapshot_of_node};
