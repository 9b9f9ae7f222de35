//! The journals that a host can be given in place of a site.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;

use super::event_loop::EventLoop;
use crate::values::bytes;

/// A host's journal in a file, which is locked against any other host. It is one half of `Embedded`.
#[pyclass(frozen, module = "tosca_agents")]
pub(crate) struct FileJournal(PathBuf);

#[pymethods]
impl FileJournal {
    #[new]
    fn new(path: PathBuf) -> Self {
        Self(path)
    }

    fn __repr__(&self) -> String {
        format!("<FileJournal {:?}>", self.0)
    }
}

pub(super) enum AnyJournal {
    File(tosca_host::FileJournal),
    Own(OwnJournal),
}

/// The methods of a user's object.
pub(super) struct OwnJournal {
    event_loop: EventLoop,
    read: Arc<Py<PyAny>>,
    append: Arc<Py<PyAny>>,
    replace: Arc<Py<PyAny>>,
}

impl AnyJournal {
    pub(super) fn new(journal: &Bound<'_, PyAny>) -> PyResult<Self> {
        if let Ok(file) = journal.cast::<FileJournal>() {
            return Ok(Self::File(tosca_host::FileJournal::new(&file.get().0)));
        }
        let method = |name| journal.getattr(name).map(|method| Arc::new(method.unbind()));
        Ok(Self::Own(OwnJournal {
            event_loop: EventLoop::running(journal.py())?,
            read: method("read")?,
            append: method("append")?,
            replace: method("replace")?,
        }))
    }
}

impl tosca_host::Journal for AnyJournal {
    async fn read(&mut self) -> io::Result<Vec<u8>> {
        match self {
            Self::File(file) => file.read().await,
            Self::Own(own) => {
                own.event_loop.call(&own.read, (), |text| Ok(bytes(text)?.to_vec())).await
            }
        }
    }

    async fn append(&mut self, text: String) -> io::Result<()> {
        match self {
            Self::File(file) => file.append(text).await,
            Self::Own(own) => own.event_loop.call(&own.append, (text,), |_| Ok(())).await,
        }
    }

    async fn replace(&mut self, text: String) -> io::Result<()> {
        match self {
            Self::File(file) => file.replace(text).await,
            Self::Own(own) => own.event_loop.call(&own.replace, (text,), |_| Ok(())).await,
        }
    }
}
