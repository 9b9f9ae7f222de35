//! A `SELECT` under construction.

use cupid_plan::{Columns, Pick};
use cupid_syntax::AttributeId;
use tosca_source::Map;

/// A relation as SQL sees it. Attribute number 3 is the column `c3`, and the time is `t`.
#[derive(Clone)]
pub(crate) struct View {
    pub name: String,
    pub columns: Columns,
    /// The columns that are never null.
    pub certain: Columns,
    /// The other attributes that it has, for conditions to read.
    pub values: Columns,
    /// Roughly how many tables an engine reads for it, once it has inlined the views within.
    pub width: usize,
    /// How many selects it is a union of. An engine multiplies those out in a join.
    pub arms: usize,
    /// If one row can appear at several times, which of them counts. Grouping no sooner than the
    /// time matters lets an engine answer for one key through its indexes.
    pub repeats: Option<Pick>,
}

impl View {
    pub(crate) fn attributes(&self) -> Columns {
        self.columns.union(&self.values)
    }
}

/// A `FROM` clause, and the conditions that make it a natural join, perhaps with an outer row.
#[derive(Clone, Default)]
pub(crate) struct Query {
    pub columns: Map<AttributeId, String>,
    pub certain: Columns,
    pub sources: Vec<String>,
    pub conditions: Vec<String>,
}

impl Query {
    /// A subquery that agrees with this one's row.
    pub(crate) fn inner(&self) -> Self {
        Self { columns: self.columns.clone(), certain: self.certain.clone(), ..Self::default() }
    }

    /// Joins a view in, and gives the column of its time.
    pub(crate) fn join(&mut self, view: &View, alias: &str) -> String {
        self.sources.push(format!("{} {alias}", view.name));
        for &attribute in view.attributes().iter() {
            let column = format!("{alias}.c{}", attribute.index());
            match self.columns.get(&attribute) {
                Some(other)
                    if view.certain.has(attribute)
                        || view.columns.has(attribute) && self.certain.has(attribute) =>
                {
                    self.conditions.push(format!("{column} = {other}"));
                }
                // A row whose value is unknown must still agree with itself.
                Some(other) if view.columns.has(attribute) => {
                    self.conditions.push(format!(
                        "({column} = {other} OR {column} IS NULL AND {other} IS NULL)"
                    ));
                }
                Some(_) => {}
                None => {
                    self.columns.insert(attribute, column);
                }
            }
        }
        self.certain = self.certain.union(&view.certain);
        format!("{alias}.t")
    }

    pub(crate) fn select(&self, what: &str) -> String {
        let mut select = format!("SELECT {what} FROM {}", self.sources.join(", "));
        if !self.conditions.is_empty() {
            select += &format!(" WHERE {}", self.conditions.join(" AND "));
        }
        select
    }

    /// Selects what a [`View`] with these attributes has.
    pub(crate) fn rows(&self, attributes: &[AttributeId], time: &str) -> String {
        let column = |attribute: &AttributeId| {
            format!("{} AS c{}, ", self.columns[attribute], attribute.index())
        };
        self.select(&format!("{}{time} AS t", String::from_iter(attributes.iter().map(column))))
    }
}
