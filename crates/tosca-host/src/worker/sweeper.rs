//! Has the node forget what is over, now and then.
//!
//! Forgetting cannot be undone, and one reading of the clock far ahead would make everything look
//! old. So the sweeper looks at the clock often, and goes by the earlier of its last two readings. Such
//! a reading also passes deadlines, which makes enactments look finished. So a sweep comes before the
//! node is given a new reading, and only if that bears out the last one that it was given.
//!
//! The pause between sweeps is counted on the host's own clock, so a test that skips a month need not
//! wait for the next one.

use std::time::Duration;

use tokio::time::Instant;
use tosca::Node;

use crate::settings::Options;

const BETWEEN_LOOKS: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

/// A sweep reads every enactment, so a pause this many times as long bounds its share of the time.
const PAUSE_FOR_EACH_SWEEP: u32 = 10;

pub(super) struct Sweeper {
    next_look: Instant,
    last_reading: Option<i64>,
    /// The time that the last sweep went by.
    swept_at: Option<i64>,
}

impl Sweeper {
    pub(super) fn new() -> Self {
        Self { next_look: Instant::now(), last_reading: None, swept_at: None }
    }

    pub(super) fn sweep_if_due(&mut self, node: &mut Node, now: i64, options: &Options) {
        let start = Instant::now();
        if start < self.next_look {
            return;
        }
        if let Some(last) = self.last_reading.replace(now) {
            let trusted = now.min(last);
            if self.is_due(trusted, options) {
                node.forget_finished(options.clock.before(trusted, options.keep_finished));
                node.forget_idle(options.clock.before(trusted, options.keep_idle));
                self.swept_at = Some(trusted);
            }
        }
        let mut wait = BETWEEN_LOOKS.max(start.elapsed() * PAUSE_FOR_EACH_SWEEP);
        if !options.clock.is_supplied {
            // A machine that boots with a wrong date then has minutes to put it right.
            wait = wait.max(between_sweeps(options));
        }
        self.next_look = Instant::now() + wait;
    }

    /// A sweep is also due if the clock has gone back, or it would wait until that had caught up.
    fn is_due(&self, now: i64, options: &Options) -> bool {
        let pause = between_sweeps(options);
        self.swept_at.is_none_or(|last| now < last || last <= options.clock.before(now, pause))
    }
}

fn between_sweeps(options: &Options) -> Duration {
    (options.keep_finished.min(options.keep_idle) / 4).min(LONGEST_PAUSE)
}
