//! The views so far, and the statements that make them.

use tosca_source::Error;

use crate::dialect::{Dialect, identifier};
use crate::limits::check_view;

/// Stands for the start of a helper's name until that is known. No literal has this character.
const MARK: char = '\u{1}';

#[derive(Default)]
pub(crate) struct Script {
    /// Each name and select, in the order they must be made.
    views: Vec<(String, String)>,
    helpers: usize,
}

impl Script {
    /// Returns the name of the new view.
    pub(crate) fn helper(&mut self, select: &str) -> String {
        let name = format!("{MARK}{}", self.helpers);
        self.helpers += 1;
        self.views.push((name.clone(), select.to_owned()));
        name
    }

    pub(crate) fn lifecycle(&mut self, name: &str, select: String) {
        self.views.push((identifier(name), select));
    }

    /// Helpers are named after a checksum of all the views. So no view of this script can be bound
    /// to a helper of another, which SQLite has no way to find and drop.
    pub(crate) fn finish(self, dialect: Dialect) -> Result<String, Error> {
        let mut reads_of_helpers = Vec::<usize>::new();
        let mut text = String::new();
        for (name, select) in &self.views {
            let helpers = select.split(MARK).skip(1).filter_map(|rest| {
                rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
            });
            let reads = helpers
                .map(|helper| reads_of_helpers[helper])
                .fold(select.matches(crate::NOW).count(), usize::saturating_add);
            check_view(select, reads, dialect)?;
            let is_helper = name.starts_with(MARK);
            reads_of_helpers.extend(is_helper.then_some(reads));
            text += &match dialect {
                Dialect::Sqlite => {
                    format!("\nDROP VIEW IF EXISTS {name};\nCREATE VIEW {name} AS {select};\n")
                }
                Dialect::Postgres if is_helper => {
                    format!("\nCREATE OR REPLACE VIEW {name} AS {select};\n")
                }
                Dialect::Postgres => format!(
                    "\nBEGIN DROP VIEW {name}; EXCEPTION WHEN undefined_table OR dependent_objects_still_exist THEN NULL; END;\n\
                     CREATE OR REPLACE VIEW {name} AS {select};\n"
                ),
            };
        }
        Ok(text.replace(MARK, &format!("tosca_view_{:08x}_", crc32fast::hash(text.as_bytes()))))
    }
}
