//! Keys with real values.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::value::Value;
use smallvec::SmallVec;

use crate::pairs::{Pair, by_name, get, listed};

/// The values of key parameters, which identify an enactment or an instance of a commitment.
///
/// The order in which its parameters were given plays no part in comparing or hashing it.
#[derive(Clone, Debug)]
pub struct Key(SmallVec<[Pair; 1]>);

/// Makes a key.
pub fn key(values: impl IntoIterator<Item = Pair>) -> Key {
    Key(values.into_iter().collect())
}

impl Key {
    /// A key of one parameter.
    pub fn new(parameter: impl Into<Arc<str>>, value: impl Into<Value>) -> Self {
        key([(parameter.into(), value.into())])
    }

    /// Sets the value of a parameter.
    #[must_use]
    pub fn with(mut self, parameter: impl Into<Arc<str>>, value: impl Into<Value>) -> Self {
        let parameter = parameter.into();
        self.0.retain(|(name, _)| *name != parameter);
        self.0.push((parameter, value.into()));
        self
    }

    /// The value of one parameter.
    pub fn get(&self, parameter: &str) -> Option<&Value> {
        get(&self.0, parameter)
    }

    /// Each parameter with its value.
    pub fn values(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&listed(&self.0))
    }
}

/// Its parameters in the order declared. Sorting by these keeps an order's lines together.
pub fn key_pairs(key: &Key) -> &[Pair] {
    &key.0
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0 || self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        by_name(&self.0).cmp(&by_name(&other.0))
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        by_name(&self.0).hash(state);
    }
}
