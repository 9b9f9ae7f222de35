//! Short lists of values.

use cupid_syntax::{AttributeId, Value, Vocabulary};
use smallvec::SmallVec;
use tosca_types::Key;
use tosca_types::internal::key;

/// A list with an item for each parameter of a message, which seldom needs the heap.
pub type Few<T> = SmallVec<[T; 6]>;

/// The values of an event, in the order of its schema. A forward may leave some unknown, but never
/// a key.
pub type Values<'v> = Few<Option<&'v Value>>;

/// Values for some attributes, sorted by attribute.
pub type Bindings = Vec<(AttributeId, Value)>;

pub fn all_known<'v>(values: impl IntoIterator<Item = &'v Value>) -> Values<'v> {
    values.into_iter().map(Some).collect()
}

pub(crate) fn get(bindings: &[(AttributeId, Value)], attribute: AttributeId) -> Option<&Value> {
    let position = bindings.binary_search_by_key(&attribute, |pair| pair.0).ok()?;
    Some(&bindings[position].1)
}

pub(crate) fn binds_all(bindings: &[(AttributeId, Value)], attributes: &[AttributeId]) -> bool {
    attributes.iter().all(|&attribute| get(bindings, attribute).is_some())
}

pub fn named(bindings: &[(AttributeId, Value)], vocabulary: &Vocabulary) -> Key {
    key(bindings.iter().map(|(attribute, value)| (vocabulary[*attribute].clone(), value.clone())))
}
