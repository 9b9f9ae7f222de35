//! Values for some attributes, sorted by attribute.

use cupid_syntax::{AttributeId, Value, Vocabulary};

use crate::Key;
use crate::key::key;

pub type Pins = Vec<(AttributeId, Value)>;
pub(crate) type Binding = [(AttributeId, Value)];

pub(crate) fn get(binding: &Binding, attribute: AttributeId) -> Option<&Value> {
    binding.binary_search_by_key(&attribute, |pair| pair.0).ok().map(|index| &binding[index].1)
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
    key(binding
        .iter()
        .map(|(attribute, value)| (vocabulary[*attribute].clone(), value.clone()))
        .collect())
}
