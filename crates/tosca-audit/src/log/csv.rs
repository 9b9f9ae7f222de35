//! Reads the rows of a CSV log as events.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use csv::StringRecord;
use cupid_syntax::Value;
use tosca_history::Catalog;
use tosca_source::text::{clipped, counted, join};
use tosca_source::{Code, Diagnostics, Error, Limits, Map, Problem, Source};
use tosca_types::Action;
use tosca_types::internal::{MessageParts, assemble};

use super::Event;
use super::header::{Header, folded, reader};
use super::times::Times;

const FIELDS: [&str; 4] = ["time", "message", "role", "action"];

/// The note on skipped rows names this many kinds.
const MOST_NAMED: usize = 8;

#[derive(Debug)]
pub(super) struct Table {
    header: Header,
    message: usize,
    /// By row. A row without a message, such as a blank one or a total, has none.
    times: Vec<Option<i64>>,
}

/// The parameters of one schema, each with its column if the log has it.
type Layout = Vec<(Arc<str>, Option<usize>)>;

/// What the rows with one text in the message column are.
enum Meaning {
    /// The name, and the layout of each schema that has it.
    Message(Arc<str>, Vec<Layout>),
    Unknown {
        rows: usize,
    },
}

impl Table {
    /// Reads only the times, since the present must be known before the first event is judged.
    pub(super) fn read(
        source: &Source,
        header: Header,
        times: &mut Times,
        limits: &Limits,
    ) -> Result<Self, Error> {
        let time = header.column("time")?;
        let message = header.column("message")?;
        let mut errors = Diagnostics::new(limits);
        let mut all = Vec::new();
        for_each_row(source, &header, |row, range| {
            if row.iter().skip(header.names.len()).any(|cell| !cell.trim().is_empty()) {
                let text = format!(
                    "this row has {}, and the header has {}",
                    counted(row.len(), "cell"),
                    header.names.len()
                );
                let help = "put quotes around a cell that has the separator in it";
                errors.push(
                    Problem::error(Code::Csv, text).at(source.at_bytes(range.clone())).help(help),
                );
            }
            match (!cell(row, message).is_empty())
                .then(|| times.read(cell(row, time), &range))
                .transpose()
            {
                Ok(time) => all.push(time),
                // If the very first time is unreadable, they are all written that way.
                Err(problem) if times.last.is_none() => {
                    return Err(problem.at(source.at_bytes(range)));
                }
                Err(problem) => errors.push(problem.at(source.at_bytes(range))),
            }
            Ok(if errors.overflowed() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        errors.finish()?;
        Ok(Self { header, message, times: all })
    }

    pub(super) fn for_each(
        &self,
        source: &Source,
        catalog: &Catalog,
        visit: &mut dyn FnMut(&Event) -> ControlFlow<()>,
    ) -> Result<Option<Problem>, Error> {
        self.check_chosen(catalog)?;
        let role = self.header.find_column("role").ok().flatten();
        let action = self.header.find_column("action").ok().flatten();
        let mut names = Map::<String, Vec<Arc<str>>>::default();
        for name in catalog.vocabulary.by_name().into_keys() {
            names.entry(folded(&name)).or_default().push(name);
        }
        let mut meanings = Map::<String, Meaning>::default();
        let mut times = self.times.iter();
        for_each_row(source, &self.header, |row, range| {
            let Some(&Some(time)) = times.next() else { return Ok(ControlFlow::Continue(())) };
            let written = cell(row, self.message);
            let index = match meanings.get_index_of(written) {
                Some(index) => index,
                None => {
                    let meaning = self.meaning(written, &names, catalog);
                    meanings.insert_full(written.to_owned(), meaning?).0
                }
            };
            let message = match &mut meanings[index] {
                Meaning::Message(name, layouts) => self.message(name, layouts, row),
                Meaning::Unknown { rows } => {
                    *rows += 1;
                    return Ok(ControlFlow::Continue(()));
                }
            };
            let role =
                role.map(|column| cell(row, column)).filter(|role| !role.is_empty()).map(Arc::from);
            let action = action.and_then(|column| action_in(cell(row, column)));
            Ok(visit(&Event { range, time, message: assemble(message), role, action }))
        })?;
        Ok(skipped(&meanings))
    }

    fn check_chosen(&self, catalog: &Catalog) -> Result<(), Problem> {
        let is_known = |field: &str| FIELDS.contains(&field) || catalog.attribute(field).is_some();
        let Some(field) = self.header.chosen.keys().find(|field| !is_known(field)) else {
            return Ok(());
        };
        let known = catalog.vocabulary.attributes.iter().map(|name| &**name).chain(FIELDS);
        Err(Problem::error(
            Code::Csv,
            format!("a column was chosen for `{field}`, but no message has that parameter"),
        )
        .suggest(field, known))
    }

    fn meaning(
        &self,
        written: &str,
        names: &Map<String, Vec<Arc<str>>>,
        catalog: &Catalog,
    ) -> Result<Meaning, Problem> {
        let bare = written.rsplit('/').next().unwrap_or(written);
        let Some(alike) = names
            .get(&folded(written))
            .or(names.get(&folded(bare)).filter(|_| !written.contains(' ')))
        else {
            return Ok(Meaning::Unknown { rows: 0 });
        };
        let name = match (alike.iter().find(|name| ***name == *bare), &alike[..]) {
            (Some(name), _) | (None, [name]) => name,
            (None, _) => {
                return Err(Problem::error(
                    Code::Csv,
                    format!("`{written}` could be any of {}", tosca_source::text::quoted(alike)),
                ));
            }
        };
        let vocabulary = &catalog.vocabulary;
        let mut layouts = Vec::new();
        for schema in vocabulary.schemas.iter().filter(|schema| schema.name == *name) {
            let mut layout = Layout::new();
            for parameter in schema.attributes.iter().map(|&id| &vocabulary[id]) {
                layout.push((parameter.clone(), self.header.find_column(parameter)?));
            }
            layouts.push(layout);
        }
        // Without a column, every row of this message would get the same error.
        if let [layout] = &layouts[..] {
            layout.iter().try_for_each(|(parameter, _)| self.header.column(parameter).map(drop))?;
        }
        let is_qualified = bare != written && **name == *bare;
        Ok(Meaning::Message(if is_qualified { written.into() } else { name.clone() }, layouts))
    }

    /// Of several schemas, the row is of the widest for which it has every value.
    fn message(&self, name: &Arc<str>, layouts: &[Layout], row: &StringRecord) -> MessageParts {
        let text = |column: Option<usize>| {
            column.map(|column| cell(row, column)).filter(|text| !text.is_empty())
        };
        let is_complete = |layout: &&Layout| {
            layouts.len() == 1 || layout.iter().all(|pair| text(pair.1).is_some())
        };
        let layout = layouts
            .iter()
            .filter(is_complete)
            .max_by_key(|layout| layout.len())
            .unwrap_or(&layouts[0]);
        let mut values = Vec::with_capacity(layout.len());
        for (parameter, column) in layout {
            values.extend(
                text(*column).map(|text| (parameter.clone(), value(text, self.header.separator))),
            );
        }
        MessageParts {
            name: name.clone(),
            values,
            variant: None,
            sender: None,
            recipient: None,
            stamp: None,
        }
    }
}

fn for_each_row(
    source: &Source,
    header: &Header,
    mut visit: impl FnMut(&StringRecord, Range<usize>) -> Result<ControlFlow<()>, Problem>,
) -> Result<(), Problem> {
    let mut reader = reader(&source.text()[header.end..], header.separator);
    let mut row = StringRecord::new();
    loop {
        let start = header.end + reader.position().byte() as usize;
        let has_row = reader.read_record(&mut row);
        let range = trimmed(source.text(), start..header.end + reader.position().byte() as usize);
        let has_row = has_row.map_err(|error| {
            Problem::error(Code::Csv, format!("this is not CSV: {error}"))
                .at(source.at_bytes(range.clone()))
        })?;
        if !has_row || visit(&row, range)?.is_break() {
            return Ok(());
        }
    }
}

/// A range without the line breaks at its ends.
pub(super) fn trimmed(text: &str, range: Range<usize>) -> Range<usize> {
    let rest = text.get(range.clone()).unwrap_or("").trim_start_matches('\n');
    let start = range.end - rest.len();
    start..start + rest.trim_end_matches('\n').len()
}

fn cell(row: &StringRecord, column: usize) -> &str {
    row.get(column).unwrap_or("").trim()
}

fn action_in(text: &str) -> Option<Action> {
    let actions = [("send", Action::Send), ("receive", Action::Receive)];
    actions.into_iter().find(|(name, _)| text.eq_ignore_ascii_case(name)).map(|(_, action)| action)
}

/// A number is written as in JSON, so `007` stays text. It may have a decimal comma, except that
/// among commas `1,250` could as well be thousands.
fn value(text: &str, separator: u8) -> Value {
    if text.starts_with(|c: char| c == '-' || c.is_ascii_digit()) {
        let number = match text.split_once(',') {
            Some((_, places)) if separator == b',' && places.len() == 3 => None,
            Some((whole, places)) => tosca_wire::value(&format!("{whole}.{places}")).ok(),
            None => tosca_wire::value(text).ok(),
        };
        return number.unwrap_or_else(|| text.into());
    }
    let truths = [("true", true), ("false", false)];
    truths
        .into_iter()
        .find(|(name, _)| text.eq_ignore_ascii_case(name))
        .map_or_else(|| text.into(), |(_, truth)| truth.into())
}

fn skipped(meanings: &Map<String, Meaning>) -> Option<Problem> {
    let mut counts = Vec::new();
    for (name, meaning) in meanings {
        if let Meaning::Unknown { rows } = *meaning {
            counts.push((rows, name));
        }
    }
    counts.sort_by_key(|&(rows, _)| std::cmp::Reverse(rows));
    let total = counts.iter().map(|pair| pair.0).sum();
    let mut items: Vec<_> = counts
        .iter()
        .take(MOST_NAMED)
        .map(|(rows, name)| format!("{rows} `{}`", clipped(name, 30)))
        .collect();
    items.extend(
        (counts.len() > MOST_NAMED)
            .then(|| format!("and {}", counted(counts.len() - MOST_NAMED, "other name"))),
    );
    (total > 0).then(|| {
        Problem::note(
            Code::SkippedRows,
            format!("skipped {} of unknown messages: {}", counted(total, "row"), join(items, ", ")),
        )
    })
}
