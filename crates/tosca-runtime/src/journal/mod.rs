//! The journal, version 1: one JSON object per line, as `docs/formats.md` describes.

mod line;
mod restore;
mod snapshot;

pub use restore::restore;
pub use snapshot::snapshot;
