//! Times and durations, as ticks or as Python's own.

use std::time::{Duration, SystemTime};

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt};

use crate::errors::error;

/// The length of a tick.
#[derive(Clone, Copy)]
pub(crate) struct Tick(pub Duration);

impl Tick {
    pub(crate) fn new(length: Option<Duration>) -> Self {
        Self(length.unwrap_or(Duration::from_secs(1)))
    }

    /// A `datetime` without a zone is local time, as everywhere in Python.
    pub(crate) fn time(self, time: &Bound<'_, PyAny>) -> PyResult<i64> {
        if time.is_instance_of::<PyInt>() {
            return time.extract();
        }
        let text = if time.is_instance_of::<PyFloat>() {
            time.extract::<f64>()?.to_string()
        } else if time.hasattr("astimezone")? {
            time.call_method1("astimezone", (utc(time.py())?,))?
                .call_method0("isoformat")?
                .extract()?
        } else {
            return Err(PyTypeError::new_err("a time is a number of ticks, or a datetime"));
        };
        tosca::Reader::new().tick(self.0).time(&text).map_err(error)
    }

    /// A `timedelta` is rounded up to whole ticks.
    pub(crate) fn duration(self, length: &Bound<'_, PyAny>) -> PyResult<u64> {
        if length.is_instance_of::<PyInt>() {
            return length.extract();
        }
        let ticks = length.extract::<Duration>()?.as_nanos().div_ceil(self.0.as_nanos());
        u64::try_from(ticks)
            .map_err(|_| PyValueError::new_err("this duration does not fit in 64 bits of ticks"))
    }

    /// A number is of ticks. One that is too large for a `Duration` is as good as for ever.
    pub(crate) fn length(self, length: &Bound<'_, PyAny>) -> PyResult<Duration> {
        if length.is_instance_of::<PyInt>() {
            return Ok(self.times(length.extract()?).unwrap_or(Duration::MAX));
        }
        length.extract()
    }

    /// The start of the tick in which a time falls.
    pub(crate) fn system_time(self, time: &Bound<'_, PyAny>) -> PyResult<SystemTime> {
        let ticks = self.time(time)?;
        let shift = if ticks < 0 { SystemTime::checked_sub } else { SystemTime::checked_add };
        self.times(ticks.unsigned_abs())
            .and_then(|length| shift(&SystemTime::UNIX_EPOCH, length))
            .ok_or_else(|| PyValueError::new_err("this time is beyond the system's clock"))
    }

    fn times(self, ticks: u64) -> Option<Duration> {
        const PER_SECOND: u128 = 1_000_000_000;
        let nanoseconds = self.0.as_nanos().checked_mul(ticks.into())?;
        let seconds = u64::try_from(nanoseconds / PER_SECOND).ok()?;
        Some(Duration::new(seconds, (nanoseconds % PER_SECOND) as u32))
    }

    pub(crate) fn datetime(self, py: Python<'_>, ticks: i64) -> PyResult<Bound<'_, PyAny>> {
        let epoch = py
            .import("datetime")?
            .getattr("datetime")?
            .call_method1("fromtimestamp", (0, utc(py)?))?;
        epoch.add(self.0.into_pyobject(py)?.mul(ticks)?)
    }
}

fn utc(py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
    py.import("datetime")?.getattr("timezone")?.getattr("utc")
}
