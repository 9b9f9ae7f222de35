//! The tables that hold events, and which rows are of which schema.

use std::collections::BTreeSet;
use std::sync::Arc;

use cupid_plan::Plan;
use cupid_syntax::{AttributeId, Commitments, SchemaId, Vocabulary};
use tosca_source::text::join;
use tosca_source::{Code, Error, Map, Problem, Set};

use crate::TIME;
use crate::dialect::identifier;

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
    // A value may be null, so a row is of the narrowest schemas that have room for it.
    let shape = |alias: &str| {
        let test = |column: &AttributeId, test: &str| {
            format!("{alias}.{} IS {test}", identifier(&vocabulary[*column]))
        };
        let mut tests: Vec<_> = schema.keys.iter().map(|key| test(key, "NOT NULL")).collect();
        tests.extend(
            table
                .columns
                .iter()
                .filter(|column| !schema.attributes.contains(column))
                .map(|column| test(column, "NULL")),
        );
        for other in table.schemas.iter().map(|&other| &vocabulary[other].attributes) {
            if other.len() < schema.attributes.len()
                && other.iter().all(|column| schema.attributes.contains(column))
            {
                let beyond = schema.attributes.iter().filter(|column| !other.contains(column));
                tests.push(format!(
                    "({})",
                    join(beyond.map(|column| test(column, "NOT NULL")), " OR ")
                ));
            }
        }
        if tests.is_empty() { "TRUE".to_owned() } else { tests.join(" AND ") }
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

/// The keys, and whatever else tells the rows of a relation apart.
pub(crate) fn joined(vocabulary: &Vocabulary, plan: &Plan) -> Set<AttributeId> {
    let attributes = (0..vocabulary.attributes.len()).map(AttributeId::new);
    let keys = vocabulary.schemas.iter().flat_map(|schema| &schema.keys).copied();
    let mut carriers = vec![0; vocabulary.attributes.len()];
    for attribute in vocabulary.schemas.iter().flat_map(|schema| &schema.attributes) {
        carriers[attribute.index()] += 1;
    }
    keys.chain(
        attributes
            .filter(|&attribute| plan.home(attribute).is_none() && carriers[attribute.index()] > 1),
    )
    .collect()
}
