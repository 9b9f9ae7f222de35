//! The user's functions that a host calls on its own threads: `admit`, `clock` and `on_warning`.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use tosca::Parties;

use super::errors::{HostWarning, describe};
use super::threads::attach;
use crate::time::Tick;
use crate::values::parties_dict;

/// Checks a function whose result nobody will await.
pub(super) fn plain_function(name: &str, function: Bound<'_, PyAny>) -> PyResult<Arc<Py<PyAny>>> {
    if !function.is_callable() || inspect("iscoroutinefunction", &function)? {
        return Err(PyTypeError::new_err(format!(
            "`{name}` must be a function that is not `async`"
        )));
    }
    Ok(Arc::new(function.unbind()))
}

fn inspect(question: &str, object: &Bound<'_, PyAny>) -> PyResult<bool> {
    object.py().import("inspect")?.call_method1(question, (object,))?.is_truthy()
}

/// Where a host's warnings go.
#[derive(Clone)]
pub(super) struct Warner {
    tell: Arc<Py<PyAny>>,
    /// It names the host at the start of a warning, as the host does in its own.
    title: String,
}

impl Warner {
    /// This must be called on the event loop, since that is where `on_warning` will run.
    pub(super) fn new(
        py: Python<'_>,
        on_warning: Option<&Py<PyAny>>,
        title: String,
    ) -> PyResult<Self> {
        let tell = py.import("tosca_agents._warnings")?.call_method1("teller", (on_warning,))?;
        Ok(Self { tell: Arc::new(tell.unbind()), title })
    }

    pub(super) fn pass_on(&self, warning: &tosca_host::Warning) {
        attach(|py| self.tell(py, HostWarning::of(warning)));
    }

    /// Warns of a failure in the user's Python, which the host itself knows nothing of.
    pub(super) fn warn(&self, py: Python<'_>, kind: &str, text: &str) {
        self.tell(py, HostWarning::new(kind, format!("{}: {text}", self.title)));
    }

    fn tell(&self, py: Python<'_>, warning: HostWarning) {
        if let Err(error) = self.tell.call1(py, (warning,)) {
            error.write_unraisable(py, None);
        }
    }
}

/// A filter that raises admits nobody. It does not stop the host, or any peer that could make it raise
/// could do that.
pub(super) fn admit(
    function: Arc<Py<PyAny>>,
    warner: Warner,
) -> impl Fn(&Parties) -> bool + Send + Sync {
    move |parties| {
        attach(|py| {
            is_admitted(function.bind(py), parties).unwrap_or_else(|error| {
                let cause = describe(py, error);
                let text = format!(
                    "`admit` failed for {parties}, so the packet is refused until its sender calls `retry`: {cause}"
                );
                warner.warn(py, "admit", &text);
                false
            })
        })
    }
}

fn is_admitted(function: &Bound<'_, PyAny>, parties: &Parties) -> PyResult<bool> {
    let answer = function.call1((parties_dict(function.py(), parties)?,))?;
    // A coroutine is true whatever it would return, and so would admit everybody.
    if inspect("isawaitable", &answer)? {
        return Err(PyTypeError::new_err("`admit` must answer at once, and not with an awaitable"));
    }
    answer.is_truthy()
}

struct Reading {
    time: SystemTime,
    /// The clock is read several times a second, so a run of failures gets only one warning.
    is_stale: bool,
}

/// The first reading is taken at once, and raises if it fails. After that, a clock that fails stands still.
pub(super) fn clock(
    py: Python<'_>,
    function: Arc<Py<PyAny>>,
    tick: Tick,
    warner: Warner,
) -> PyResult<impl Fn() -> SystemTime + Send + Sync + use<>> {
    let read = move |py: Python<'_>| tick.system_time(&function.bind(py).call0()?);
    let last = Mutex::new(Reading { time: read(py)?, is_stale: false });
    Ok(move || {
        attach(|py| {
            let outcome = read(py);
            let mut last = last.lock().unwrap_or_else(PoisonError::into_inner);
            let was_stale = std::mem::replace(&mut last.is_stale, outcome.is_err());
            if let Ok(time) = outcome {
                last.time = time;
            }
            let time = last.time;
            // Python may switch threads in a warning, and the next would wait for this lock for ever.
            drop(last);
            if let Err(error) = outcome
                && !was_stale
            {
                let cause = describe(py, error);
                warner.warn(py, "clock", &format!("`clock` failed, so time stands still: {cause}"));
            }
            time
        })
    })
}
