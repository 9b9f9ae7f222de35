//! Smooths over how people type, so that the grammars see one spelling of everything.
//!
//! Comments and unusual spaces become blanks, curly quotes straight ones, and the LaTeX of the
//! papers' listings plain keywords. Nothing moves, so spans still point into the original.

use std::ops::Range;

use crate::lex::is_word_char;
use crate::{Code, Diagnostics, Problem, Source};

/// Pads inside strings, where a space would change the text. Readers of strings drop it.
pub const FILLER: char = '\x0c';

/// A source as the grammars read it.
pub struct Masked {
    pub text: String,
    pub comments: Vec<Range<usize>>,
}

pub fn mask(source: &Source, diagnostics: &mut Diagnostics) -> Masked {
    let original = source.text();
    let mut masked = Masked { text: String::with_capacity(original.len()), comments: Vec::new() };
    let special = |b: u8| !b.is_ascii() || b"/#$|\"'\x0b".contains(&b);
    while let Some(skip) = original[masked.text.len()..].bytes().position(special) {
        let start = masked.text.len() + skip;
        masked.text.push_str(&original[masked.text.len()..start]);
        let rest = &original[start..];
        if let Some(length) = comment(rest) {
            if rest.starts_with("/*") && !rest[2..length].ends_with("*/") {
                let problem = Problem::error(Code::Syntax, "this comment never ends");
                diagnostics
                    .push(problem.at(source.at_bytes(start..start + 2)).help("close it with `*/`"));
            }
            masked.comments.push(start..start + length);
            masked.replace(&rest[..length], "");
        } else if let Some((length, plain)) = latex(rest) {
            masked.replace(&rest[..length], plain);
        } else if let Some(c) = rest.chars().next() {
            match quote_kind(c) {
                Some(quote) => masked.string(rest, quote),
                None => masked.character(c),
            }
        }
    }
    masked.text.push_str(&original[masked.text.len()..]);
    masked
}

impl Masked {
    /// Writes `plain` in place of `original`, padded to the same length.
    fn replace(&mut self, original: &str, plain: &str) {
        self.text.push_str(plain);
        let blank = |b: u8| if b == b'\n' { '\n' } else { ' ' };
        self.text.extend(original.bytes().skip(plain.len()).map(blank));
    }

    fn character(&mut self, c: char) {
        let plain = match c {
            '\u{85}' | '\u{2028}' | '\u{2029}' => "\n",
            '\u{200b}' | '\u{2060}' | '\u{feff}' => "",
            '−' | '–' | '—' => "-",
            c if c.is_whitespace() => "",
            c => return self.text.push(c),
        };
        // The padding goes first, so that a dash stays next to the `>` or digit after it.
        self.text.extend(std::iter::repeat_n(' ', c.len_utf8() - plain.len()));
        self.text.push_str(plain);
    }

    /// Copies a string, in which nothing is a comment. It ends with its line at the latest.
    fn string(&mut self, rest: &str, quote: char) {
        let mut chars = rest.chars();
        let opener = chars.next().unwrap_or(quote);
        self.text.extend(std::iter::repeat_n(' ', opener.len_utf8() - 1));
        self.text.push(quote);
        let mut escaped = false;
        for c in chars.take_while(|&c| c != '\n') {
            if !escaped && (c == quote || opener != quote && quote_kind(c) == Some(quote)) {
                return self.replace(c.encode_utf8(&mut [0; 4]), quote.encode_utf8(&mut [0; 4]));
            }
            escaped = !escaped && c == '\\';
            if matches!(c, '\u{a0}' | '\u{202f}') {
                self.text.push(' ');
                self.text.extend(std::iter::repeat_n(FILLER, c.len_utf8() - 1));
            } else {
                self.text.push(c);
            }
        }
    }
}

fn quote_kind(c: char) -> Option<char> {
    match c {
        '"' | '“' | '”' | '„' => Some('"'),
        '\'' | '‘' | '’' => Some('\''),
        _ => None,
    }
}

fn comment(rest: &str) -> Option<usize> {
    if rest.starts_with("//") || rest.starts_with('#') {
        return Some(rest.find(['\n', '\u{85}', '\u{2028}', '\u{2029}']).unwrap_or(rest.len()));
    }
    Some(rest.strip_prefix("/*")?.find("*/").map_or(rest.len(), |end| end + 4))
}

/// The length of a LaTeX fragment at the start of `rest`, and what it stands for.
fn latex(rest: &str) -> Option<(usize, &str)> {
    let delimiter = ['$', '|'].into_iter().find(|&c| rest.starts_with(c))?;
    let body = rest[1..].strip_prefix('\\')?;
    let end = body.find([delimiter, '\n']).filter(|&end| body[end..].starts_with(delimiter))?;
    let plain = match &body[..end] {
        _ if delimiter == '|' => "",
        "mapsto" | "mo" | "rightarrow" | "to" => "->",
        "role" => "roles",
        "toward" => "to",
        "inn" => "in",
        "sqcap" => "and",
        "sqcup" => "or",
        "ominus" => "except",
        command => {
            let word =
                command.split_once('{').map_or(Some(command), |(_, w)| w.strip_suffix('}'))?;
            word.chars().all(is_word_char).then_some(word)?
        }
    };
    // `$\commit$` and `$\param$` have no room for their keywords, so the grammars take the stems.
    Some((end + 3, plain))
}
