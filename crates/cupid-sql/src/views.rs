//! A view for each relation of the plan.

use cupid_plan::{Anchor, Columns, Lapse, Operator, Pick, Plan, RelationId, Side};
use cupid_syntax::{AttributeId, Commitments, SchemaId, State};
use tosca_source::text::join;
use tosca_source::{Error, Map, Set};

use crate::dialect::{Dialect, MOST_PARTS, identifier};
use crate::kinds::Kind;
use crate::query::{Query, View};
use crate::script::Script;
use crate::tables::{self, Tables};
use crate::{NOW, TIME, condition};

/// A wider view is grouped before it is used, which stops an engine from inlining it. SQLite joins
/// at most 64 tables, and takes seconds to plan a query that has copied many subqueries.
const WIDEST: usize = 30;

/// Later than any sum of two times, so that no null needs handling.
const NEVER: &str = "1e30";

struct Printer<'a> {
    model: &'a Commitments,
    plan: &'a Plan,
    tables: &'a Tables,
    dialect: Dialect,
    /// The attributes that conditions read.
    read: Set<AttributeId>,
    views: Map<RelationId, View>,
    grouped: Map<RelationId, View>,
    kinds: &'a [Kind],
    script: Script,
    alias_count: usize,
}

pub(crate) fn definitions(
    model: &Commitments,
    plan: &Plan,
    tables: &Tables,
    kinds: &[Kind],
    dialect: Dialect,
) -> Result<String, Error> {
    tables::check_namesakes(model, tables)?;
    let relations = plan.reachable(model.named.iter().flat_map(|&id| plan[id].reported).flatten());
    let mut read = Set::default();
    for &relation in &relations {
        if let Operator::Filter(_, condition) = &plan[relation].operator {
            read.extend(condition.variables());
        }
    }
    let mut printer = Printer {
        model,
        plan,
        tables,
        dialect,
        read,
        views: Map::default(),
        grouped: Map::default(),
        kinds,
        script: Script::default(),
        alias_count: 0,
    };
    for relation in relations {
        let view = printer.relation(relation)?;
        printer.views.insert(relation, view);
    }
    for &id in &model.named {
        for state in State::ALL {
            let name = format!("{}_{state}", model[id].name);
            printer.lifecycle(
                &name,
                &model[id].shapes[state as usize].keys,
                plan[id].reported[state as usize],
            );
        }
    }
    printer.script.finish(dialect)
}

impl Printer<'_> {
    fn relation(&mut self, relation: RelationId) -> Result<View, Error> {
        let columns = &self.plan[relation].columns;
        let mut query = Query::default();
        let (time, parts) = match self.plan[relation].operator {
            Operator::Events(schema) => return Ok(self.events(schema, columns)),
            Operator::Union(pick, ref inputs) => {
                let parts = inputs.iter().map(|&input| self.picked(input, pick)).collect();
                return Ok(self.union(pick, parts));
            }
            Operator::Group(pick, input) => {
                let view = self.picked(input, pick);
                let is_fixed = |value: &AttributeId| {
                    self.plan.home(*value).is_some_and(|home| columns.includes(home))
                };
                let values = view.values.iter().copied().filter(is_fixed).collect();
                let certain = view.certain.intersection(columns);
                return Ok(View {
                    columns: columns.clone(),
                    certain,
                    values,
                    repeats: Some(pick),
                    ..view
                });
            }
            Operator::Join(a, b) => {
                let parts = vec![self.picked(a, Pick::Earliest), self.picked(b, Pick::Earliest)];
                let times = parts.iter().map(|part| self.join(&mut query, part)).collect();
                (self.dialect.greatest(times), parts)
            }
            Operator::SemiJoin(a, b) => {
                let parts = vec![self.picked(a, Pick::Earliest), self.picked(b, Pick::Earliest)];
                let time = self.join(&mut query, &parts[0]);
                self.join(&mut query, &parts[1]);
                (time, parts)
            }
            Operator::AntiJoin(a, b) => {
                let part = self.picked(a, Pick::Earliest);
                let time = self.join(&mut query, &part);
                let exists = self.exists(b, &query);
                query.conditions.push(format!("NOT {exists}"));
                (time, vec![part])
            }
            Operator::Window { input, side, anchor, offset } => {
                self.window(input, side, anchor, offset, &mut query)
            }
            Operator::Filter(input, ref test) => {
                let part = self.picked(input, Pick::Earliest);
                let time = self.join(&mut query, &part);
                query.conditions.push(condition::sql(
                    test,
                    &query.columns,
                    self.kinds,
                    self.dialect,
                )?);
                (time, vec![part])
            }
            // Only obligations use a deadline that has not come, and SQL has no view of those.
            Operator::Except(input, ref lapse, _) => {
                let part = self.picked(input, Pick::Earliest);
                let times = vec![self.join(&mut query, &part), self.lapse(lapse, &query)];
                let rows = query.rows(&part.attributes(), &self.dialect.greatest(times));
                let name =
                    self.script.helper(&format!("SELECT * FROM ({rows}) met WHERE t <= {NOW}"));
                // Inlining copies the subqueries of the lapse wherever the time is used.
                let inputs = self.plan[relation].operator.inputs();
                let subqueries: usize =
                    inputs[1..].iter().map(|input| self.views[input].width.min(WIDEST)).sum();
                return Ok(View { name, width: part.width + 3 * part.arms * subqueries, ..part });
            }
        };
        let values: Columns = parts.iter().flat_map(|part| part.values.iter().copied()).collect();
        let arms: usize = parts.iter().map(|part| part.arms).product();
        Ok(View {
            name: self.script.helper(&query.rows(&columns.union(&values), &time)),
            arms,
            certain: query.certain.intersection(columns),
            columns: columns.clone(),
            values,
            width: parts.iter().map(|part| part.width * arms / part.arms).sum(),
            repeats: parts.iter().any(|part| part.repeats.is_some()).then_some(Pick::Earliest),
        })
    }

    fn events(&mut self, schema: SchemaId, columns: &Columns) -> View {
        let vocabulary = &self.model.vocabulary;
        let attributes = &vocabulary[schema].attributes;
        let is_read =
            |attribute: &AttributeId| self.read.contains(attribute) && !columns.has(*attribute);
        let values: Columns = attributes.iter().copied().filter(is_read).collect();
        let mut query = Query {
            columns: attributes
                .iter()
                .map(|&a| (a, format!("e.{}", identifier(&vocabulary[a]))))
                .collect(),
            sources: vec![format!("{} e", identifier(&vocabulary[schema].name))],
            conditions: vec![format!("e.{TIME} <= {NOW}")],
            ..Query::default()
        };
        let is_certain = |column: &AttributeId| {
            !vocabulary.is_consistent() || vocabulary[schema].keys.contains(column)
        };
        let certain = columns.iter().copied().filter(is_certain).collect();
        let filters = tables::first_of_schema(schema, "e", vocabulary, self.tables);
        let width = 1 + filters.len();
        query.conditions.extend(filters);
        let name = self.script.helper(&query.rows(&columns.union(&values), &format!("e.{TIME}")));
        View { name, columns: columns.clone(), certain, values, width, arms: 1, repeats: None }
    }

    fn union(&mut self, pick: Pick, mut parts: Vec<View>) -> View {
        while parts.len() > MOST_PARTS {
            parts = parts.chunks(MOST_PARTS).map(|some| self.union(pick, some.to_vec())).collect();
        }
        let mut view = View { repeats: Some(pick), width: 0, arms: 0, ..parts[0].clone() };
        for part in &parts {
            view.values = view.values.intersection(&part.values);
            view.certain = view.certain.intersection(&part.certain);
            view.width += part.width;
            view.arms += part.arms;
        }
        let selected =
            String::from_iter(view.attributes().iter().map(|a| format!("c{}, ", a.index())));
        let selects = parts.iter().map(|part| format!("SELECT {selected}t FROM {}", part.name));
        view.name = self.script.helper(&join(selects, " UNION ALL "));
        view
    }

    fn window(
        &mut self,
        input: RelationId,
        side: Side,
        anchor: Anchor,
        offset: i64,
        query: &mut Query,
    ) -> (String, Vec<View>) {
        let mut parts = vec![self.exact(input)];
        let time = self.join(query, &parts[0]);
        // To be before some edge is to be before the latest, and likewise from the earliest.
        let (comparison, pick) = match side {
            Side::From => (">=", Pick::Earliest),
            Side::Before => ("<", Pick::Latest),
        };
        let mut edge = offset.to_string();
        if let Some(anchor) = anchor {
            parts.push(self.picked(anchor, pick));
            edge = self.dialect.shifted(&self.join(query, &parts[1]), offset);
        }
        query.conditions.push(format!("{time} {comparison} {edge}"));
        (time, parts)
    }

    /// The time of a lapse for the row of `outer`, or [`NEVER`].
    fn lapse(&mut self, lapse: &Lapse, outer: &Query) -> String {
        let dialect = self.dialect;
        match lapse {
            Lapse::At(relation) => {
                format!("COALESCE({}, {NEVER})", self.time_for(*relation, Pick::Earliest, outer))
            }
            Lapse::Deadline { anchors, offset } => {
                let mut edge = |anchor: &Anchor| match *anchor {
                    Some(anchor) => {
                        dialect.shifted(&self.time_for(anchor, Pick::Latest, outer), *offset)
                    }
                    None => offset.to_string(),
                };
                if let [only] = &anchors[..] {
                    return format!("COALESCE({}, {NEVER})", edge(only));
                }
                let edges =
                    anchors.iter().map(|anchor| format!("COALESCE({}, -{NEVER})", edge(anchor)));
                format!(
                    "COALESCE(NULLIF({}, -{NEVER}), {NEVER})",
                    dialect.greatest(edges.collect())
                )
            }
            Lapse::Any(parts) => {
                dialect.least(parts.iter().map(|part| self.lapse(part, outer)).collect())
            }
            Lapse::All(parts) => {
                dialect.greatest(parts.iter().map(|part| self.lapse(part, outer)).collect())
            }
            Lapse::Unless(lapse, relations) => {
                let cases = relations.iter().map(|&relation| {
                    format!("WHEN {} THEN {NEVER} ", self.exists(relation, outer))
                });
                format!("CASE {}ELSE {} END", String::from_iter(cases), self.lapse(lapse, outer))
            }
        }
    }

    fn time_for(&mut self, relation: RelationId, pick: Pick, outer: &Query) -> String {
        let mut query = outer.inner();
        let view = self.picked(relation, pick);
        let time = self.join(&mut query, &view);
        format!("({})", query.select(&format!("{}({time})", aggregate(pick))))
    }

    fn exists(&mut self, relation: RelationId, outer: &Query) -> String {
        let mut query = outer.inner();
        let view = self.picked(relation, Pick::Earliest);
        self.join(&mut query, &view);
        format!("EXISTS ({})", query.select("1"))
    }

    /// A view that is narrow enough to join, and in which `pick` gives each row's true time.
    fn picked(&mut self, relation: RelationId, pick: Pick) -> View {
        let view = &self.views[&relation];
        if view.repeats == Some(pick) && view.width <= WIDEST {
            view.clone()
        } else {
            self.exact(relation)
        }
    }

    /// A view that is narrow enough to join, and has each row at its one true time.
    fn exact(&mut self, relation: RelationId) -> View {
        let view = self.views[&relation].clone();
        if view.repeats.is_none() && view.width <= WIDEST {
            return view;
        }
        if !self.grouped.contains_key(&relation) {
            let names: Vec<_> =
                view.attributes().iter().map(|&a| (a, format!("c{}", a.index()))).collect();
            let name = self.script.helper(&self.grouping(&view, &names, "t"));
            self.grouped.insert(relation, View { name, width: 1, arms: 1, repeats: None, ..view });
        }
        self.grouped[&relation].clone()
    }

    fn lifecycle(&mut self, name: &str, keys: &[AttributeId], relation: Option<RelationId>) {
        let names: Vec<_> =
            keys.iter().map(|&key| (key, identifier(&self.model.vocabulary[key]))).collect();
        let select = match relation {
            Some(relation) => self.grouping(&self.views[&relation], &names, TIME),
            None => {
                // Each key takes its type from a table, which may be the user's own.
                let key = |(key, name): &(AttributeId, String)| {
                    let holder = self.tables.iter().find(|(_, table)| table.columns.contains(key));
                    let Some((table, _)) = holder else {
                        unreachable!("some message carries each key")
                    };
                    format!("(SELECT e.{name} FROM {} e) AS {name}, ", identifier(table))
                };
                let keys = String::from_iter(names.iter().map(key));
                format!("SELECT {keys}now AS {TIME} FROM tosca_clock WHERE FALSE")
            }
        };
        self.script.lifecycle(name, select);
    }

    /// One row of `view` for each value of some attributes, which come with the names to give them.
    fn grouping(&self, view: &View, names: &[(AttributeId, String)], time: &str) -> String {
        let selected = String::from_iter(
            names.iter().map(|(a, name)| format!("r.c{} AS {name}, ", a.index())),
        );
        let groups = join(names.iter().map(|(a, _)| format!("r.c{}", a.index())), ", ");
        let picked = format!("{}(t)", aggregate(view.repeats.unwrap_or(Pick::Earliest)));
        let integer = self.dialect.pick("INTEGER", "bigint");
        let source = &view.name;
        if names.is_empty() {
            format!(
                "SELECT CAST({picked} AS {integer}) AS {time} FROM {source} r HAVING COUNT(*) > 0"
            )
        } else if self.dialect == Dialect::Sqlite && view.repeats.is_some() {
            // SQLite carries a filter into a union through a window function, but not a GROUP BY.
            format!(
                "SELECT DISTINCT {selected}CAST({picked} OVER (PARTITION BY {groups}) AS INTEGER) AS {time} FROM {source} r"
            )
        } else {
            format!(
                "SELECT {selected}CAST({picked} AS {integer}) AS {time} FROM {source} r GROUP BY {groups}"
            )
        }
    }

    fn join(&mut self, query: &mut Query, view: &View) -> String {
        self.alias_count += 1;
        query.join(view, &format!("r{}", self.alias_count))
    }
}

fn aggregate(pick: Pick) -> &'static str {
    match pick {
        Pick::Earliest => "MIN",
        Pick::Latest => "MAX",
    }
}
