//! Values for some attributes, sorted by attribute.

use cupid_syntax::{AttributeId, Value, Vocabulary};

use crate::Key;
use crate::key::key;

pub type Pins = Vec<(AttributeId, Value)>;
pub(crate) type Binding = [(AttributeId, Value)];

/// A list with an item per parameter of a message, which seldom needs the heap.
pub type Few<T> = smallvec::SmallVec<[T; 6]>;

/// As `binary_search_by_key`. Most lists here are so short that a scan is quicker.
#[inline]
pub(crate) fn search<T, K: Ord>(
    items: &[T],
    key: K,
    key_of: impl Fn(&T) -> K,
) -> Result<usize, usize> {
    if items.len() > 8 {
        return items.binary_search_by_key(&key, key_of);
    }
    match items.iter().position(|item| key_of(item) >= key) {
        Some(index) if key_of(&items[index]) == key => Ok(index),
        later => Err(later.unwrap_or(items.len())),
    }
}

pub(crate) fn get(binding: &Binding, attribute: AttributeId) -> Option<&Value> {
    search(binding, attribute, |pair| pair.0).ok().map(|index| &binding[index].1)
}

pub(crate) fn binds_all(binding: &Binding, attributes: &[AttributeId]) -> bool {
    attributes.iter().all(|&attribute| get(binding, attribute).is_some())
}

/// Whether the two agree wherever both have a value.
pub(crate) fn agree(a: &Binding, b: &Binding) -> bool {
    a.iter().all(|(attribute, value)| get(b, *attribute).is_none_or(|other| other == value))
}

/// The part of `binding` about the sorted `attributes`.
pub(crate) fn project(binding: &Binding, attributes: &[AttributeId]) -> Pins {
    binding.iter().filter(|pair| attributes.binary_search(&pair.0).is_ok()).cloned().collect()
}

/// The union of two bindings that agree.
pub(crate) fn merge(a: &Binding, b: &Binding) -> Pins {
    let mut merged = Vec::with_capacity(a.len() + b.len());
    merged.extend(a.iter().chain(b.iter().filter(|pair| get(a, pair.0).is_none())).cloned());
    merged.sort_by_key(|pair| pair.0);
    merged
}

pub(crate) fn named(binding: &Binding, vocabulary: &Vocabulary) -> Key {
    key(binding.iter().map(|(attribute, value)| (vocabulary[*attribute].clone(), value.clone())))
}
