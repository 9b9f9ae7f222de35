//! A host's errors and warnings for Python, and Python's exceptions for a host.

use pyo3::create_exception;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use tosca_host::{ErrorKind, WarningKind};

use crate::errors::rejection;
use crate::record::record;

create_exception!(
    tosca_agents,
    HostError,
    PyRuntimeError,
    "A host could not start, could not do what it was asked, or has stopped. `kind` is `setup`, \
     `journal`, `unavailable` or `stopped`."
);

pub(super) fn host_error(py: Python<'_>, kind: ErrorKind, text: &str) -> PyErr {
    let kind = match kind {
        ErrorKind::Setup => "setup",
        ErrorKind::Journal => "journal",
        ErrorKind::Unavailable => "unavailable",
        ErrorKind::Stopped => "stopped",
        _ => "other",
    };
    let exception = HostError::new_err(text.to_owned());
    exception.value(py).setattr("kind", kind).err().unwrap_or(exception)
}

/// A message that may not be sent raises what it does in a node.
pub(super) fn failure(py: Python<'_>, error: &tosca_host::Error) -> PyErr {
    match error.rejection() {
        Some(why) => rejection(why.clone()),
        None => host_error(py, error.kind(), &error.to_string()),
    }
}

/// One line that says what was raised and where, since a host's errors and warnings are only text.
pub(super) fn describe(py: Python<'_>, error: PyErr) -> String {
    let exception = error.into_value(py);
    py.import("tosca_agents._warnings")
        .and_then(|module| module.call_method1("describe", (exception,))?.extract())
        .unwrap_or_else(|_| "an exception that cannot be printed".to_owned())
}

record! {
    /// Something that an operator should know of, although the host carries on.
    HostWarning {
        /// What it is about, such as `handler` or `silent`.
        kind: String,
        /// One line for a log, which `str` gives too.
        message: String,
    }
}

impl HostWarning {
    pub(super) fn new(kind: &str, message: String) -> Self {
        Self { kind: kind.to_owned(), text: Box::new(message.clone()), message }
    }

    pub(super) fn of(warning: &tosca_host::Warning) -> Self {
        let kind = match warning.kind() {
            WarningKind::Journal => "journal",
            WarningKind::Handler => "handler",
            WarningKind::BadPacket => "bad-packet",
            WarningKind::Refused => "refused",
            WarningKind::Conflict => "conflict",
            WarningKind::Deferred => "deferred",
            WarningKind::Silent => "silent",
            WarningKind::Mismatch => "mismatch",
            WarningKind::ClockJump => "clock-jump",
            WarningKind::Transport => "transport",
            _ => "other",
        };
        Self::new(kind, warning.to_string())
    }
}
