//! Runs a search without holding up other threads, and stops it on Ctrl-C.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use tosca::Verifier;

/// Looking for a signal means waiting for the interpreter, so it is not done more often.
const BETWEEN_LOOKS: Duration = Duration::from_millis(50);

struct Watch {
    last_look: Instant,
    interruption: Option<PyErr>,
}

pub(crate) fn search<T: Send>(
    py: Python<'_>,
    budget: Option<u64>,
    job: impl FnOnce(Verifier) -> T + Send,
) -> PyResult<T> {
    let watch = Arc::new(Mutex::new(Watch { last_look: Instant::now(), interruption: None }));
    let shared = watch.clone();
    let mut verifier = Verifier::new().on_progress(move |_| {
        let mut watch = shared.lock().unwrap_or_else(PoisonError::into_inner);
        if watch.interruption.is_none() && watch.last_look.elapsed() >= BETWEEN_LOOKS {
            watch.interruption = Python::attach(|py| py.check_signals()).err();
            watch.last_look = Instant::now();
        }
        if watch.interruption.is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    if let Some(budget) = budget {
        verifier = verifier.budget(budget);
    }
    let result = py.detach(|| job(verifier));
    let interruption = watch.lock().unwrap_or_else(PoisonError::into_inner).interruption.take();
    interruption.map_or(Ok(result), Err)
}
