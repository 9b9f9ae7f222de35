//! The types that a parameter's tag can name, as in `out price: int`.

use std::sync::Arc;

use crate::value::{Value, is_whole};

/// What a tag says of a parameter's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// A whole number of any length.
    Integer,
    /// Any number.
    Number,
    /// Text.
    Text,
    /// `true` or `false`.
    Boolean,
}

impl Type {
    /// The first tag that names a type counts. Without one, any value will do.
    pub fn of(tags: &[Arc<str>]) -> Option<Self> {
        tags.iter().find_map(|tag| match &*tag.to_ascii_lowercase() {
            "int" | "integer" | "long" | "bigint" => Some(Self::Integer),
            "number" | "numeric" | "decimal" | "float" | "double" | "real" => Some(Self::Number),
            "str" | "string" | "text" => Some(Self::Text),
            "bool" | "boolean" => Some(Self::Boolean),
            _ => None,
        })
    }

    /// Whether a value is of this type.
    pub fn admits(self, value: &Value) -> bool {
        match self {
            Self::Integer => is_whole(value),
            Self::Number => value.as_f64().is_some(),
            Self::Text => value.as_str().is_some(),
            Self::Boolean => value.as_bool().is_some(),
        }
    }

    /// Words that can follow "must be".
    pub fn description(self) -> &'static str {
        match self {
            Self::Integer => "a whole number",
            Self::Number => "a number",
            Self::Text => "text",
            Self::Boolean => "true or false",
        }
    }
}
