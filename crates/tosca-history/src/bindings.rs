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

/// As `binary_search_by_key`. Most lists here are so short that a scan is quicker.
pub(crate) fn search<T, K: Ord>(
    items: &[T],
    key: K,
    key_of: impl Fn(&T) -> K,
) -> Result<usize, usize> {
    if items.len() > 8 {
        return items.binary_search_by_key(&key, key_of);
    }
    match items.iter().position(|item| key_of(item) >= key) {
        Some(position) if key_of(&items[position]) == key => Ok(position),
        Some(position) => Err(position),
        None => Err(items.len()),
    }
}

pub(crate) fn get(bindings: &[(AttributeId, Value)], attribute: AttributeId) -> Option<&Value> {
    let position = search(bindings, attribute, |pair| pair.0).ok()?;
    Some(&bindings[position].1)
}

pub(crate) fn binds_all(bindings: &[(AttributeId, Value)], attributes: &[AttributeId]) -> bool {
    attributes.iter().all(|&attribute| get(bindings, attribute).is_some())
}

pub fn named(bindings: &[(AttributeId, Value)], vocabulary: &Vocabulary) -> Key {
    key(bindings.iter().map(|(attribute, value)| (vocabulary[*attribute].clone(), value.clone())))
}
