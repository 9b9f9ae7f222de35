//! The tables that hold events, and their indexes.

use std::sync::Arc;

use cupid_syntax::{AttributeId, SchemaId, Vocabulary};
use tosca_source::text::join;
use tosca_source::{Map, Set};

use super::dialect::identifier;
use super::{Dialect, TIME};

/// The schemas of one name. A row leaves null what its own schema does not carry.
pub(super) struct Table {
    pub schemas: Vec<SchemaId>,
    pub columns: Set<AttributeId>,
}

pub(super) type Tables = Map<Arc<str>, Table>;

pub(super) fn tables(vocabulary: &Vocabulary) -> Tables {
    let table = |schemas: Vec<SchemaId>| Table {
        columns: schemas.iter().flat_map(|&id| &vocabulary[id].attributes).copied().collect(),
        schemas,
    };
    vocabulary.by_name().into_iter().map(|(name, schemas)| (name, table(schemas))).collect()
}

pub(super) fn definitions(vocabulary: &Vocabulary, tables: &Tables, dialect: Dialect) -> String {
    let (integer, value) = dialect.pick(("INTEGER", ""), ("bigint", " text"));
    let mut script = format!(
        "CREATE TABLE tosca_clock (now {integer} NOT NULL);\nINSERT INTO tosca_clock (now) VALUES (0);\n"
    );
    let keys: Set<_> = vocabulary.schemas.iter().flat_map(|schema| &schema.keys).collect();
    let mut indexes = 0;
    for (name, table) in tables {
        let (name, single) = (identifier(name), table.schemas.len() == 1);
        let column = |&id: &AttributeId| {
            format!(
                "{}{value}{}, ",
                identifier(&vocabulary[id]),
                if single { " NOT NULL" } else { "" }
            )
        };
        let columns: String = table.columns.iter().map(column).collect();
        script += &format!("\nCREATE TABLE {name} ({columns}{TIME} {integer} NOT NULL);\n");

        let mut indexed: Set<Vec<_>> = table
            .schemas
            .iter()
            .map(|&id| vocabulary[id].keys.clone())
            .filter(|keys| !keys.is_empty())
            .collect();
        let leading: Set<_> = indexed.iter().map(|keys| keys[0]).collect();
        let own = indexed.len();
        indexed.extend(
            table
                .columns
                .iter()
                .filter(|&id| keys.contains(id) && !leading.contains(id))
                .map(|&id| vec![id]),
        );
        for (position, columns) in indexed.iter().enumerate() {
            indexes += 1;
            let unique = if single && position < own { "UNIQUE " } else { "" };
            let columns = join(columns.iter().map(|&id| identifier(&vocabulary[id])), ", ");
            script +=
                &format!("CREATE {unique}INDEX tosca_index_{indexes} ON {name} ({columns});\n");
        }
    }
    script
}
