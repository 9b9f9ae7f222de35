//! Lets a host await a coroutine function on the event loop that started it.
//!
//! The bridge has `into_future` for this, but that enters Python past the gate of `threads` when the
//! loop has closed.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use tokio::sync::oneshot;

use super::errors::describe;
use super::threads::attach_aside;

#[derive(Clone)]
pub(super) struct EventLoop(Arc<Py<PyAny>>);

impl EventLoop {
    pub(super) fn running(py: Python<'_>) -> PyResult<Self> {
        let caller = py.import("tosca_agents._coroutines")?.call_method0("LoopCaller")?;
        Ok(Self(Arc::new(caller.unbind())))
    }

    /// Awaits `function(*arguments)`, and gives what `convert` makes of its result.
    pub(super) async fn call<A, T>(
        &self,
        function: &Arc<Py<PyAny>>,
        arguments: A,
        convert: fn(&Bound<'_, PyAny>) -> PyResult<T>,
    ) -> io::Result<T>
    where
        A: for<'py> IntoPyObject<'py> + Send + 'static,
        T: Send + 'static,
    {
        let (sender, outcome) = oneshot::channel();
        let reply = Reply::new(move |task| {
            let result = task.call_method0("result").and_then(|value| convert(&value));
            // A host that has stopped needs no answer.
            _ = sender.send(result.map_err(|error| describe(task.py(), error)));
        });
        let (caller, function) = (self.0.clone(), function.clone());
        let scheduled = attach_aside(move |py| {
            let called = caller.call1(py, (function.bind(py), arguments, reply));
            called.map(drop).map_err(|error| describe(py, error))
        });
        scheduled.await?.map_err(io::Error::other)?;
        match outcome.await {
            Ok(result) => result.map_err(io::Error::other),
            Err(_) => Err(io::Error::other("the event loop has closed")),
        }
    }
}

type OnDone = Box<dyn FnOnce(&Bound<'_, PyAny>) + Send>;

/// The callback of an asyncio task that is done.
#[pyclass(frozen, module = "tosca_agents")]
struct Reply(Mutex<Option<OnDone>>);

impl Reply {
    fn new(on_done: impl FnOnce(&Bound<'_, PyAny>) + Send + 'static) -> Self {
        Self(Mutex::new(Some(Box::new(on_done))))
    }
}

#[pymethods]
impl Reply {
    fn __call__(&self, task: &Bound<'_, PyAny>) {
        let on_done = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Some(on_done) = on_done {
            on_done(task);
        }
    }
}
