//! A diagnostic with its source line underlined.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::text::{is_unprintable, join, printable};
use crate::{Location, Problem, Severity};

/// Characters shown before the underline, and from its start onwards.
const BEFORE: usize = 60;
const WIDTH: usize = 110;

pub(crate) fn render(problem: &Problem) -> String {
    let level = match problem.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let mut group = Group::with_title(level.primary_title(&problem.message).id(problem.code));
    if let Some(at) = &problem.location {
        let (line, underline) = excerpt(at);
        let origin = Origin::path(printable(at.source.name())).line(at.line());
        let snippet = Snippet::source(line).line_start(at.line());
        group = group
            .element(origin.char_column(at.column()))
            .element(snippet.annotation(AnnotationKind::Primary.span(underline)));
    }
    if let Some(help) = &problem.help {
        group = group.element(Level::HELP.message(help));
    }
    // The origin is given apart because an excerpt has other columns than its line. The renderer
    // then announces the snippet as a second, nameless file.
    let rendered = Renderer::plain().render(&[group]);
    join(rendered.lines().filter(|line| line.trim() != ":::"), "\n")
}

/// A bounded, printable part of the first line of `at`, and what to underline in it.
fn excerpt(at: &Location) -> (String, Range<usize>) {
    let line = at.source.line_at(at.range.start).1;
    let part = |range: Range<usize>| at.source.text().get(range).unwrap_or_default();
    let show = |c: char| match c {
        '\t' => ' ',
        c if is_unprintable(c) => char::REPLACEMENT_CHARACTER,
        c => c,
    };
    let before = part(line.start..at.range.start);
    let cut = before.char_indices().nth_back(BEFORE).map_or(0, |(i, _)| i);
    let mut shown = String::from(if cut > 0 { "…" } else { "" });
    shown.extend(before[cut..].chars().map(show));
    let mut underline = shown.len()..shown.len();
    let room = WIDTH - shown.chars().count();
    for (count, (offset, c)) in part(at.range.start..line.end).char_indices().enumerate() {
        if count == room {
            shown.push('…');
            break;
        }
        shown.push(show(c));
        if offset < at.range.len() {
            underline.end = shown.len();
        }
    }
    (shown, underline)
}
