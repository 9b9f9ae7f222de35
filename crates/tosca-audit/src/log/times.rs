//! Reads the times of a log, and remembers how they were written.

use std::ops::Range;

use cupid_syntax::date::{Zone, ticks};
use cupid_syntax::time::Tick;
use tosca_source::text::clipped;
use tosca_source::{Code, Problem, Source};

/// `UTC`, an offset, or with the `zones` feature a name.
pub fn zone(name: &str) -> Result<Zone, Problem> {
    #[cfg(feature = "zones")]
    if let Ok(zone) = jiff::tz::TimeZoneDatabase::bundled().get(name) {
        return Ok(Zone(zone));
    }
    let names = if cfg!(feature = "zones") {
        "a name such as `Europe/Oslo`"
    } else {
        "with the `zones` feature a name"
    };
    Zone::fixed(name).ok_or_else(|| {
        Problem::error(Code::Time, format!("there is no time zone `{}`", clipped(name, 60)))
            .help(format!("give `UTC`, an offset such as `+02:00`, or {names}"))
    })
}

/// A spreadsheet counts days from 1900, so these are the years from 1982 to 2064.
const SERIAL_DATES: Range<i64> = 30_000..60_000;

#[derive(Debug)]
pub(super) struct Times {
    tick: Tick,
    zone: Option<Zone>,
    pub last: Option<i64>,
    pub has_dates: bool,
    first_without_offset: Option<Range<usize>>,
    has_fractions: bool,
    could_all_be_days: bool,
}

impl Times {
    pub(super) fn new(tick: Tick, zone_name: Option<&str>) -> Result<Self, Problem> {
        Ok(Self {
            tick,
            zone: zone_name.map(zone).transpose()?,
            last: None,
            has_dates: false,
            first_without_offset: None,
            has_fractions: false,
            could_all_be_days: tick == Tick::default(),
        })
    }

    /// Ticks or a date, which lies in `range` of the log.
    pub(super) fn read(&mut self, text: &str, range: &Range<usize>) -> Result<i64, Problem> {
        let time = ticks(text).unwrap_or_else(|| {
            let utc = Zone::UTC;
            let dated = self.tick.of_date(text, self.zone.as_ref().unwrap_or(&utc))?;
            self.has_dates = true;
            if !dated.has_offset && self.zone.is_none() {
                self.first_without_offset.get_or_insert_with(|| range.clone());
            }
            Ok(dated.tick)
        });
        let time = time.map_err(|cause| {
            Problem::error(Code::Time, format!("the time `{}` {cause}", clipped(text, 60)))
        })?;
        self.last = self.last.max(Some(time));
        self.could_all_be_days &= !self.has_dates && SERIAL_DATES.contains(&time);
        self.has_fractions |= self.could_all_be_days && text.contains(['.', ',']);
        Ok(time)
    }

    pub(super) fn warning(&self, source: &Source) -> Option<Problem> {
        if self.could_all_be_days && self.has_fractions {
            let text = format!(
                "the times in {} look like a spreadsheet's days, but are read as seconds",
                source.name()
            );
            return Some(
                Problem::warning(Code::SerialDate, text)
                    .help("save that column as dates, with the year first"),
            );
        }
        let problem = Problem::warning(Code::NoZone, "dates without an offset are taken as UTC");
        Some(
            problem
                .at(source.at_bytes(self.first_without_offset.clone()?))
                .help("say where they were written, as in `--zone Europe/Oslo` or `--zone UTC`"),
        )
    }
}

#[cfg(test)]
mod tests {
    use cupid_syntax::time::Tick;

    use super::Times;

    #[test]
    fn the_zone_applies_only_to_dates_without_an_offset() {
        let mut times = Times::new(Tick::default(), Some("+02:00")).ok().unwrap();
        let read = ["1970-01-02", "1970/01/02 02:00", "1970-01-02T00:00:00Z", "5.9", "02/01/1970"]
            .map(|text| times.read(text, &(0..0)).ok());
        assert_eq!(read, [Some(79_200), Some(86_400), Some(86_400), Some(5), None]);
    }
}
