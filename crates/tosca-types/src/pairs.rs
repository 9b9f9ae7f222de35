//! Lists of named values, which messages and keys both are.

use std::borrow::Cow;
use std::sync::Arc;

use crate::text::{join, printable};
use crate::value::Value;

/// A parameter's name and its value.
pub type Pair = (Arc<str>, Value);

pub(crate) fn by_name(pairs: &[Pair]) -> Cow<'_, [Pair]> {
    let mut sorted = Cow::from(pairs);
    if !pairs.is_sorted() {
        sorted.to_mut().sort_unstable();
    }
    sorted
}

pub(crate) fn get<'v>(pairs: &'v [Pair], parameter: &str) -> Option<&'v Value> {
    pairs.iter().find(|(name, _)| &**name == parameter).map(|(_, value)| value)
}

pub(crate) fn listed(pairs: &[Pair]) -> String {
    join(pairs.iter().map(|(name, value)| format!("{}={value}", printable(name))), ", ")
}
