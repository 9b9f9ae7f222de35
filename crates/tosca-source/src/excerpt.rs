//! The part of a source line that a diagnostic shows.

use std::ops::Range;

use tosca_types::internal::Excerpt;
use tosca_types::text::is_unprintable;

use crate::Location;

/// Characters shown before the underline, and from its start onwards.
const BEFORE: usize = 60;
const WIDTH: usize = 110;

/// A bounded, printable part of the first line of `at`, and what to underline in it.
pub(crate) fn excerpt(at: &Location) -> Excerpt {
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
    let file = at.source.name().to_owned();
    Excerpt { file, line: at.line(), column: at.column(), text: shown, underline }
}
