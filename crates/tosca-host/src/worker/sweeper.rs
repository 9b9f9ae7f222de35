//! Has the node forget what is over, now and then.
//!
//! Forgetting cannot be undone, and one reading of the clock far ahead would make everything look
//! old. So a sweep goes by the earlier of its own reading and that of the sweep before. Such a
//! reading also passes deadlines, which makes enactments look finished. So a sweep comes before the
//! node is given a new reading, and only if that bears out the last one that it was given.

use std::time::Duration;

use tokio::time::Instant;
use tosca::Node;

use crate::settings::Options;

const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

/// A sweep reads every enactment, so a pause this many times as long bounds its share of the time.
const PAUSE_FOR_EACH_SWEEP: u32 = 10;

pub(super) struct Sweeper {
    due: Instant,
    last_reading: Option<i64>,
}

impl Sweeper {
    pub(super) fn new() -> Self {
        Self { due: Instant::now(), last_reading: None }
    }

    pub(super) fn sweep_if_due(&mut self, node: &mut Node, now: i64, options: &Options) {
        let start = Instant::now();
        if start < self.due {
            return;
        }
        let mut pause = SHORTEST_PAUSE;
        if let Some(last) = self.last_reading.replace(now) {
            let trusted = now.min(last);
            node.forget_finished(options.clock.before(trusted, options.keep_finished));
            node.forget_idle(options.clock.before(trusted, options.keep_idle));
            pause = (options.keep_finished.min(options.keep_idle) / 4)
                .clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        }
        self.due = Instant::now() + pause.max(start.elapsed() * PAUSE_FOR_EACH_SWEEP);
    }
}
