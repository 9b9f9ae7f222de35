//! Lays out printed lines, weaving back the comments of the text they came from.

use std::ops::Range;

use crate::Span;

const WIDTH: usize = 100;
const INDENT: &str = "  ";

#[derive(Default)]
pub struct Layout<'a> {
    original: &'a str,
    comments: &'a [Range<usize>],
    /// How far into the original the output has come.
    reached: usize,
    blank_line_wanted: bool,
    out: String,
}

impl<'a> Layout<'a> {
    pub fn with_comments(original: &'a str, comments: &'a [Range<usize>]) -> Self {
        Self { original, comments, ..Self::default() }
    }

    /// Asks for a blank line before whatever comes next.
    pub fn paragraph(&mut self) {
        self.blank_line_wanted = true;
    }

    /// Writes a line, after the comments that precede or interrupt `span`.
    pub fn line(&mut self, indent: usize, text: &str, span: Span) {
        let range = span.range(self.original);
        self.comments_before(indent, &range);
        self.begin(indent, range.start);
        self.out.push_str(text);
        self.end(range.end);
    }

    /// Writes a line that closes a block. Comments before it stay inside the block.
    pub fn close(&mut self, text: &str, span: Span) {
        let range = span.range(self.original);
        self.comments_before(1, &range);
        self.out.push_str(text);
        self.end(range.end);
    }

    /// Writes `head`, the items and `tail`, wrapping a long list. A list with comments in it gets
    /// a line for each item, so that each comment stays by its item.
    pub fn list(&mut self, head: &str, items: &[(String, Span)], tail: &str, span: Span) {
        let range = span.range(self.original);
        let next = self.comments.partition_point(|comment| comment.start < range.start);
        if self.comments.get(next).is_some_and(|comment| comment.start < range.end) {
            self.comments_before(1, &(range.start..range.start));
            self.begin(1, range.start);
            self.out.extend([head.trim_end(), "\n"]);
            for (i, (item, span)) in items.iter().enumerate() {
                let last = i + 1 == items.len() && tail.is_empty();
                self.reached = self.reached.max(self.start_of_next(*span));
                self.line(2, &format!("{item}{}", if last { "" } else { "," }), *span);
            }
            if !tail.is_empty() {
                self.comments_before(2, &(range.end..range.end));
                self.out.extend([INDENT, tail]);
                self.end(range.end);
            }
            return;
        }
        self.line(1, &wrapped(head, items, tail), span);
    }

    pub fn finish(mut self) -> String {
        self.comments_before(0, &(usize::MAX..usize::MAX));
        self.out
    }

    fn start_of_next(&self, span: Span) -> usize {
        let start = span.range(self.original).start;
        self.comments.first().map_or(start, |comment| comment.start.min(start))
    }

    fn comments_before(&mut self, indent: usize, line: &Range<usize>) {
        while let Some(comment) = self.comments.split_first().filter(|(c, _)| c.start < line.end) {
            self.comments = comment.1;
            self.begin(indent, comment.0.start.min(line.start));
            self.out.extend([self.original[comment.0.clone()].trim_end(), "\n"]);
            self.reached = self.reached.max(comment.0.end);
        }
    }

    /// Starts a line, keeping one blank line where the author left any.
    fn begin(&mut self, indent: usize, start: usize) {
        let gap = self.original.get(self.reached..start).unwrap_or_default();
        let mut whole_lines = gap.split('\n');
        let _partial = (whole_lines.next(), whole_lines.next_back());
        let blank = whole_lines.any(|line| line.trim().is_empty());
        if (std::mem::take(&mut self.blank_line_wanted) || blank) && !self.out.is_empty() {
            self.out.push('\n');
        }
        self.out.extend(std::iter::repeat_n(INDENT, indent));
    }

    /// Ends a line, with the comments that followed it on the same line.
    fn end(&mut self, end: usize) {
        let mut end = end;
        while let Some((comment, later)) = self.comments.split_first() {
            let beside = |c: char| c != '\n' && c.is_whitespace() || c == ',' || c == ';';
            if !self.original.get(end..comment.start).is_some_and(|gap| gap.chars().all(beside)) {
                break;
            }
            let text = self.original[comment.clone()].trim_end();
            self.out.extend([" ", text]);
            (end, self.comments) = (comment.end, later);
            if !text.starts_with("/*") {
                break;
            }
        }
        self.reached = self.reached.max(end);
        self.out.push('\n');
    }
}

fn wrapped(head: &str, items: &[(String, Span)], tail: &str) -> String {
    let mut text = String::from(head);
    let mut column = INDENT.len() + head.chars().count();
    for (i, (item, _)) in items.iter().enumerate() {
        let width = item.chars().count();
        if i > 0 && column + width + 3 > WIDTH {
            text.extend([",\n", INDENT, INDENT]);
            column = 2 * INDENT.len();
        } else if i > 0 {
            text.push_str(", ");
            column += 2;
        }
        text.push_str(item);
        column += width;
    }
    text.push_str(tail);
    text.truncate(text.trim_end().len());
    text
}
