//! How much a search may do, and who is told as it goes.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use tosca_types::Stop;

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

/// All work is charged in small units, so that the budget bounds time and memory whatever the
/// protocol. Reading one item of a list costs 1, and a state of the budget is worth this many.
pub(crate) const STATE: usize = 32;

/// One event of a run, or one assignment by the solver.
pub(crate) const STEP: usize = 8;

const WATCH_EVERY: u64 = 1 << 19;

pub struct Meter<'b> {
    budget: &'b Budget,
    work: u64,
    /// The most states, which is less than the budget during [`Meter::within`].
    limit: u64,
    next_watch: u64,
    stop: Option<Stop>,
}

impl<'b> Meter<'b> {
    pub fn new(budget: &'b Budget) -> Self {
        Self { budget, work: 0, limit: budget.states, next_watch: 0, stop: None }
    }

    pub fn states(&self) -> u64 {
        self.work / STATE as u64
    }

    pub fn left(&self) -> u64 {
        self.limit.saturating_sub(self.states())
    }

    /// Runs a search that may use only some of what is left. If it runs out, the next can go on.
    pub fn within<T>(&mut self, states: u64, search: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.limit;
        self.limit = outer.min(self.states().saturating_add(states));
        let result = search(self);
        self.limit = outer;
        self.stop = self.stop.filter(|&stop| stop == Stop::Cancelled);
        result
    }

    /// Once this has failed, it fails every time.
    pub fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.work = self.work.saturating_add(work as u64);
        if self.stop.is_none() && self.states() > self.limit {
            self.stop = Some(Stop::Budget(self.budget.states));
        }
        if self.stop.is_none() && self.work >= self.next_watch {
            self.next_watch = self.work + WATCH_EVERY;
            if self.budget.watch.as_ref().is_some_and(|watch| watch(self.states()).is_break()) {
                self.stop = Some(Stop::Cancelled);
            }
        }
        self.stop.map_or(Ok(()), Err)
    }
}
