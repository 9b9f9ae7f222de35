//! The plain types of the `tosca` crate: values, messages, commitment states and diagnostics.
//!
//! Unlike the other inner crates, this one makes a promise. Each type at its root is exported by
//! `tosca`, and keeps its public methods in every later release. Use them through `tosca`.

#![warn(missing_docs, missing_debug_implementations)]

mod alignment;
mod choices;
mod code;
mod diagnostic;
mod dispute;
mod instance;
mod key;
mod limits;
mod message;
mod notice;
mod output;
mod packet;
mod pairs;
mod parties;
mod rejection;
mod remedy;
mod standing;
mod tag;
mod terms;
#[doc(hidden)]
pub mod text;
mod value;

pub use alignment::{Misalignment, View};
pub use choices::{Clock, Dialect, Disclosure, GraphFormat, Rules};
pub use diagnostic::{Diagnostic, Error, Severity};
pub use dispute::{Claim, Conflict, Refusal};
pub use instance::{Change, Instance, Obligation};
pub use key::Key;
pub use limits::{Limit, Limits, Stop};
pub use message::Message;
pub use notice::{NodeOutput, Notice};
pub use output::{Draft, Output, Receipt};
pub use packet::Packet;
pub use parties::{Parties, Scope};
pub use rejection::{Rejection, RejectionKind};
pub use remedy::Remedy;
pub use standing::Standing;
pub use terms::{Action, Adornment, State};
pub use value::Value;

/// How the inner crates build and take apart these types. Nothing here is promised.
#[doc(hidden)]
pub mod internal {
    pub use crate::alignment::view;
    pub use crate::code::Code;
    pub use crate::diagnostic::{DiagnosticParts, Excerpt, diagnostic, error};
    pub use crate::dispute::{ClaimParts, ConflictParts, RefusalParts, confirmed};
    pub use crate::instance::{Heading, ObligationParts, among, change, instance, obligation};
    pub use crate::key::{key, key_pairs};
    pub use crate::message::{MessageParts, assemble, parts};
    pub use crate::notice::notice;
    pub use crate::output::draft;
    pub use crate::packet::{Digest, Edition, PacketKind, PacketParts, packet_parts};
    pub use crate::pairs::Pair;
    pub use crate::parties::{ScopeParts, parties, party, scope_parts};
    pub use crate::rejection::{for_now, reject};
    pub use crate::remedy::{RemedyParts, remedy};
    pub use crate::standing::{StandingParts, standing};
    pub use crate::tag::Type;
    pub use crate::value::{Quoted, compare, is_null, null, size, structure, whole_number};
}
