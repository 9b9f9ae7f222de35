//! Durations and dates, as ticks.

use std::time::Duration;

const SECOND: i128 = 1_000_000_000;

/// The names of a unit, and its length in nanoseconds.
const UNITS: &[(&[&str], i128)] = &[
    (&["ns", "nanosecond", "nanoseconds"], 1),
    (&["us", "µs", "microsecond", "microseconds"], 1_000),
    (&["ms", "millisecond", "milliseconds"], 1_000_000),
    (&["s", "sec", "secs", "second", "seconds"], SECOND),
    (&["m", "min", "mins", "minute", "minutes"], 60 * SECOND),
    (&["h", "hr", "hrs", "hour", "hours"], 3_600 * SECOND),
    (&["d", "day", "days"], 86_400 * SECOND),
    (&["w", "week", "weeks"], 604_800 * SECOND),
];

pub(crate) fn unit_names() -> impl Iterator<Item = &'static str> {
    UNITS.iter().flat_map(|(names, _)| names.iter().copied())
}

pub(crate) fn unit_length(name: &str) -> Option<i128> {
    // A capital `M` could as well mean months.
    let matches = |unit: &&str| name != "M" && unit.eq_ignore_ascii_case(name);
    UNITS.iter().find(|(names, _)| names.iter().any(matches)).map(|unit| unit.1)
}

/// An amount of time as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    Ticks(i128),
    Nanoseconds(i128),
}

/// The length of one tick. Tick zero is the Unix epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tick(i128);

impl Default for Tick {
    fn default() -> Self {
        Self(SECOND)
    }
}

impl Tick {
    pub fn new(length: Duration) -> Option<Self> {
        i128::try_from(length.as_nanos()).ok().filter(|&nanoseconds| nanoseconds > 0).map(Self)
    }

    pub fn length(self) -> Duration {
        // It was made from a `Duration`, so both parts fit.
        Duration::new((self.0 / SECOND) as u64, (self.0 % SECOND) as u32)
    }

    pub fn nanoseconds(self) -> i128 {
        self.0
    }

    /// The fewest ticks that last at least so long.
    pub fn covering(self, length: Duration) -> u64 {
        u64::try_from(length.as_nanos().div_ceil(self.0.unsigned_abs())).unwrap_or(u64::MAX)
    }

    pub(crate) fn count(self, amount: Amount, negative: bool) -> Result<i64, &'static str> {
        let ticks = match amount {
            Amount::Ticks(ticks) => ticks,
            Amount::Nanoseconds(length) if length % self.0 == 0 => length / self.0,
            Amount::Nanoseconds(_) => return Err("is not a whole number of ticks"),
        };
        i64::try_from(if negative { -ticks } else { ticks })
            .map_err(|_| "does not fit in 64 bits of ticks")
    }

    /// The RFC 3339 date at which a tick starts, if the calendar reaches that far.
    pub fn date(self, ticks: i64) -> Option<String> {
        let nanoseconds = self.0.checked_mul(ticks.into())?;
        let range = jiff::Timestamp::MIN.as_nanosecond()..=jiff::Timestamp::MAX.as_nanosecond();
        range
            .contains(&nanoseconds)
            .then(|| jiff::Timestamp::from_nanosecond(nanoseconds).ok())?
            .map(|date| date.to_string())
    }
}
