//! A view for each term, with a row for each way in which it is met.
//!
//! Rows may repeat at several times until the earliest matters. Grouping no sooner than that lets
//! an engine answer for one key through its indexes.

use cupid_syntax::{
    AttributeId, Commitments, Connective, Edge, Event, GroupId, SchemaId, State, Term, TermId,
    Window,
};
use tosca_source::text::{join, printable};
use tosca_source::{Error, Map, Problem, Set};

use super::dialect::identifier;
use super::tables::Tables;
use super::{Dialect, NOW, TIME, condition};

/// SQLite joins at most 64 tables, counting those of the views that it inlines.
const WIDEST: usize = 60;

#[derive(Clone)]
pub(super) struct View {
    name: String,
    attributes: Vec<AttributeId>,
    /// The tables in its join.
    width: usize,
    has_repeats: bool,
}

/// A FROM clause and the conditions that make it a natural join, perhaps with an outer row.
#[derive(Clone, Default)]
pub(super) struct Query {
    pub columns: Map<AttributeId, String>,
    sources: Vec<String>,
    pub conditions: Vec<String>,
}

impl Query {
    /// A subquery that agrees with this one's row.
    pub(super) fn inner(&self) -> Self {
        Self { columns: self.columns.clone(), ..Self::default() }
    }

    pub(super) fn binds(&self, attributes: &[AttributeId]) -> bool {
        attributes.iter().all(|attribute| self.columns.contains_key(attribute))
    }

    pub(super) fn select(&self, what: &str) -> String {
        let filter = if self.conditions.is_empty() { "" } else { " WHERE " };
        format!(
            "SELECT {what} FROM {}{filter}{}",
            self.sources.join(", "),
            self.conditions.join(" AND ")
        )
    }

    fn rows(&self, attributes: &[AttributeId], time: &str) -> String {
        let column = |a: &AttributeId| {
            self.columns.get(a).map(|column| format!("{column} AS c{}, ", a.index()))
        };
        self.select(&format!(
            "{}{time} AS t",
            String::from_iter(attributes.iter().filter_map(column))
        ))
    }
}

pub(super) struct Writer<'m> {
    pub model: &'m Commitments,
    pub dialect: Dialect,
    script: String,
    messages: Map<GroupId, View>,
    terms: Map<TermId, View>,
    earliest: Map<TermId, View>,
    views: usize,
    aliases: usize,
}

pub(super) fn definitions(
    model: &Commitments,
    tables: &Tables,
    dialect: Dialect,
) -> Result<String, Error> {
    let (messages, terms, earliest) = Default::default();
    let mut writer = Writer {
        model,
        dialect,
        script: String::new(),
        messages,
        terms,
        earliest,
        views: 0,
        aliases: 0,
    };
    let roots: Vec<_> = model.named.iter().flat_map(|&id| model[id].lifecycle).collect();
    let terms = model.within(&roots, true);
    for event in model.events(&terms) {
        if let Event::Message(group) = event {
            writer.message(group, tables)?;
        }
    }
    terms.into_iter().try_for_each(|term| writer.term(term))?;
    for (&id, state) in model.named.iter().flat_map(|id| State::ALL.map(|state| (id, state))) {
        writer.lifecycle(&format!("{}_{state}", model[id].name), model.lifecycle(id, state));
    }
    Ok(writer.script)
}

impl Writer<'_> {
    fn create(
        &mut self,
        about: &str,
        select: &str,
        attributes: &[AttributeId],
        width: usize,
        has_repeats: bool,
    ) -> View {
        self.views += 1;
        let name = format!("tosca_view_{}", self.views);
        self.script += &format!("\n-- {}\nCREATE VIEW {name} AS {select};\n", printable(about));
        View { name, attributes: attributes.to_vec(), width, has_repeats }
    }

    /// Joins a view into `query`, and gives the column of its time.
    pub(super) fn join(&mut self, query: &mut Query, view: &View) -> String {
        self.aliases += 1;
        let alias = format!("r{}", self.aliases);
        query.sources.push(format!("{} {alias}", view.name));
        for &attribute in &view.attributes {
            let column = format!("{alias}.c{}", attribute.index());
            match query.columns.get(&attribute) {
                Some(other) => query.conditions.push(format!("{column} = {other}")),
                None => _ = query.columns.insert(attribute, column),
            }
        }
        format!("{alias}.t")
    }

    pub(super) fn met(&self, term: TermId) -> View {
        self.terms[&term].clone()
    }

    /// An event's occurrences, each at its one true time.
    pub(super) fn occurrences(&mut self, event: Event) -> View {
        match event {
            Event::Message(group) => self.messages[&group].clone(),
            Event::Lifecycle(commitment, state) => {
                let (term, view) = (self.model.lifecycle(commitment, state), self.unmerged(event));
                if view.has_repeats || view.width > WIDEST / 3 { self.merged(term) } else { view }
            }
        }
    }

    fn unmerged(&self, event: Event) -> View {
        match event {
            Event::Message(group) => self.messages[&group].clone(),
            Event::Lifecycle(commitment, state) => {
                self.met(self.model.lifecycle(commitment, state))
            }
        }
    }

    /// The rows of `term`, each once, at its earliest time.
    fn merged(&mut self, term: TermId) -> View {
        if !self.earliest.contains_key(&term) {
            let View { name, attributes, .. } = self.met(term);
            let columns: Vec<_> = attributes
                .iter()
                .map(|a| (format!("c{}", a.index()), format!("c{}", a.index())))
                .collect();
            let view = self.create(
                &format!("{name}, each row once"),
                &self.first_times(term, &columns, "t"),
                &attributes,
                1,
                false,
            );
            self.earliest.insert(term, view);
        }
        self.earliest[&term].clone()
    }

    /// The views of `terms`, merged if together they would be too wide to join.
    pub(super) fn joinable(&mut self, terms: impl Iterator<Item = TermId> + Clone) -> Vec<View> {
        let too_wide = terms.clone().map(|term| self.terms[&term].width).sum::<usize>() > WIDEST;
        terms.map(|term| if too_wide { self.merged(term) } else { self.met(term) }).collect()
    }

    fn message(&mut self, id: GroupId, tables: &Tables) -> Result<(), Error> {
        let (group, vocabulary) = (&self.model[id], &self.model.vocabulary);
        let name = &vocabulary[group.schemas[0]].name;
        let columns =
            group.shape.attributes.iter().map(|&a| (a, identifier(&vocabulary[a]))).collect();
        let mut query = Query {
            columns,
            sources: vec![identifier(name)],
            conditions: vec![format!("{TIME} <= {NOW}")],
        };
        let pattern = |schema: &SchemaId| {
            let negation = |a| if vocabulary[*schema].attributes.contains(a) { " NOT" } else { "" };
            join(
                tables[name]
                    .columns
                    .iter()
                    .map(|a| format!("{} IS{} NULL", identifier(&vocabulary[*a]), negation(a))),
                " AND ",
            )
        };
        if group.schemas.len() < tables[name].schemas.len() {
            let patterns: Set<_> = group.schemas.iter().map(pattern).collect();
            if tables[name]
                .schemas
                .iter()
                .any(|other| !group.schemas.contains(other) && patterns.contains(&pattern(other)))
            {
                let message = format!(
                    "the rows of `{}` would look just like those of another `{name}`",
                    group.name
                );
                return Err(Problem::error("sql-name", message)
                    .help("rename one of the messages")
                    .into());
            }
            query.conditions.push(format!("({})", join(patterns, " OR ")));
        }
        let view = self.create(
            &group.name,
            &query.rows(&group.shape.attributes, TIME),
            &group.shape.attributes,
            1,
            group.schemas.len() > 1,
        );
        self.messages.insert(id, view);
        Ok(())
    }

    fn term(&mut self, term: TermId) -> Result<(), Error> {
        let model = self.model;
        let (attributes, operands) = (&model.shape(term).attributes, distinct(&model[term])?);
        let mut query = Query::default();
        let (select, parts) = match &model[term] {
            Term::Window(window) if !window.has_edges() => {
                self.terms.insert(term, self.unmerged(window.event));
                return Ok(());
            }
            Term::Window(window) => self.window(window, attributes),
            Term::Chain(Connective::Or, _) => {
                let parts: Vec<_> = operands.iter().map(|&operand| self.met(operand)).collect();
                let columns =
                    String::from_iter(attributes.iter().map(|a| format!("c{}, ", a.index())));
                (
                    join(
                        parts.iter().map(|part| format!("SELECT {columns}t FROM {}", part.name)),
                        " UNION ALL ",
                    ),
                    parts,
                )
            }
            Term::Chain(Connective::Except, _) => {
                let part = self.met(operands[0]);
                let mut times = vec![self.join(&mut query, &part)];
                times.extend(
                    operands[1..].iter().map(|&exception| self.lapse(exception, &query).missed),
                );
                let rows = query.rows(attributes, &self.dialect.greatest(times));
                (format!("SELECT * FROM ({rows}) met WHERE t <= {NOW}"), vec![part])
            }
            Term::Chain(Connective::And, _) | Term::Where { .. } => {
                let parts = self.joinable(operands.iter().copied());
                let mut times: Vec<_> =
                    parts.iter().map(|part| self.join(&mut query, part)).collect();
                if let Term::Where { condition, .. } = &model[term] {
                    query.conditions.push(condition::sql(condition, &query.columns, self.dialect)?);
                    times.truncate(1);
                }
                (query.rows(attributes, &self.dialect.greatest(times)), parts)
            }
        };
        let is_union = matches!(model[term], Term::Chain(Connective::Or, _));
        let widths = parts.iter().map(|part| part.width);
        let width = if is_union { widths.max().unwrap_or(1) } else { widths.sum() };
        let view = self.create(
            &model.describe(term),
            &select,
            attributes,
            width,
            is_union || parts.iter().any(|part| part.has_repeats),
        );
        self.terms.insert(term, view);
        Ok(())
    }

    fn window(&mut self, window: &Window, attributes: &[AttributeId]) -> (String, Vec<View>) {
        let parts: Vec<_> = window.events().map(|event| self.occurrences(event)).collect();
        let mut query = Query::default();
        let times: Vec<_> = parts.iter().map(|part| self.join(&mut query, part)).collect();
        let edge = |edge: Edge, anchor: usize| match edge.anchor {
            Some(_) => self.dialect.shifted(&times[anchor], edge.offset),
            None => edge.offset.to_string(),
        };
        query
            .conditions
            .extend(window.lower.map(|lower| format!("{} <= {}", edge(lower, 1), times[0])));
        query.conditions.extend(
            window.upper.map(|upper| format!("{} < {}", times[0], edge(upper, times.len() - 1))),
        );
        (query.rows(attributes, &times[0]), parts)
    }

    fn lifecycle(&mut self, name: &str, term: TermId) {
        let column = |&key: &AttributeId| {
            (format!("c{}", key.index()), identifier(&self.model.vocabulary[key]))
        };
        let columns: Vec<_> = self.model.shape(term).keys.iter().map(column).collect();

        self.script += &format!(
            "\nCREATE VIEW {} AS {};\n",
            identifier(name),
            self.first_times(term, &columns, TIME)
        );
    }

    /// One row of `term` for each value of `columns`, which come with the names to give them.
    fn first_times(&self, term: TermId, columns: &[(String, String)], time: &str) -> String {
        let View { name: view, has_repeats, .. } = &self.terms[&term];
        let selected = String::from_iter(
            columns.iter().map(|(column, name)| format!("r.{column} AS {name}, ")),
        );
        let groups = join(columns.iter().map(|(column, _)| format!("r.{column}")), ", ");
        let grouped = |grouping: String| {
            let integer = self.dialect.pick("INTEGER", "bigint");
            format!("SELECT {selected}CAST(MIN(t) AS {integer}) AS {time} FROM {view} r {grouping}")
        };
        match self.dialect {
            _ if columns.is_empty() => grouped("HAVING COUNT(*) > 0".to_owned()),
            // SQLite carries a filter into a union through a window function, but not a GROUP BY.
            Dialect::Sqlite if *has_repeats => format!(
                "SELECT DISTINCT {selected}CAST(MIN(t) OVER (PARTITION BY {groups}) AS INTEGER) AS {time} FROM {view} r"
            ),
            _ => grouped(format!("GROUP BY {groups}")),
        }
    }
}

/// The operands of a term, without those that only repeat another.
pub(super) fn distinct(term: &Term) -> Result<Vec<TermId>, Error> {
    let subject = usize::from(matches!(term, Term::Chain(Connective::Except, _)));
    let operands: Vec<_> = term
        .operands()
        .take(subject)
        .chain(term.operands().skip(subject).collect::<Set<_>>())
        .collect();
    if operands.len() > WIDEST {
        let message =
            format!("a formula has {} operands in a row, and SQL allows {WIDEST}", operands.len());
        return Err(Problem::error("limit", message).help("group them with parentheses").into());
    }
    Ok(operands)
}
