//! Refuses names that an engine would cut short, confuse or reserve.

use cupid_syntax::{AttributeId, Commitments, State};
use tosca_source::{Code, Diagnostics, Error, Limits, Map, Problem};

use crate::tables::Tables;
use crate::{Dialect, TIME};

const POSTGRES_LONGEST: usize = 63;
const POSTGRES_COLUMNS: [&str; 6] = ["cmax", "cmin", "ctid", "tableoid", "xmax", "xmin"];

pub(crate) fn check(
    model: &Commitments,
    tables: &Tables,
    dialect: Dialect,
    limits: &Limits,
) -> Result<(), Error> {
    let mut checker =
        Checker { model, dialect, errors: Diagnostics::new(limits), relations: Map::default() };
    for (name, table) in tables {
        checker.relation(name, table.columns.iter());
    }
    for &id in &model.named {
        for state in State::ALL {
            checker.relation(
                &format!("{}_{state}", model[id].name),
                model[id].shapes[state as usize].keys.iter(),
            );
        }
    }
    checker.errors.finish().map(drop)
}

struct Checker<'m> {
    model: &'m Commitments,
    dialect: Dialect,
    errors: Diagnostics,
    /// By the name as the engine sees it.
    relations: Map<String, String>,
}

impl Checker<'_> {
    fn relation<'a>(&mut self, name: &str, columns: impl Iterator<Item = &'a AttributeId>) {
        let folded = self.fold(name);
        let reserved = ["tosca_", self.dialect.pick("sqlite_", "pg_")]
            .into_iter()
            .find(|prefix| folded.starts_with(prefix));
        if let Some(prefix) = reserved {
            self.refuse(format!(
                "`{name}` cannot name a table or view, because `{prefix}` is reserved"
            ));
        }
        if let Some(other) = self.relations.insert(folded, name.to_owned()) {
            self.refuse(format!("`{other}` and `{name}` would be the same table or view"));
        }
        let mut seen = Map::default();
        for column in columns.map(|&id| &*self.model.vocabulary[id]) {
            let folded = self.fold(column);
            if folded == TIME
                || self.dialect == Dialect::Postgres && POSTGRES_COLUMNS.contains(&column)
            {
                self.refuse(format!("`{column}` is reserved, and cannot name a column"));
            }
            if let Some(other) = seen.insert(folded, column) {
                self.refuse(format!(
                    "`{other}` and `{column}` would be the same column of `{name}`"
                ));
            }
        }
    }

    /// SQLite ignores the case of ASCII letters even in quotes.
    fn fold(&mut self, name: &str) -> String {
        if self.dialect == Dialect::Postgres && name.len() > POSTGRES_LONGEST {
            self.refuse(format!(
                "PostgreSQL allows {POSTGRES_LONGEST} bytes in a name, too few for `{name}`"
            ));
        }
        self.dialect.pick(name.to_ascii_lowercase(), name.to_owned())
    }

    fn refuse(&mut self, message: String) {
        self.errors.push(
            Problem::error(Code::SqlName, message)
                .help("rename it in the protocol or the commitments"),
        );
    }
}
