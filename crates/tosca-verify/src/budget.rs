//! How much a search may do, and who is told as it goes.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

pub use tosca_types::Stop;

/// Called now and then with the states visited so far. It cancels by breaking.
pub type Watch = Arc<dyn Fn(u64) -> ControlFlow<()> + Send + Sync>;

#[derive(Clone)]
pub struct Budget {
    pub states: u64,
    pub watch: Option<Watch>,
}

impl Default for Budget {
    fn default() -> Self {
        Self { states: 20_000_000, watch: None }
    }
}

impl fmt::Debug for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Budget").field("states", &self.states).finish_non_exhaustive()
    }
}

/// Bookkeeping is charged too, so that the budget bounds time and memory whatever the protocol.
/// A state is worth this many units of it.
pub(crate) const STATE: usize = 32;
const WATCH_EVERY: u64 = 1 << 19;

pub(crate) struct Meter<'b> {
    budget: &'b Budget,
    work: u64,
    next_watch: u64,
}

impl<'b> Meter<'b> {
    pub(crate) fn new(budget: &'b Budget) -> Self {
        Self { budget, work: 0, next_watch: 0 }
    }

    pub(crate) fn states(&self) -> u64 {
        self.work / STATE as u64
    }

    #[inline]
    pub(crate) fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.work += work as u64;
        if self.states() > self.budget.states {
            return Err(Stop::Budget(self.budget.states));
        }
        if self.work >= self.next_watch {
            self.next_watch = self.work + WATCH_EVERY;
            if self.budget.watch.as_ref().is_some_and(|watch| watch(self.states()).is_break()) {
                return Err(Stop::Cancelled);
            }
        }
        Ok(())
    }
}
