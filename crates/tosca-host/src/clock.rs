//! Turns the time of day into ticks, and ticks into waits.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

#[derive(Clone)]
pub(crate) struct Clock {
    pub read: Arc<dyn Fn() -> SystemTime + Send + Sync>,
    pub tick: Duration,
    /// Whether the application supplied it, and so means every jump that it makes.
    pub is_supplied: bool,
}

impl Clock {
    pub(crate) fn now(&self) -> i64 {
        saturated(self.nanoseconds().div_euclid(nanoseconds(self.tick)))
    }

    /// How long it is until a tick begins.
    pub(crate) fn until(&self, time: i64) -> Duration {
        let wait = i128::from(time)
            .saturating_mul(nanoseconds(self.tick))
            .saturating_sub(self.nanoseconds());
        Duration::from_nanos(saturated(wait).max(0).unsigned_abs())
    }

    /// The tick that is so long before `time`, or just longer.
    pub(crate) fn before(&self, time: i64, length: Duration) -> i64 {
        let ticks = length.as_nanos().div_ceil(self.tick.as_nanos());
        time.saturating_sub_unsigned(u64::try_from(ticks).unwrap_or(u64::MAX))
    }

    /// Since the Unix epoch.
    fn nanoseconds(&self) -> i128 {
        match (self.read)().duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => nanoseconds(after),
            Err(before) => -nanoseconds(before.duration()),
        }
    }
}

/// The longest duration takes 94 bits.
fn nanoseconds(length: Duration) -> i128 {
    length.as_nanos() as i128
}

fn saturated(number: i128) -> i64 {
    number.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

#[cfg(test)]
mod tests {
    use super::{Arc, Clock, Duration, SystemTime};

    #[test]
    fn a_tick_of_a_minute_begins_on_the_minute() {
        let read = Arc::new(|| SystemTime::UNIX_EPOCH + Duration::from_secs(150));
        let clock = Clock { read, tick: Duration::from_secs(60), is_supplied: true };
        assert_eq!(
            (clock.now(), clock.until(3), clock.until(2)),
            (2, Duration::from_secs(30), Duration::ZERO)
        );
        assert_eq!(clock.before(10, Duration::from_secs(61)), 8);
        assert!(clock.before(10, Duration::MAX) < -1 << 50);
    }
}
