//! Why a host could not do what it was asked.

use std::fmt::Display;
use std::sync::Arc;

use tosca::Rejection;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The message may not be sent, and nothing has changed. [`Error::rejection`] says why.
    Rejected,
    /// The role, the party's name or an option is wrong.
    Setup,
    /// The journal is damaged, is held by another process, or cannot be written. The host has stopped.
    Journal,
    /// The transport or its server cannot be reached. Trying again later may work.
    Unavailable,
    /// The host was told to stop, or the application's clock or filter has panicked.
    Stopped,
}

/// Why a host could not start, could not send, or has stopped.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{text}")]
pub struct Error {
    kind: ErrorKind,
    text: Arc<str>,
    rejection: Option<Arc<Rejection>>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, text: impl Display) -> Self {
        Self { kind, text: text.to_string().into(), rejection: None }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Why the message may not be sent, if that is the error.
    pub fn rejection(&self) -> Option<&Rejection> {
        self.rejection.as_deref()
    }
}

impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Self {
        Self {
            kind: ErrorKind::Rejected,
            text: rejection.to_string().into(),
            rejection: Some(Arc::new(rejection)),
        }
    }
}
