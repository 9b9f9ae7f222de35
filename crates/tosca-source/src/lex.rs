//! The nom tokens that both grammars are made of. They read [masked](crate::mask) text, and each
//! skips the blanks before it.

use std::borrow::Cow;

use nom::Parser;
use nom::bytes::complete::{tag, take_while1};
use nom::combinator::{not, recognize, verify};
use nom::error::{ErrorKind, ParseError};
use nom::multi::many1_count;
use nom::sequence::terminated;
use unicode_normalization::char::is_combining_mark;

use crate::text::clipped;
use crate::{Code, Name, Problem, Source, Span};

pub type Parsed<'a, T> = nom::IResult<&'a str, T, Failure<'a>>;

/// Where parsing stopped, and why.
#[derive(Debug)]
pub struct Failure<'a> {
    pub rest: &'a str,
    cause: Cause,
}

#[derive(Debug)]
enum Cause {
    Expected(Cow<'static, str>),
    Invalid(Box<(Span, Problem)>),
}

impl<'a> ParseError<&'a str> for Failure<'a> {
    fn from_error_kind(rest: &'a str, _: ErrorKind) -> Self {
        Self { rest, cause: Cause::Expected(Cow::Borrowed("something else")) }
    }

    fn append(_: &'a str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

/// Fails for good: `what` should have come next.
pub fn expected<'a, T>(rest: &'a str, what: impl Into<Cow<'static, str>>) -> Parsed<'a, T> {
    Err(nom::Err::Failure(Failure { rest, cause: Cause::Expected(what.into()) }))
}

/// Fails for good: what lies at `span` is wrong in itself.
pub fn invalid<T>(rest: &str, span: Span, problem: Problem) -> Parsed<'_, T> {
    Err(nom::Err::Failure(Failure { rest, cause: Cause::Invalid(Box::new((span, problem))) }))
}

/// Runs `parser` where nothing else will do.
pub fn require<'a, T>(
    input: &'a str,
    what: &'static str,
    mut parser: impl Parser<&'a str, Output = T, Error = Failure<'a>>,
) -> Parsed<'a, T> {
    match parser.parse(input) {
        Err(nom::Err::Error(_)) => expected(input, what),
        other => other,
    }
}

impl<'a> Failure<'a> {
    pub fn of(error: nom::Err<Self>) -> Self {
        match error {
            nom::Err::Error(failure) | nom::Err::Failure(failure) => failure,
            nom::Err::Incomplete(_) => Self::from_error_kind("", ErrorKind::Eof),
        }
    }

    /// Describes the failure, offering whichever of `keywords` the offending word is near.
    pub fn problem(self, source: &Source, keywords: &[&'static str]) -> Problem {
        let what = match self.cause {
            Cause::Invalid(invalid) => return invalid.1.at(source.at(invalid.0)),
            Cause::Expected(what) => what,
        };
        let next = self.rest.trim_ascii_start();
        let one_character = || &next[..next.chars().next().map_or(0, char::len_utf8)];
        let token = word(next).map_or_else(|_| one_character(), |(_, word)| word);
        let found = match token {
            "" => "the end of the file".to_owned(),
            token => format!("`{}`", clipped(token, 40)),
        };
        let others = keywords.iter().copied().filter(|k| !k.eq_ignore_ascii_case(token));
        let problem = Problem::error(Code::Syntax, format!("expected {what}, found {found}"));
        let span = match crate::nearest(token, others) {
            Some(near) => {
                let span = Span::between(next, &next[token.len()..]);
                return problem.at(source.at(span)).help(format!("did you mean `{near}`?"));
            }
            // What is missing belongs at the end of the line that lacks it.
            None if next.is_empty() || starts_line(self.rest) => {
                Span::between(self.rest, self.rest)
            }
            None => Span::between(next, &next[token.len()..]),
        };
        problem.at(source.at(span))
    }
}

pub fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '@' || !c.is_ascii() && is_combining_mark(c)
}

/// Whether `text` is exactly one [`word`].
pub fn is_word(text: &str) -> bool {
    word(text).is_ok_and(|(_, word)| word.len() == text.len())
}

/// Letters and digits, with hyphens after the first unless they begin an arrow.
pub fn word(input: &str) -> Parsed<'_, &str> {
    let letters = || take_while1(is_word_char);
    let hyphens = terminated(take_while1(|c| c == '-'), not(tag(">")));
    recognize(many1_count((letters(), nom::combinator::opt(hyphens))))
        .parse(input.trim_ascii_start())
}

pub fn name(input: &str) -> Parsed<'_, Name> {
    let (rest, text) = word(input)?;
    Ok((rest, Name { text: text.into(), span: Span::between(input, rest) }))
}

/// One of `spellings`, as a whole word in any case.
pub fn keyword<'a>(
    spellings: &'static [&'static str],
) -> impl FnMut(&'a str) -> Parsed<'a, &'a str> {
    move |input| verify(word, |w: &str| is_one_of(w, spellings)).parse(input)
}

pub fn is_one_of(word: &str, spellings: &[&str]) -> bool {
    spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(word))
}

pub fn symbol<'a>(text: &'static str) -> impl FnMut(&'a str) -> Parsed<'a, &'a str> {
    move |input| tag(text).parse(input.trim_ascii_start())
}

/// Skips any commas and semicolons, which people scatter freely.
pub fn skip_separators(mut input: &str) -> &str {
    while let Some(rest) = input.trim_ascii_start().strip_prefix([',', ';']) {
        input = rest;
    }
    input
}

/// Whether the next token is on a later line.
pub fn starts_line(input: &str) -> bool {
    input.bytes().take_while(u8::is_ascii_whitespace).any(|b| b == b'\n')
}

/// Skips to the first later line at which `resumes` holds, or to the end.
pub fn recover(mut input: &str, resumes: impl Fn(&str) -> bool) -> &str {
    while let Some(end) = input.find('\n') {
        input = input[end..].trim_ascii_start();
        if resumes(input) {
            return input;
        }
    }
    &input[input.len()..]
}

/// How much deeper the input may nest.
#[derive(Clone, Copy)]
pub struct Depth {
    left: usize,
    limit: usize,
}

impl Depth {
    pub fn new(limit: usize) -> Self {
        Self { left: limit, limit }
    }

    /// One level down, for what opens at the start of `input`.
    pub fn deeper(self, input: &str) -> Parsed<'_, Self> {
        if let Some(left) = self.left.checked_sub(1) {
            return Ok((input, Self { left, ..self }));
        }
        let message = format!("this is nested deeper than the limit of {} levels", self.limit);
        let problem =
            Problem::error(Code::Limit, message).help("remove parentheses that are not needed");
        let here = input.trim_ascii_start();
        invalid(input, Span::between(here, here), problem)
    }
}
