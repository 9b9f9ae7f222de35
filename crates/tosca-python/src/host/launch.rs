//! What a host keeps from its arguments until it starts.
//!
//! A host can be made anywhere, but the user's functions and objects belong to the event loop that
//! starts it. So they are joined to the builder only then.

use std::pin::Pin;
use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use tosca_host::{Error, Host, HostBuilder, Site};

use super::hooks::{self, Warner};
use super::journal::AnyJournal;
use super::sites::{Embedded, Nats};
use super::transport::AnyTransport;
use crate::time::Tick;

pub(super) enum Place {
    Site(Box<Site>),
    Parts { journal: Py<PyAny>, transport: Py<PyAny> },
}

impl Place {
    pub(super) fn new(
        site: Option<&Bound<'_, PyAny>>,
        journal: Option<Py<PyAny>>,
        transport: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        match (site, journal, transport) {
            (Some(site), None, None) => Ok(Self::Site(Box::new(self::site(site)?))),
            (None, Some(journal), Some(transport)) => Ok(Self::Parts { journal, transport }),
            _ => Err(PyTypeError::new_err(
                "a host needs either a site, or both a journal and a transport",
            )),
        }
    }
}

fn site(site: &Bound<'_, PyAny>) -> PyResult<Site> {
    if let Ok(embedded) = site.cast::<Embedded>() {
        Ok(Site::from(&embedded.get().0))
    } else if let Ok(nats) = site.cast::<Nats>() {
        Ok(Site::from(&nats.get().0))
    } else {
        Err(PyTypeError::new_err("a site is an `Embedded` or a `Nats`"))
    }
}

pub(super) struct Launch {
    pub builder: HostBuilder,
    pub place: Place,
    pub tick: Tick,
    pub admit: Option<Arc<Py<PyAny>>>,
    pub clock: Option<Arc<Py<PyAny>>>,
    pub on_warning: Option<Arc<Py<PyAny>>>,
}

type Starting = Pin<Box<dyn Future<Output = Result<Host, Error>> + Send>>;

impl Launch {
    /// This must be called on the event loop. `title` names the host in warnings.
    pub(super) fn start(&self, py: Python<'_>, title: String) -> PyResult<Starting> {
        let warner = Warner::new(py, self.on_warning.as_deref(), title)?;
        let mut builder = self.builder.clone().on_warning({
            let warner = warner.clone();
            move |warning| warner.pass_on(warning)
        });
        if let Some(admit) = &self.admit {
            builder = builder.admit(hooks::admit(admit.clone(), warner.clone()));
        }
        if let Some(clock) = &self.clock {
            builder = builder.clock(hooks::clock(py, clock.clone(), self.tick, warner.clone())?);
        }
        Ok(match &self.place {
            Place::Site(site) => Box::pin(builder.start(Site::clone(site))),
            Place::Parts { journal, transport } => {
                let journal = AnyJournal::new(journal.bind(py))?;
                let transport = AnyTransport::new(transport.bind(py), warner)?;
                Box::pin(builder.start_with(journal, transport))
            }
        })
    }
}
