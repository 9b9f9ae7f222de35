//! Lays out printed lines, with the comments of the text that they came from.
//!
//! Each comment belongs to one piece of the original: the piece that ends just before it on its
//! line, or else the next one. It goes wherever that piece goes, even if the printer reorders them.

use std::ops::Range;

use crate::source::Span;

const WIDTH: usize = 100;
const INDENT: &str = "  ";

/// An item of a list.
pub struct Item {
    pub text: String,
    pub span: Span,
    /// Whether the parser would take it for a keyword at the start of a line.
    pub is_reserved: bool,
}

/// Some text, its place in the original, and its comments.
#[derive(Default)]
struct Piece {
    text: String,
    range: Range<usize>,
    before: Vec<Range<usize>>,
    after: Vec<Range<usize>>,
}

enum Entry {
    Line {
        indent: usize,
        piece: usize,
    },
    /// A line that closes a block. Comments before it stay inside the block.
    Close(usize),
    /// Each item is with whether it is reserved.
    List {
        head: usize,
        items: Vec<(usize, bool)>,
        tail: Option<usize>,
        end: usize,
    },
    Paragraph,
}

#[derive(Default)]
pub struct Layout<'a> {
    original: &'a str,
    comments: &'a [Range<usize>],
    pieces: Vec<Piece>,
    entries: Vec<Entry>,
}

impl<'a> Layout<'a> {
    pub fn with_comments(original: &'a str, comments: &'a [Range<usize>]) -> Self {
        Self { original, comments, ..Self::default() }
    }

    /// Asks for a blank line before whatever comes next.
    pub fn paragraph(&mut self) {
        self.entries.push(Entry::Paragraph);
    }

    pub fn line(&mut self, indent: usize, text: &str, span: Span) {
        let piece = self.piece(text.to_owned(), span.range(self.original));
        self.entries.push(Entry::Line { indent, piece });
    }

    pub fn close(&mut self, text: &str, span: Span) {
        let piece = self.piece(text.to_owned(), span.range(self.original));
        self.entries.push(Entry::Close(piece));
    }

    /// A long list is wrapped. One with comments in it gets a line for each item.
    pub fn list(
        &mut self,
        head: &str,
        items: impl IntoIterator<Item = Item>,
        tail: &str,
        span: Span,
    ) {
        let range = span.range(self.original);
        let head = self.piece(head.to_owned(), range.start..range.start + 1);
        let items = items
            .into_iter()
            .map(|item| (self.piece(item.text, item.span.range(self.original)), item.is_reserved))
            .collect();
        let tail = (!tail.is_empty())
            .then(|| self.piece(tail.to_owned(), range.end.saturating_sub(1)..range.end));
        self.entries.push(Entry::List { head, items, tail, end: range.end });
    }

    fn piece(&mut self, text: String, range: Range<usize>) -> usize {
        self.pieces.push(Piece { text, range, ..Piece::default() });
        self.pieces.len() - 1
    }

    pub fn finish(mut self) -> String {
        let last_comments = self.attach_comments();
        let mut page =
            Page { original: self.original, text: String::new(), wants_blank_line: false };
        let mut take = |piece: usize| std::mem::take(&mut self.pieces[piece]);
        for entry in &self.entries {
            match entry {
                Entry::Paragraph => page.wants_blank_line = true,
                Entry::Line { indent, piece } => page.piece(*indent, &take(*piece)),
                Entry::Close(piece) => page.close(0, &take(*piece)),
                Entry::List { head, items, tail, end } => {
                    let items = items
                        .iter()
                        .map(|&(item, is_reserved)| (take(item), is_reserved))
                        .collect();
                    page.list(take(*head), items, tail.map(&mut take), *end);
                }
            }
        }
        page.comments(0, &last_comments);
        page.text
    }

    /// Returns the comments that come after every piece.
    fn attach_comments(&mut self) -> Vec<Range<usize>> {
        let mut in_order =
            Vec::from_iter(0..if self.comments.is_empty() { 0 } else { self.pieces.len() });
        in_order.sort_by_key(|&piece| self.pieces[piece].range.end);
        let mut last_comments = Vec::new();
        for comment in self.comments {
            let next =
                in_order.partition_point(|&piece| self.pieces[piece].range.end <= comment.start);
            let previous = next.checked_sub(1).map(|position| &mut self.pieces[in_order[position]]);
            if let Some(previous) = previous {
                let end = previous.after.last().map_or(previous.range.end, |last| last.end);
                let is_beside = |c: char| c != '\n' && c.is_whitespace() || c == ',' || c == ';';
                let is_last_word = previous
                    .after
                    .last()
                    .is_some_and(|last| !self.original[last.clone()].starts_with("/*"));
                if !is_last_word
                    && self
                        .original
                        .get(end..comment.start)
                        .is_some_and(|gap| gap.chars().all(is_beside))
                {
                    previous.after.push(comment.clone());
                    continue;
                }
            }
            match in_order.get(next) {
                Some(&piece) => self.pieces[piece].before.push(comment.clone()),
                None => last_comments.push(comment.clone()),
            }
        }
        last_comments
    }
}

struct Page<'a> {
    original: &'a str,
    text: String,
    wants_blank_line: bool,
}

impl Page<'_> {
    /// Starts a line, after one blank line if the author left any before `start`.
    fn begin(&mut self, indent: usize, start: Option<usize>) {
        let before = start.and_then(|start| self.original.get(..start)).unwrap_or_default();
        let had_blank_line = before[before.trim_end().len()..].matches('\n').nth(1).is_some();
        if (std::mem::take(&mut self.wants_blank_line) || had_blank_line) && !self.text.is_empty() {
            self.text.push('\n');
        }
        self.text.extend(std::iter::repeat_n(INDENT, indent));
    }

    fn end(&mut self, comments: &[Range<usize>]) {
        for comment in comments {
            self.text.extend([" ", self.original[comment.clone()].trim_end()]);
        }
        self.text.push('\n');
    }

    fn comments(&mut self, indent: usize, comments: &[Range<usize>]) {
        for comment in comments {
            self.begin(indent, Some(comment.start));
            self.text.extend([self.original[comment.clone()].trim_end(), "\n"]);
        }
    }

    fn piece(&mut self, indent: usize, piece: &Piece) {
        self.comments(indent, &piece.before);
        // Inside a list, a blank line sets nothing apart.
        self.begin(indent, Some(piece.range.start).filter(|_| indent < 2));
        self.text.push_str(&piece.text);
        self.end(&piece.after);
    }

    fn close(&mut self, indent: usize, piece: &Piece) {
        self.comments(indent + 1, &piece.before);
        self.begin(indent, None);
        self.text.push_str(&piece.text);
        self.end(&piece.after);
    }

    fn list(
        &mut self,
        mut head: Piece,
        items: Vec<(Piece, bool)>,
        tail: Option<Piece>,
        end: usize,
    ) {
        let is_first_reserved = items.first().is_some_and(|item| item.1);
        let mut rows = rows(items);
        // A reserved first item stays beside the head, so its comments go above both.
        if let Some(first) = rows.first_mut().filter(|_| is_first_reserved) {
            head.before.append(&mut head.after);
            head.before.append(&mut first.before);
        }
        // A comment after the whole of a list is no reason to spread it out.
        let ending = match (&tail, rows.last_mut()) {
            (Some(tail), _) => tail.after.clone(),
            (None, Some(last)) if last.range.end <= end => std::mem::take(&mut last.after),
            (None, _) => Vec::new(),
        };
        let has_comments = |piece: &Piece| !piece.before.is_empty() || !piece.after.is_empty();
        if head.after.is_empty()
            && !rows.iter().any(has_comments)
            && tail.as_ref().is_none_or(|tail| tail.before.is_empty())
        {
            let text = wrapped(&head.text, &rows, tail.as_ref().map_or("", |tail| &tail.text));
            return self.piece(1, &Piece { text, after: ending, ..head });
        }
        let count = rows.len();
        for (position, row) in rows.iter_mut().enumerate() {
            if position + 1 < count || tail.is_some() {
                row.text.push(',');
            } else {
                row.after.extend(ending.iter().cloned());
            }
        }
        if is_first_reserved {
            let first = rows.remove(0);
            head.text += &first.text;
            head.after = first.after;
        } else if let Some(first) = rows.first_mut() {
            first.before.splice(..0, head.after.drain(..));
        }
        head.text.truncate(head.text.trim_end().len());
        self.piece(1, &head);
        for row in &rows {
            self.piece(2, row);
        }
        if let Some(tail) = &tail {
            self.close(1, tail);
        }
    }
}

/// The items, with each reserved one joined to the one before, so that it never starts a line.
fn rows(items: Vec<(Piece, bool)>) -> Vec<Piece> {
    let mut rows: Vec<Piece> = Vec::with_capacity(items.len());
    for (mut item, is_reserved) in items {
        match rows.last_mut().filter(|_| is_reserved) {
            Some(row) => {
                row.text.extend([", ", &item.text]);
                row.range.end = item.range.end;
                row.before.append(&mut row.after);
                row.before.append(&mut item.before);
                row.after = item.after;
            }
            None => rows.push(item),
        }
    }
    rows
}

fn wrapped(head: &str, rows: &[Piece], tail: &str) -> String {
    let mut text = String::from(head);
    let mut column = INDENT.len() + head.chars().count();
    for (position, row) in rows.iter().enumerate() {
        let width = row.text.chars().count();
        if position > 0 && column + width + 3 > WIDTH {
            text.extend([",\n", INDENT, INDENT]);
            column = 2 * INDENT.len();
        } else if position > 0 {
            text.push_str(", ");
            column += 2;
        }
        text.push_str(&row.text);
        column += width;
    }
    text.push_str(tail);
    text.truncate(text.trim_end().len());
    text
}
