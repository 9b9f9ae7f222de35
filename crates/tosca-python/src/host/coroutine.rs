//! Makes a Rust future into a Python coroutine.
//!
//! The bridge alone gives an `asyncio.Future`, which starts before it is awaited, and which
//! `asyncio.create_task` refuses. A coroutine also lets the result be converted in the task that
//! awaits it, so a call that is cancelled has no effect on the Python side.

use std::sync::{Mutex, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::{IntoPyObjectExt, intern};

use super::errors::failure;
use super::threads;

pub(super) type Coroutine<'py> = PyResult<Bound<'py, PyAny>>;

/// A coroutine that runs `task` on the hosts' threads, and returns what `convert` makes of its result.
pub(super) fn coroutine<T, U>(
    py: Python<'_>,
    task: impl Future<Output = Result<T, tosca_host::Error>> + Send + 'static,
    convert: impl FnOnce(Python<'_>, T) -> PyResult<U> + Send + 'static,
) -> Coroutine<'_>
where
    T: Send + 'static,
    U: for<'py> IntoPyObject<'py>,
{
    let start = Step::new(|py| {
        let finishing = async {
            let result = task.await;
            Step::new(|py| {
                convert(py, result.map_err(|error| failure(py, &error))?)?.into_py_any(py)
            })
        };
        Ok(threads::spawn(py, finishing)?.unbind())
    });
    py.import(intern!(py, "tosca_agents._coroutines"))?.call_method1(intern!(py, "call"), (start,))
}

/// Converts the result of a call that has none. Rust's `()` would become an empty tuple.
pub(super) fn nothing(py: Python<'_>, (): ()) -> PyResult<Py<PyAny>> {
    Ok(py.None())
}

type Work = Box<dyn FnOnce(Python<'_>) -> PyResult<Py<PyAny>> + Send>;

/// A closure that Python can call once.
#[pyclass(frozen, module = "tosca_agents")]
struct Step(Mutex<Option<Work>>);

impl Step {
    fn new(work: impl FnOnce(Python<'_>) -> PyResult<Py<PyAny>> + Send + 'static) -> Self {
        Self(Mutex::new(Some(Box::new(work))))
    }
}

#[pymethods]
impl Step {
    fn __call__(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        let work = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        work.ok_or_else(|| PyRuntimeError::new_err("this step has been taken already"))?(py)
    }
}
