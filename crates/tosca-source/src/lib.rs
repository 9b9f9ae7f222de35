//! Source text, spans, diagnostics and limits, shared by both languages.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod decode;
mod diagnostic;
mod layout;
pub mod lex;
mod limits;
mod mask;
mod names;
mod order;
mod render;
mod source;
pub mod text;

pub use decode::composed;
pub use diagnostic::{Diagnostic, Diagnostics, Error, Problem, Severity};
pub use layout::Layout;
pub use limits::{Limit, Limits};
pub use mask::{FILLER, Masked, mask};
pub use names::{Names, nearest};
pub use order::dependency_order;
pub use source::{Location, Name, Source, Span};

/// A map that iterates in insertion order, which keeps output deterministic.
pub type Map<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;
/// A set that iterates in insertion order.
pub type Set<T> = indexmap::IndexSet<T, foldhash::fast::RandomState>;

/// Declares an index type that is meaningful only in the structure that issued it.
#[macro_export]
macro_rules! id {
    ($(#[$doc:meta])* $name:ident $(in $owner:ident . $field:ident : $item:ty)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            #[inline]
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        $(impl std::ops::Index<$name> for $owner {
            type Output = $item;

            #[inline]
            fn index(&self, id: $name) -> &$item {
                &self.$field[id.index()]
            }
        })?
    };
}
