//! Diagnostics, and the two exceptions.

use pyo3::create_exception;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::record::{list, record};

create_exception!(
    tosca_agents,
    Error,
    PyValueError,
    "Input that cannot be used. `diagnostics` has each problem."
);
create_exception!(
    tosca_agents,
    Rejection,
    PyValueError,
    "A message was refused, and did not enter the history. `kind` says why, and `parameter` may say \
     where. If it is `temporary`, a node may accept the same packet later."
);

record! {
    /// A problem at a place in some input. `str` shows the line concerned.
    Diagnostic {
        /// `error`, `warning` or `note`.
        severity: String,
        /// Its kind, such as `unknown-role`.
        code: String,
        /// What is wrong.
        message: String,
        /// What to do about it.
        help: Option<String>,
        /// The name that the input was given.
        file: Option<String>,
        /// Counted from 1.
        line: Option<usize>,
        /// Counted from 1, in characters.
        column: Option<usize>,
    }
}

impl From<&tosca::Diagnostic> for Diagnostic {
    fn from(diagnostic: &tosca::Diagnostic) -> Self {
        Self {
            severity: match diagnostic.severity() {
                tosca::Severity::Error => "error",
                tosca::Severity::Warning => "warning",
                _ => "note",
            }
            .to_owned(),
            code: diagnostic.code().to_owned(),
            message: diagnostic.message().to_owned(),
            help: diagnostic.help().map(str::to_owned),
            file: diagnostic.file().map(str::to_owned),
            line: diagnostic.line(),
            column: diagnostic.column(),
            text: Box::new(diagnostic.clone()),
        }
    }
}

pub(crate) fn diagnostics<'d>(
    py: Python<'_>,
    all: impl IntoIterator<Item = &'d tosca::Diagnostic>,
) -> PyResult<Py<PyList>> {
    list(py, all, |diagnostic| Ok(Diagnostic::from(diagnostic)))
}

pub(crate) fn error(error: tosca::Error) -> PyErr {
    Python::attach(|py| {
        let exception = Error::new_err(error.to_string());
        let filled = diagnostics(py, error.diagnostics())
            .and_then(|all| exception.value(py).setattr("diagnostics", all));
        filled.err().unwrap_or(exception)
    })
}

pub(crate) fn rejection(rejection: tosca::Rejection) -> PyErr {
    Python::attach(|py| {
        let exception = Rejection::new_err(rejection.to_string());
        let value = exception.value(py);
        let filled = value
            .setattr("kind", rejection.kind().name())
            .and_then(|()| value.setattr("parameter", rejection.parameter()))
            .and_then(|()| value.setattr("temporary", rejection.is_temporary()));
        filled.err().unwrap_or(exception)
    })
}

/// The option that a keyword argument names.
pub(crate) fn choice<T: Copy>(argument: &str, given: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|choice| choice.0 == given).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
        PyValueError::new_err(format!("{argument} must be one of {names:?}, not {given:?}"))
    })
}
