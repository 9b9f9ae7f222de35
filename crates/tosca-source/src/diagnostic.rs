//! Building and collecting diagnostics.

use tosca_types::internal::{Code, DiagnosticParts, diagnostic, error};
use tosca_types::text::{clipped, counted, printable};
use tosca_types::{Diagnostic, Error, Limit, Limits, Severity};

use crate::excerpt::excerpt;
use crate::{Location, Set, Source, nearest};

const WIDEST_MESSAGE: usize = 240;

/// A diagnostic under construction.
#[derive(Clone, Debug)]
pub struct Problem {
    severity: Severity,
    code: Code,
    message: String,
    help: Option<String>,
    pub(crate) location: Option<Location>,
}

impl Problem {
    fn new(severity: Severity, code: Code, message: &str) -> Self {
        Self { severity, code, message: tidy(message), help: None, location: None }
    }

    pub fn error(code: Code, message: impl AsRef<str>) -> Self {
        Self::new(Severity::Error, code, message.as_ref())
    }

    pub fn warning(code: Code, message: impl AsRef<str>) -> Self {
        Self::new(Severity::Warning, code, message.as_ref())
    }

    pub fn note(code: Code, message: impl AsRef<str>) -> Self {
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

    /// Help that names every item, however many there are.
    #[must_use]
    pub fn list(mut self, items: &[String]) -> Self {
        self.help = (!items.is_empty())
            .then(|| crate::text::join(items.iter().map(|item| tidy(item)), "; "));
        self
    }

    /// For a formatter whose output does not read back as its input did.
    pub fn unstable_layout(source: &Source) -> Self {
        Self::error(
            Code::UnstableLayout,
            format!("{} would mean something else in the standard layout", source.name()),
        )
        .help("it is left as it is; rename whatever is spelt like a keyword")
    }

    pub fn finish(self) -> Diagnostic {
        let Self { severity, code, message, help, location } = self;
        let excerpt = location.as_ref().map(excerpt);
        diagnostic(DiagnosticParts { severity, code, message, help, excerpt })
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

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        error(vec![problem.finish()])
    }
}

/// Collects problems, each once, up to a cap for each severity.
#[derive(Debug)]
pub struct Diagnostics {
    kept: Vec<Problem>,
    counts: [usize; 3],
    seen: Set<(Option<usize>, String)>,
    codes: Set<Code>,
    cap: usize,
}

impl Diagnostics {
    pub fn new(limits: &Limits) -> Self {
        let cap = limits.get(Limit::Diagnostics);
        Self { kept: Vec::new(), counts: [0; 3], seen: Set::default(), codes: Set::default(), cap }
    }

    pub fn push(&mut self, problem: Problem) {
        let count = &mut self.counts[problem.severity as usize];
        let place = problem.location.as_ref().map(|at| at.range.start);
        // The first warning of each kind is always kept, or `--deny` could miss it.
        let is_first_warning =
            problem.severity != Severity::Error && self.codes.insert(problem.code);
        if *count >= self.cap && is_first_warning {
            self.kept.push(problem);
        } else if *count >= self.cap {
            *count += 1;
        } else if self.seen.insert((place, problem.message.clone())) {
            *count += 1;
            self.kept.push(problem);
        }
    }

    pub fn extend(&mut self, problems: impl IntoIterator<Item = Problem>) {
        for problem in problems {
            self.push(problem);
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

    /// For a pass that gives only warnings and notes.
    pub fn into_warnings(self) -> Vec<Diagnostic> {
        self.finish().unwrap_or_else(|error| unreachable!("this pass gives no errors: {error}"))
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
            self.kept.push(Problem::note(Code::TooMany, message));
        } else if !failed && omitted > 0 {
            let message = format!("{} not shown", counted(omitted, "more warning"));
            self.kept.push(Problem::note(Code::TooMany, message));
        }
        let all = self.kept.into_iter().map(Problem::finish).collect();
        if failed { Err(error(all)) } else { Ok(all) }
    }
}
