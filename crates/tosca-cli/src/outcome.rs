//! How a command ends.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use tosca::{Report, Verdict};

/// In rising order of what matters when several files give different ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Holds,
    Undecided,
    Fails,
    BadInput,
}

impl Status {
    pub(crate) fn failing_if(fails: bool) -> Self {
        if fails { Self::Fails } else { Self::Holds }
    }

    pub(crate) fn of(report: &Report) -> Self {
        let status = |verdict: &Verdict| match verdict {
            Verdict::Holds => Self::Holds,
            Verdict::Fails(_) => Self::Fails,
            Verdict::Undecided(_) => Self::Undecided,
        };
        status(report.safe()).max(status(report.live()))
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Holds => 0,
            Status::Fails => 1,
            Status::BadInput => 2,
            Status::Undecided => 3,
        })
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Input(#[from] tosca::Error),
    #[error("error: cannot {verb} {}: {cause}", .file.escape_debug())]
    File { verb: &'static str, file: String, cause: io::Error },
}

/// Reports a failure, if there was one.
pub(crate) fn settle(result: Result<Status, Failure>) -> Status {
    result.unwrap_or_else(|failure| {
        report([failure]);
        Status::BadInput
    })
}

/// Prints paragraphs on standard error. If that is closed, there is nowhere left to complain.
pub(crate) fn report(paragraphs: impl IntoIterator<Item = impl Display>) {
    crate::progress::clear();
    let text: String = paragraphs.into_iter().map(|paragraph| format!("{paragraph}\n\n")).collect();
    _ = io::stderr().write_all(text.as_bytes());
}
