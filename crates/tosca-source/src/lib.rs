//! Source text, spans, diagnostics and limits, shared by both languages.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod decode;
mod diagnostic;
mod directory;
mod excerpt;
mod layout;
pub mod lex;

mod mask;
mod names;
mod order;
mod session;
mod source;

pub use diagnostic::{Diagnostics, Problem};
pub use directory::Directory;
pub use layout::{Item, Layout};

pub use mask::{FILLER, Masked, mask};
pub use names::{Names, nearest};
pub use order::dependency_order;
pub use session::{Rosters, SessionId};
pub use source::{Location, Name, Source, Span};
pub use tosca_types::internal::Code;
pub use tosca_types::text::{self, composed};
pub use tosca_types::{Diagnostic, Error, Limit, Limits, Severity};

/// A map that iterates in insertion order, which keeps output deterministic.
pub type Map<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;
/// A set that iterates in insertion order.
pub type Set<T> = indexmap::IndexSet<T, foldhash::fast::RandomState>;

/// Declares an index type that is meaningful only in the structure that issued it.
#[macro_export]
macro_rules! id {
    ($(#[$doc:meta])* $visibility:vis $name:ident $(in $owner:ident . $field:ident : $item:ty)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(u32);

        impl $name {
            $visibility fn new(index: usize) -> Self {
                Self(index as u32)
            }

            $visibility fn index(self) -> usize {
                self.0 as usize
            }
        }

        $(impl std::ops::Index<$name> for $owner {
            type Output = $item;

            fn index(&self, id: $name) -> &$item {
                &self.$field[id.index()]
            }
        })?
    };
}
