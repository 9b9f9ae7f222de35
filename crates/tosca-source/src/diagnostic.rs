//! Problems with input, as values.

use std::fmt;

use crate::text::{clipped, counted, join, printable};
use crate::{Limit, Limits, Location, Set, nearest, render};

const WIDEST_MESSAGE: usize = 240;

/// How serious a [`Diagnostic`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// The input cannot be used.
    Error,
    /// The input can be used, but may not mean what its author intended.
    Warning,
    /// Something worth knowing.
    Note,
}

/// A diagnostic under construction. It is a type of its own so that the facade can export
/// [`Diagnostic`] without its builder.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) severity: Severity,
    pub(crate) code: &'static str,
    pub(crate) message: String,
    pub(crate) help: Option<String>,
    pub(crate) location: Option<Location>,
}

impl Problem {
    fn new(severity: Severity, code: &'static str, message: &str) -> Self {
        Self { severity, code, message: tidy(message), help: None, location: None }
    }

    pub fn error(code: &'static str, message: impl AsRef<str>) -> Self {
        Self::new(Severity::Error, code, message.as_ref())
    }

    pub fn warning(code: &'static str, message: impl AsRef<str>) -> Self {
        Self::new(Severity::Warning, code, message.as_ref())
    }

    pub fn note(code: &'static str, message: impl AsRef<str>) -> Self {
        Self::new(Severity::Note, code, message.as_ref())
    }

    #[must_use]
    pub fn at(mut self, location: Location) -> Self {
        self.location = Some(location);
        self
    }

    #[must_use]
    pub fn help(mut self, help: impl AsRef<str>) -> Self {
        self.help = Some(tidy(help.as_ref()));
        self
    }

    pub fn finish(self) -> Diagnostic {
        Diagnostic(self)
    }

    /// Replaces the advice with "did you mean", if a candidate is near `name`.
    #[must_use]
    pub fn suggest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(name, candidates) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }
}

fn tidy(message: &str) -> String {
    printable(&clipped(message, WIDEST_MESSAGE)).into_owned()
}

/// One error, warning or note. It displays with its source line underlined.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", render::render(.0))]
pub struct Diagnostic(Problem);

impl Diagnostic {
    /// How serious it is.
    pub fn severity(&self) -> Severity {
        self.0.severity
    }

    /// A short name for this kind of problem, such as `unknown-role`. Match on this, not on the
    /// message.
    pub fn code(&self) -> &str {
        self.0.code
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The name of the input it points into.
    pub fn file(&self) -> Option<&str> {
        self.0.location.as_ref().map(|at| at.source.name())
    }

    /// The line it points at, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.location.as_ref().map(Location::line)
    }

    /// The column it points at, in characters from 1.
    pub fn column(&self) -> Option<usize> {
        self.0.location.as_ref().map(Location::column)
    }
}

/// Why input was refused: one or more [`Diagnostic`]s.
#[derive(Clone, thiserror::Error)]
#[error("{}", join(.0, "\n\n"))]
pub struct Error(Vec<Diagnostic>);

impl Error {
    /// Every error found, in source order, then a note if there were too many to keep.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0
    }
}

// `main` and `unwrap` print errors with `Debug`, and the rendered form is the useful one.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self(vec![Diagnostic(problem)])
    }
}

/// Collects problems, each once, up to a cap for each severity.
#[derive(Debug)]
pub struct Diagnostics {
    kept: Vec<Problem>,
    counts: [usize; 3],
    seen: Set<(Option<usize>, String)>,
    cap: usize,
}

impl Diagnostics {
    pub fn new(limits: &Limits) -> Self {
        let cap = limits.get(Limit::Diagnostics);
        Self { kept: Vec::new(), counts: [0; 3], seen: Set::default(), cap }
    }

    pub fn push(&mut self, problem: Problem) {
        let count = &mut self.counts[problem.severity as usize];
        let place = problem.location.as_ref().map(|at| at.range.start);
        if *count >= self.cap {
            *count += 1;
        } else if self.seen.insert((place, problem.message.clone())) {
            *count += 1;
            self.kept.push(problem);
        }
    }

    /// Adds an error that is costly to build, such as one with a suggestion.
    pub fn error(&mut self, build: impl FnOnce() -> Problem) {
        if self.errors() < self.cap {
            self.push(build());
        } else {
            self.counts[Severity::Error as usize] += 1;
        }
    }

    pub fn errors(&self) -> usize {
        self.counts[Severity::Error as usize]
    }

    /// Whether there are more errors than can be reported, so that looking for others is futile.
    pub fn overflowed(&self) -> bool {
        self.errors() > self.cap
    }

    /// The errors if there are any, and otherwise the warnings and notes.
    pub fn finish(mut self) -> Result<Vec<Diagnostic>, Error> {
        let failed = self.errors() > 0;
        self.kept.retain(|problem| (problem.severity == Severity::Error) == failed);
        self.kept.sort_by_cached_key(|problem| {
            problem.location.as_ref().map(|at| (at.source.name().to_owned(), at.range.start))
        });
        let omitted = self.counts.iter().map(|count| count.saturating_sub(self.cap)).sum();
        if self.overflowed() {
            let message = format!("only the first {} errors are shown", self.cap);
            self.kept.push(Problem::note("too-many", message));
        } else if !failed && omitted > 0 {
            let message = format!("{} not shown", counted(omitted, "more warning"));
            self.kept.push(Problem::note("too-many", message));
        }
        let all = self.kept.into_iter().map(Diagnostic).collect();
        if failed { Err(Error(all)) } else { Ok(all) }
    }
}
