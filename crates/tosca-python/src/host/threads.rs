//! The threads on which hosts run, and the gate through which they enter the interpreter.
//!
//! A thread that enters Python while that is shutting down can abort the process. So the threads here
//! enter only through a gate, which is shut at exit. Hosts are not stopped first. To them the exit is
//! a crash, which they are built to survive.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3_async_runtimes::{TaskLocals, generic};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Mutex;
use tokio::task::{JoinError, JoinHandle};

/// A thread holds this for reading while it is in Python.
static GATE: RwLock<()> = RwLock::new(());
static IS_EXITING: AtomicBool = AtomicBool::new(false);
static THREADS: PyOnceLock<Threads> = PyOnceLock::new();

struct Threads {
    runtime: Runtime,
    /// A child that is forked from this process has none of the threads.
    process: u32,
}

/// Enters Python from a host's thread. Once the interpreter is exiting this never returns, because
/// any answer that was made up in Python's place could be journalled or sent to a peer.
pub(super) fn attach<T>(work: impl FnOnce(Python<'_>) -> T) -> T {
    let _inside = GATE.read().unwrap_or_else(PoisonError::into_inner);
    Python::attach(work)
}

/// As [`attach`], but the thread's other tasks go on while this waits for the interpreter.
pub(super) async fn attach_aside<T: Send + 'static>(
    work: impl FnOnce(Python<'_>) -> T + Send + 'static,
) -> Result<T, JoinError> {
    // Only one can be in Python anyway, and a thousand results at once must not take a thread each.
    static QUEUE: Mutex<()> = Mutex::const_new(());
    let _first = QUEUE.lock().await;
    tokio::task::spawn_blocking(|| attach(work)).await
}

/// Runs a task on the threads, and gives its result as a future of the running event loop.
pub(super) fn spawn<T>(
    py: Python<'_>,
    task: impl Future<Output = T> + Send + 'static,
) -> PyResult<Bound<'_, PyAny>>
where
    T: for<'py> IntoPyObject<'py> + Send + 'static,
{
    let _entered = runtime(py)?.enter();
    generic::future_into_py::<Gated, _, _>(py, async { Ok(task.await) })
}

/// The threads are started when they are first needed. This raises where a call could only hang.
pub(super) fn runtime(py: Python<'_>) -> PyResult<&'static Runtime> {
    if IS_EXITING.load(Ordering::Relaxed) {
        return Err(PyRuntimeError::new_err("a host cannot be used while the interpreter exits"));
    }
    let threads = THREADS.get_or_try_init(py, || {
        let runtime = Builder::new_multi_thread().thread_name("tosca").enable_all().build();
        runtime.map(|runtime| Threads { runtime, process: std::process::id() })
    })?;
    if threads.process != std::process::id() {
        return Err(PyRuntimeError::new_err(
            "a host cannot be used in a fork of a process that has run one; use the start method `spawn`",
        ));
    }
    Ok(&threads.runtime)
}

/// Has the gate shut at exit. The earlier this is called, the more exit handlers can use a host.
pub(crate) fn prepare_for_exit(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let shut = wrap_pyfunction!(shut_gate, module)?;
    module.py().import("atexit")?.call_method1("register", (shut,))?;
    Ok(())
}

/// Waits for the threads that are in Python to leave, and keeps them all out for good.
#[pyfunction]
fn shut_gate(py: Python<'_>) {
    let was_exiting = IS_EXITING.swap(true, Ordering::Relaxed);
    let has_threads = THREADS.get(py).is_some_and(|threads| threads.process == std::process::id());
    if has_threads && !was_exiting {
        py.detach(|| std::mem::forget(GATE.write()));
    }
}

/// Tokio, as the bridge to asyncio sees it. The bridge enters Python only in `spawn_blocking`, so
/// that is where the gate goes.
struct Gated;

impl generic::Runtime for Gated {
    type JoinError = JoinError;
    type JoinHandle = JoinHandle<()>;

    fn spawn<F: Future<Output = ()> + Send + 'static>(task: F) -> JoinHandle<()> {
        tokio::spawn(task)
    }

    fn spawn_blocking<F: FnOnce() + Send + 'static>(work: F) -> JoinHandle<()> {
        tokio::spawn(async { _ = attach_aside(|_| work()).await })
    }
}

/// No task here asks which event loop it came from, so that is not kept.
impl generic::ContextExt for Gated {
    fn scope<F, R>(_: TaskLocals, task: F) -> Pin<Box<dyn Future<Output = R> + Send>>
    where
        F: Future<Output = R> + Send + 'static,
    {
        Box::pin(task)
    }

    fn get_task_locals() -> Option<TaskLocals> {
        None
    }
}
