//! Where the two engines spell things differently.

use tosca_source::text::is_unprintable;

/// Functions and compound selects take up to this many parts at once, which suits every version.
pub(crate) const MOST_PARTS: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dialect {
    Sqlite,
    Postgres,
}

pub(crate) fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl Dialect {
    pub(crate) fn pick<T>(self, sqlite: T, postgres: T) -> T {
        if self == Self::Sqlite { sqlite } else { postgres }
    }

    pub(crate) fn least(self, times: Vec<String>) -> String {
        call(self.pick("min", "LEAST"), times)
    }

    pub(crate) fn greatest(self, times: Vec<String>) -> String {
        call(self.pick("max", "GREATEST"), times)
    }

    /// A sum that cannot overflow: SQLite turns to reals by itself, and PostgreSQL must be told.
    pub(crate) fn shifted(self, time: &str, offset: i64) -> String {
        match (offset, self) {
            (0, _) => time.to_owned(),
            (_, Self::Sqlite) => format!("({time} + {offset})"),
            (_, Self::Postgres) => format!("(CAST({time} AS numeric) + {offset})"),
        }
    }

    /// A `$` could end the quotes around PostgreSQL's script.
    pub(crate) fn is_spelt_out(c: char) -> bool {
        c == '\\' || c == '$' || is_unprintable(c)
    }

    /// A literal that is inert on a terminal too, and means the same under any server setting.
    pub(crate) fn text(self, text: &str) -> String {
        let escape = |c: char| match c {
            '\'' => "''".to_owned(),
            _ if Self::is_spelt_out(c) => {
                format!("' || {}({}) || '", self.pick("char", "chr"), u32::from(c))
            }
            _ => c.into(),
        };
        format!("('{}')", text.chars().map(escape).collect::<String>())
    }
}

/// With one argument, `min` and `max` would be aggregates.
fn call(function: &str, mut arguments: Vec<String>) -> String {
    arguments.dedup();
    while arguments.len() > MOST_PARTS {
        arguments =
            arguments.chunks(MOST_PARTS).map(|part| call(function, part.to_vec())).collect();
    }
    if arguments.len() == 1 {
        arguments.remove(0)
    } else {
        format!("{function}({})", arguments.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::{Dialect, identifier};

    #[test]
    fn text_cannot_end_its_quotes() {
        assert_eq!(identifier(r#"a"b"#), r#""a""b""#);
        assert_eq!(Dialect::Postgres.text("it's $1"), "('it''s ' || chr(36) || '1')");
    }

    #[test]
    fn a_call_has_neither_one_argument_nor_too_many() {
        let least = |count| Dialect::Sqlite.least((0..count).map(|n: u8| n.to_string()).collect());
        assert_eq!(least(1), "0");
        assert_eq!(least(2), "min(0, 1)");
        assert!(least(101).starts_with("min(min(0, 1, ") && least(101).ends_with(", 99), 100)"));
    }
}
