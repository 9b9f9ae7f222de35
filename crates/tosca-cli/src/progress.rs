//! A line on the terminal while something runs long.

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use tosca::Verifier;

const FIRST_AFTER_MS: u64 = 500;
const EVERY_MS: u64 = 100;
const ERASE_LINE: &str = "\r\x1b[K";

static SHOWING: AtomicBool = AtomicBool::new(false);

pub(crate) fn verifier(budget: Option<u64>) -> Verifier {
    let verifier = budget.map_or_else(Verifier::new, |states| Verifier::new().budget(states));
    if !io::stderr().is_terminal() {
        return verifier;
    }
    let show = counter("searching", "states");
    verifier.on_progress(move |states| {
        show(states);
        ControlFlow::Continue(())
    })
}

/// Shows a count as it rises, if there is a terminal to show it on.
pub(crate) fn counter(activity: &'static str, unit: &'static str) -> impl Fn(u64) + Send + Sync {
    let start = Instant::now();
    let due = AtomicU64::new(if io::stderr().is_terminal() { FIRST_AFTER_MS } else { u64::MAX });
    move |count| {
        let elapsed = start.elapsed().as_millis() as u64;
        if elapsed >= due.load(Ordering::Relaxed) {
            due.store(elapsed + EVERY_MS, Ordering::Relaxed);
            SHOWING.store(true, Ordering::Relaxed);
            _ = write!(io::stderr(), "{ERASE_LINE}{activity}: {count} {unit}");
        }
    }
}

pub(crate) fn clear() {
    if SHOWING.swap(false, Ordering::Relaxed) {
        _ = write!(io::stderr(), "{ERASE_LINE}");
    }
}
