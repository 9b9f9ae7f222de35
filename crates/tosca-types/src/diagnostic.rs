//! Problems with input, as values.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::code::Code;
use crate::text::{join, printable};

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

/// The place that a diagnostic points at, with as much of its line as is shown.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug)]
pub struct Excerpt {
    pub file: String,
    pub line: usize,
    pub column: usize,
    pub text: String,
    pub underline: Range<usize>,
}

/// What a [`Diagnostic`] holds.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug)]
pub struct DiagnosticParts {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    pub help: Option<String>,
    pub excerpt: Option<Excerpt>,
}

/// One error, warning or note. It displays with its source line underlined.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", render(.0))]
pub struct Diagnostic(Box<DiagnosticParts>);

/// Makes a diagnostic.
pub fn diagnostic(parts: DiagnosticParts) -> Diagnostic {
    Diagnostic(Box::new(parts))
}

impl Diagnostic {
    /// Every code that this release can give.
    pub fn codes() -> impl Iterator<Item = &'static str> {
        Code::ALL.iter().map(|code| code.name())
    }

    /// How serious it is.
    pub fn severity(&self) -> Severity {
        self.0.severity
    }

    /// A short name for this kind of problem, such as `unknown-role`. Match on this, not on the
    /// message.
    pub fn code(&self) -> &str {
        self.0.code.name()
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
        Some(&self.0.excerpt.as_ref()?.file)
    }

    /// The line it points at, from 1.
    pub fn line(&self) -> Option<usize> {
        Some(self.0.excerpt.as_ref()?.line)
    }

    /// The column it points at, in characters from 1.
    pub fn column(&self) -> Option<usize> {
        Some(self.0.excerpt.as_ref()?.column)
    }
}

/// Why input was refused: one or more [`Diagnostic`]s.
#[derive(Clone, thiserror::Error)]
#[error("{}", join(.0, "\n\n"))]
pub struct Error(Vec<Diagnostic>);

/// Makes an error.
pub fn error(diagnostics: Vec<Diagnostic>) -> Error {
    Error(diagnostics)
}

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

fn render(parts: &DiagnosticParts) -> String {
    let level = match parts.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let mut group = Group::with_title(level.primary_title(&parts.message).id(parts.code.name()));
    if let Some(excerpt) = &parts.excerpt {
        let origin = Origin::path(printable(&excerpt.file)).line(excerpt.line);
        let snippet = Snippet::source(&excerpt.text).line_start(excerpt.line);
        let underline = AnnotationKind::Primary.span(excerpt.underline.clone());
        group = group
            .element(origin.char_column(excerpt.column))
            .element(snippet.annotation(underline));
    }
    if let Some(help) = &parts.help {
        group = group.element(Level::HELP.message(help));
    }
    // The origin is given apart because an excerpt has other columns than its line. The renderer
    // then announces the snippet as a second, nameless file.
    let rendered = Renderer::plain().render(&[group]);
    join(rendered.lines().filter(|line| line.trim() != ":::"), "\n")
}
