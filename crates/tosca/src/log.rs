//! Event logs.

use cupid_syntax::time::Tick;

use crate::language::{Language, mistaken};
use crate::{Commitments, Diagnostic, Error, Reader, Tracker};

/// Events read from JSON, one object per line or in an array:
///
/// ```json
/// {"time": 1, "message": "offer", "values": {"order": 7, "price": 30}}
/// ```
///
/// With the `csv` feature they may be CSV instead, with a column for `time`, `message` and each
/// parameter. `time` is ticks, or a date with the year first. For an [`Auditor`](crate::Auditor), each event also has
/// its `"role"`, and an `"action"` of `"send"` or `"receive"`.
#[derive(Debug)]
pub struct Log {
    pub(crate) inner: tosca_audit::Log,
    pub(crate) times: TimeStyle,
}

/// How a log writes times: as dates, by this tick, or else as ticks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeStyle(Option<Tick>);

impl TimeStyle {
    pub(crate) fn show(self, time: i64) -> String {
        self.0.and_then(|tick| tick.date(time)).unwrap_or_else(|| time.to_string())
    }
}

impl Reader {
    /// Sets the time zone of dates that have no offset, in logs and in [`Reader::time`]: `UTC`, an
    /// offset such as `+02:00`, or with the `zones` feature a name such as `Europe/Oslo`.
    #[must_use]
    pub fn zone(mut self, zone: &str) -> Self {
        self.log_options.zone = Some(zone.to_owned());
        self
    }

    /// Says which column of a CSV log holds `time`, `message`, `role`, `action` or a parameter.
    #[cfg(feature = "csv")]
    #[must_use]
    pub fn column(mut self, field: &str, header: &str) -> Self {
        let [field, header] =
            [field, header].map(|name| tosca_source::composed(name.trim()).into_owned());
        self.log_options.columns.push((field, header));
        self
    }

    /// An event log. Each bad line is reported with its number and cause.
    pub fn log(&self, file: &str, json: impl AsRef<[u8]>) -> Result<Log, Error> {
        let tick = self.tick_length()?;
        let read =
            tosca_audit::Log::read(file, json.as_ref(), tick, &self.log_options, &self.limits);
        let inner = read.map_err(|error| {
            // A stray line before the events does not make the file a protocol.
            let source = self
                .source(file, json.as_ref())
                .ok()
                .filter(|source| !source.text().contains("\"message\""));
            source.and_then(|source| mistaken(&source, Language::Json)).unwrap_or(error)
        })?;
        Ok(Log { times: TimeStyle(inner.has_dates().then_some(tick)), inner })
    }
}

impl Log {
    /// Reads a log. [`Reader`] has the options.
    pub fn parse(json: impl AsRef<[u8]>) -> Result<Self, Error> {
        Reader::new().log("<log>", json)
    }

    /// What an observer of these events, in any order, infers at time `at`; by default, at
    /// the latest event's. Fails, naming the lines, if events do not fit their schemas or
    /// contradict each other.
    pub fn track(&self, commitments: &Commitments, at: Option<i64>) -> Result<Tracker, Error> {
        self.track_with_warnings(commitments, at, |_| {}).map(|(tracker, _)| tracker)
    }

    /// As [`Log::track`], and also what in the events is probably not what the commitments mean.
    /// `progress` is called now and then with the number of events so far.
    pub fn track_with_warnings(
        &self,
        commitments: &Commitments,
        at: Option<i64>,
        progress: impl Fn(u64),
    ) -> Result<(Tracker, Vec<Diagnostic>), Error> {
        let mut tracker = Tracker::new(commitments);
        let warnings = self.inner.feed(
            &mut tracker.0,
            at.or(self.inner.last_time()).unwrap_or(i64::MIN),
            &progress,
        )?;
        Ok((tracker, warnings))
    }

    /// What had to be guessed in reading it, such as the time zone.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.inner.warnings
    }

    /// A time as this log writes them: as a date if it has any dates, and otherwise as ticks.
    pub fn show_time(&self, time: i64) -> String {
        self.times.show(time)
    }
}
