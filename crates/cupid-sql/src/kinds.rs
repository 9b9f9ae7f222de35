//! What a type tag makes of a column.

use std::sync::Arc;

use tosca_types::internal::Type;

use crate::Dialect;

/// JSON's numbers, within what `double precision` holds.
pub(crate) const NUMBER: &str = "'^-?(0|[1-9][0-9]{0,99})([.][0-9]{1,99})?([eE][-+]?[0-9]{1,2})?$'";

/// Those that are written in their one shortest way, without an exponent.
const PLAIN_NUMBER: &str = "'^(0|-?[1-9][0-9]*|-?(0|[1-9][0-9]*)[.][0-9]*[1-9])$'";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Any,
    Integer,
    Number,
    Text,
    Boolean,
}

impl Kind {
    pub(crate) fn of(tags: &[Arc<str>]) -> Self {
        match Type::of(tags) {
            Some(Type::Integer) => Self::Integer,
            Some(Type::Number) => Self::Number,
            Some(Type::Text) => Self::Text,
            Some(Type::Boolean) => Self::Boolean,
            None => Self::Any,
        }
    }

    pub(crate) fn column_type(self, dialect: Dialect) -> &'static str {
        match self {
            Self::Any => dialect.pick("", "text"),
            Self::Integer => dialect.pick("INTEGER", "bigint"),
            Self::Number => dialect.pick("NUMERIC", "numeric"),
            Self::Text => dialect.pick("TEXT", "text"),
            Self::Boolean => dialect.pick("INTEGER", "boolean"),
        }
    }

    /// A constraint against the values that the views would get wrong. Its name is the advice.
    pub(crate) fn check(
        self,
        column: &str,
        is_joined: bool,
        dialect: Dialect,
    ) -> Option<(&'static str, String)> {
        // SQLite turns an integer past 64 bits into a real, and two such could become equal.
        let is_exact =
            format!("typeof({column}) = 'real' AND abs({column}) < 9223372036854775808.0");
        match (dialect, self) {
            (Dialect::Sqlite, Self::Any) => Some((
                "fits in 64 bits, or is text",
                format!("typeof({column}) IN ('null', 'integer', 'text') OR {is_exact}"),
            )),
            (Dialect::Sqlite, Self::Integer) => {
                Some(("is an integer", format!("typeof({column}) IN ('null', 'integer')")))
            }
            (Dialect::Sqlite, Self::Number) => Some((
                "is a number that fits in 64 bits",
                format!("typeof({column}) IN ('null', 'integer') OR {is_exact}"),
            )),
            (Dialect::Sqlite, Self::Text) => {
                Some(("is text", format!("typeof({column}) IN ('null', 'text')")))
            }
            (Dialect::Sqlite, Self::Boolean) => Some(("is 0 or 1", format!("{column} IN (0, 1)"))),
            (Dialect::Postgres, Self::Any) if is_joined => {
                let text = format!("CAST({column} AS text)");
                Some((
                    "has no needless digits",
                    format!("{text} !~ {NUMBER} OR {text} ~ {PLAIN_NUMBER}"),
                ))
            }
            (Dialect::Postgres, Self::Number) => {
                Some(("is finite", format!("CAST({column} AS text) ~ '[0-9]'")))
            }
            (Dialect::Postgres, _) => None,
        }
    }
}
