//! Named text, and places in it.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::decode::decode;
use crate::text::printable;
use crate::{Code, Error, Problem};

/// Decoded text with the name to report it under. Cloning is cheap.
#[derive(Clone)]
pub struct Source(Arc<File>);

struct File {
    name: String,
    text: String,
    /// The line, from 0, of the first byte that is out of place in UTF-8.
    stray: Option<usize>,
    line_starts: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn decode(name: &str, bytes: &[u8], limit: usize) -> Result<Self, Error> {
        let shown = printable(name);
        if bytes.len() > limit {
            let message = format!("{shown} is larger than the limit of {limit} bytes");
            return Err(Problem::error(Code::Limit, message).into());
        }
        let (text, stray) = decode(bytes).map_err(|cause| {
            Problem::error(Code::NotText, format!("{shown} is not a text file: {cause}"))
                .help("save it as UTF-8")
        })?;
        Ok(Self(Arc::new(File {
            name: name.to_owned(),
            text,
            stray,
            line_starts: OnceLock::new(),
        })))
    }

    /// A warning if its encoding is mixed.
    pub fn warning(&self) -> Option<Problem> {
        let start: usize =
            self.text().split_inclusive('\n').take(self.0.stray?).map(str::len).sum();
        let problem = Problem::warning(
            Code::StrayByte,
            "this file is partly UTF-8, but a byte on this line is not",
        );
        Some(
            problem
                .at(self.at_bytes(start..start))
                .help("it is read as Windows-1252; check its accents, and save the file as UTF-8"),
        )
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn text(&self) -> &str {
        &self.0.text
    }

    pub fn at(&self, span: Span) -> Location {
        self.at_bytes(span.range(self.text()))
    }

    pub fn at_bytes(&self, range: Range<usize>) -> Location {
        Location { source: self.clone(), range }
    }

    /// The number (from 1) and extent of the line that holds `offset`.
    pub(crate) fn line_at(&self, offset: usize) -> (usize, Range<usize>) {
        let starts = self.0.line_starts.get_or_init(|| {
            std::iter::once(0).chain(self.text().match_indices('\n').map(|(i, _)| i + 1)).collect()
        });
        let number = starts.partition_point(|&start| start <= offset);
        (number, starts[number - 1]..starts.get(number).map_or(self.text().len(), |next| next - 1))
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Source").field(&self.name()).finish()
    }
}

/// A stretch of text. Its ends count back from the end of the file, because the remaining input
/// is all that a parser holds.
///
/// All spans are equal, so that syntax trees compare by what they say.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// What a parser consumed to get from `before` to `after`.
    pub fn between(before: &str, after: &str) -> Self {
        Self {
            start: before.trim_ascii_start().len().max(after.len()) as u32,
            end: after.len() as u32,
        }
    }

    #[must_use]
    pub fn to(self, last: Span) -> Self {
        Self { start: self.start.max(last.start), end: self.end.min(last.end) }
    }

    pub fn range(self, text: &str) -> Range<usize> {
        text.len().saturating_sub(self.start as usize)..text.len().saturating_sub(self.end as usize)
    }
}

impl PartialEq for Span {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A stretch of a particular file.
#[derive(Clone, Debug)]
pub struct Location {
    pub(crate) source: Source,
    pub(crate) range: Range<usize>,
}

impl Location {
    pub fn line(&self) -> usize {
        self.source.line_at(self.range.start).0
    }

    pub(crate) fn column(&self) -> usize {
        let line = self.source.line_at(self.range.start).1;
        self.source.text().get(line.start..self.range.start).map_or(0, |s| s.chars().count()) + 1
    }
}

/// A name as written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    pub text: Arc<str>,
    pub span: Span,
}

impl From<&Arc<str>> for Name {
    fn from(text: &Arc<str>) -> Self {
        Self { text: text.clone(), span: Span::default() }
    }
}

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self { text: text.into(), span: Span::default() }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
