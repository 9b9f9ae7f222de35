//! Event logs, whatever their format.

#[cfg(feature = "csv")]
mod csv;
mod feed;
#[cfg(feature = "csv")]
mod header;
mod json;
mod times;

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use cupid_syntax::time::Tick;
use tosca_history::Catalog;
use tosca_source::{
    Code, Diagnostic, Diagnostics, Error, Limit, Limits, Location, Problem, Source,
};
use tosca_types::{Action, Message};

pub(crate) use feed::Doubts;
use times::Times;
pub use times::zone;

#[derive(Debug)]
pub(crate) struct Event {
    range: Range<usize>,
    pub time: i64,
    pub message: Message,
    pub role: Option<Arc<str>>,
    pub action: Option<Action>,
}

#[derive(Clone, Debug, Default)]
pub struct LogOptions {
    pub zone: Option<String>,
    /// Fields or parameters, each with the header of its column.
    pub columns: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct Log {
    source: Source,
    pub(crate) limits: Limits,
    times: Times,
    events: Events,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug)]
enum Events {
    Read(Vec<Event>),
    /// What a row means depends on the schemas, so rows are read as they are used, and never kept.
    #[cfg(feature = "csv")]
    Table(csv::Table),
}

impl Log {
    pub fn read(
        name: &str,
        bytes: &[u8],
        tick: Tick,
        options: &LogOptions,
        limits: &Limits,
    ) -> Result<Self, Error> {
        let source = Source::decode(name, bytes, limits.get(Limit::LogSize))?;
        let mut times = Times::new(tick, options.zone.as_deref())?;
        let events = if json::looks_like_json(source.text()) {
            Events::Read(json::read(&source, &mut times, limits)?)
        } else {
            read_table(&source, &mut times, options, limits)?
        };
        let mut warnings = Diagnostics::new(limits);
        for warning in source.warning().into_iter().chain(times.warning(&source)) {
            warnings.push(warning);
        }
        Ok(Self { warnings: warnings.finish()?, source, limits: *limits, times, events })
    }

    pub(crate) fn location(&self, event: &Event) -> Location {
        self.source.at_bytes(event.range.clone())
    }

    pub fn last_time(&self) -> Option<i64> {
        self.times.last
    }

    /// Whether any time was written as a date.
    pub fn has_dates(&self) -> bool {
        self.times.has_dates
    }

    /// Visits the events in order. Returns a note if rows were skipped.
    #[cfg_attr(
        not(feature = "csv"),
        expect(unused_variables, reason = "only rows need the schemas")
    )]
    pub(crate) fn for_each(
        &self,
        catalog: &Catalog,
        visit: &mut dyn FnMut(&Event) -> ControlFlow<()>,
    ) -> Result<Option<Problem>, Error> {
        match &self.events {
            Events::Read(events) => {
                for event in events {
                    if visit(event).is_break() {
                        break;
                    }
                }
                Ok(None)
            }
            #[cfg(feature = "csv")]
            Events::Table(table) => table.for_each(&self.source, catalog, visit),
        }
    }
}

#[cfg(feature = "csv")]
fn read_table(
    source: &Source,
    times: &mut Times,
    options: &LogOptions,
    limits: &Limits,
) -> Result<Events, Error> {
    let Some(header) = header::Header::find(source, &options.columns)? else {
        let problem =
            Problem::error(Code::Event, "this log is neither JSON events nor CSV with a header");
        return Err(problem.at(source.at_bytes(0..0)).help(json::SHAPE).into());
    };
    csv::Table::read(source, header, times, limits).map(Events::Table)
}

#[cfg(not(feature = "csv"))]
fn read_table(source: &Source, _: &mut Times, _: &LogOptions, _: &Limits) -> Result<Events, Error> {
    let problem =
        Problem::error(Code::Event, "this log is not JSON events, and CSV needs the `csv` feature");
    Err(problem.at(source.at_bytes(0..0)).help(json::SHAPE).into())
}
