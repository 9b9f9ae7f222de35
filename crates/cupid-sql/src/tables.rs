//! The tables that hold events, and their indexes.

use std::collections::BTreeSet;
use std::sync::Arc;

use cupid_syntax::{AttributeId, Commitments, SchemaId, Vocabulary};
use tosca_source::text::join;
use tosca_source::{Code, Error, Map, Problem, Set};

use crate::dialect::identifier;
use crate::{Dialect, TIME};

/// The schemas of one name. A row leaves null what its own schema does not carry.
pub(crate) struct Table {
    pub schemas: Vec<SchemaId>,
    pub columns: Set<AttributeId>,
}

pub(crate) type Tables = Map<Arc<str>, Table>;

pub(crate) fn tables(vocabulary: &Vocabulary) -> Tables {
    let table = |schemas: Vec<SchemaId>| Table {
        columns: schemas.iter().flat_map(|&id| &vocabulary[id].attributes).copied().collect(),
        schemas,
    };
    vocabulary.by_name().into_iter().map(|(name, schemas)| (name, table(schemas))).collect()
}

/// Refuses a commitment that names some schemas of a name, and not others that look the same.
pub(crate) fn check_namesakes(model: &Commitments, tables: &Tables) -> Result<(), Error> {
    let vocabulary = &model.vocabulary;
    let carried = |&schema: &SchemaId| BTreeSet::from_iter(&vocabulary[schema].attributes);
    for group in &model.groups {
        let name = &vocabulary[group.schemas[0]].name;
        let named: Set<_> = group.schemas.iter().collect();
        let shapes: Set<_> = group.schemas.iter().map(carried).collect();
        if tables[name]
            .schemas
            .iter()
            .any(|other| !named.contains(other) && shapes.contains(&carried(other)))
        {
            let message = format!(
                "the rows of `{}` would look just like those of another `{name}`",
                group.name
            );
            return Err(Problem::error(Code::SqlName, message)
                .help("rename one of the messages")
                .into());
        }
    }
    Ok(())
}

/// In a shared table, the conditions under which the row `alias` is the earliest copy of an event
/// of `schema`. Any other table has a unique index, and needs none.
pub(crate) fn first_of_schema(
    schema: SchemaId,
    alias: &str,
    vocabulary: &Vocabulary,
    tables: &Tables,
) -> Vec<String> {
    let schema = &vocabulary[schema];
    let table = &tables[&schema.name];
    if table.schemas.len() == 1 {
        return Vec::new();
    }
    let shape = |alias: &str| {
        let test = |column: &AttributeId| {
            let negation = if schema.attributes.contains(column) { " NOT" } else { "" };
            format!("{alias}.{} IS{negation} NULL", identifier(&vocabulary[*column]))
        };
        join(table.columns.iter().map(test), " AND ")
    };
    let same_key =
        |&key: &AttributeId| format!("o.{0} = {alias}.{0} AND ", identifier(&vocabulary[key]));
    let earlier = format!(
        "SELECT 1 FROM {} o WHERE {}{} AND o.{TIME} < {alias}.{TIME}",
        identifier(&schema.name),
        String::from_iter(schema.keys.iter().map(same_key)),
        shape("o")
    );
    vec![shape(alias), format!("NOT EXISTS ({earlier})")]
}

pub(crate) fn definitions(vocabulary: &Vocabulary, tables: &Tables, dialect: Dialect) -> String {
    let (integer, value) = dialect.pick(("INTEGER", ""), ("bigint", " text"));
    let mut script = format!(
        "CREATE TABLE tosca_clock (now {integer} NOT NULL);\nINSERT INTO tosca_clock (now) VALUES (0);\n"
    );
    let keys: Set<_> = vocabulary.schemas.iter().flat_map(|schema| &schema.keys).collect();
    let mut indexes = 0;
    for (name, table) in tables {
        let name = identifier(name);
        let single = table.schemas.len() == 1;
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
