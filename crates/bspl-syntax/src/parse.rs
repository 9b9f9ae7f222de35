//! The BSPL grammar.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{not, opt, peek, value, verify};
use nom::multi::separated_list1;
use nom::sequence::terminated;
use tosca_source::lex::{
    Failure, Parsed, expected, invalid, is_one_of, keyword, name, recover, require,
    skip_separators, starts_line, symbol, word,
};
use tosca_source::{Code, Diagnostics, Error, Limits, Masked, Name, Problem, Source, Span, mask};

use crate::ast::{Adornment, Item, List, Message, Parameter, Protocol, Reference};

const ROLES: &[&str] = &["roles", "role"];
const PUBLIC: &[&str] = &["parameters", "parameter", "params", "param", "public"];
const PRIVATE: &[&str] = &["private", "privates"];
const KEY: &[&str] = &["key"];

/// Reads every protocol in `source`, reporting as many errors as it can.
pub fn parse(source: &Source, limits: &Limits) -> Result<Vec<Protocol>, Error> {
    parse_with_comments(source, limits).map(|(protocols, _)| protocols)
}

pub(crate) fn parse_with_comments(
    source: &Source,
    limits: &Limits,
) -> Result<(Vec<Protocol>, Masked), Error> {
    let mut diagnostics = Diagnostics::new(limits);
    let masked = mask(source, &mut diagnostics);
    let mut parser = BsplParser { source, diagnostics };
    let protocols = parser.file(&masked.text);
    parser.diagnostics.finish()?;
    Ok((protocols, masked))
}

struct BsplParser<'s> {
    source: &'s Source,
    diagnostics: Diagnostics,
}

impl BsplParser<'_> {
    fn file(&mut self, mut input: &str) -> Vec<Protocol> {
        let mut protocols = Vec::new();
        while !skip_separators(input).trim_ascii_start().is_empty()
            && !self.diagnostics.overflowed()
        {
            input = skip_separators(input);
            match header(input) {
                Ok((rest, name)) => {
                    let mut protocol =
                        Protocol::new(&name.text, List::from_iter([]), List::from_iter([]));
                    (protocol.name, protocol.header) = (name, Span::between(input, rest));
                    input = self.body(rest, &mut protocol);
                    protocols.push(protocol);
                }
                Err(error) => {
                    let problem = Failure::of(error).problem(self.source, &[]);
                    let problem = self
                        .foreign_line(input)
                        .unwrap_or(problem.help("a protocol starts like `Purchase {`"));
                    self.diagnostics.push(problem);
                    input = recover(input.trim_ascii_start(), |line| header(line).is_ok());
                }
            }
        }
        protocols
    }

    /// Some editors and code generators put such lines above a protocol.
    fn foreign_line(&self, input: &str) -> Option<Problem> {
        let (rest, word) = keyword(&["package", "import"])(input).ok()?;
        let problem = Problem::error(Code::Syntax, format!("`{word}` lines are not BSPL"));
        Some(
            problem
                .at(self.source.at(Span::between(input, rest)))
                .help("remove the line; protocols in other files are given with `--with FILE`"),
        )
    }

    fn body<'a>(&mut self, mut input: &'a str, protocol: &mut Protocol) -> &'a str {
        while !self.diagnostics.overflowed() {
            input = skip_separators(input);
            if let Ok((rest, _)) = symbol("}")(input) {
                protocol.closing_brace = Span::between(input, rest);
                return rest;
            }
            if input.trim_ascii_start().is_empty() || header(input).is_ok() {
                let message = format!("protocol `{}` is never closed", protocol.name);
                let problem = Problem::error(Code::Syntax, message).help("end it with `}`");
                self.diagnostics.push(problem.at(self.source.at(protocol.header)));
                break;
            }
            input = match entry(input, protocol) {
                Ok((rest, ())) => rest,
                Err(error) => {
                    let failure = Failure::of(error);
                    let rest = resume(failure.rest, input);
                    self.diagnostics.push(failure.problem(self.source, &["key"]));
                    if rest.is_empty() {
                        return rest;
                    }
                    rest
                }
            };
        }
        input
    }
}

/// Where to go on after the entry at `start` failed at `failed`.
fn resume<'a>(failed: &'a str, start: &'a str) -> &'a str {
    let start = start.trim_ascii_start();
    let from = if failed.len() < start.len() { failed } else { start };
    let next =
        recover(from, |line| line.starts_with('}') || begins_entry(line) || header(line).is_ok());
    from[..from.len() - next.len()].find('}').map_or(next, |brace| &from[brace..])
}

fn header(input: &str) -> Parsed<'_, Name> {
    let input = terminated(keyword(&["protocol"]), peek(word)).parse(input).map_or(input, |r| r.0);
    let (rest, name) = require(input, "a protocol", spaced_name)?;
    let (rest, _) = require(rest, "`{`", symbol("{"))?;
    Ok((rest, name))
}

/// Words on one line, as a protocol's name may be.
fn spaced_name(input: &str) -> Parsed<'_, Name> {
    let (mut rest, first) = word(input)?;
    let mut text = String::from(first);
    // The bound keeps looking ahead cheap when a whole file is on one line.
    for _ in 0..32 {
        let Ok((after, next)) = same_line_word(rest) else { break };
        text.extend([" ", next]);
        rest = after;
    }
    Ok((rest, Name { text: text.into(), span: Span::between(input, rest) }))
}

fn same_line_word(input: &str) -> Parsed<'_, &str> {
    verify(word, |_: &str| !starts_line(input)).parse(input)
}

fn arrow(input: &str) -> Parsed<'_, &str> {
    alt((symbol("->"), symbol("→"), symbol("↦"), symbol("-->"), symbol("|->"), symbol("⟶")))
        .parse(input)
}

fn begins_message(input: &str) -> bool {
    (word, arrow).parse(input).is_ok()
}

fn begins_reference(input: &str) -> bool {
    (spaced_name, symbol("(")).parse(input).is_ok()
}

/// The one rule for keywords: a section's keyword is a name like any other, unless it opens a line.
/// The printer asks this too, and never starts a line of a list with one.
pub(crate) fn opens_section(text: &str) -> bool {
    word(text).is_ok_and(|(_, word)| {
        [ROLES, PUBLIC, PRIVATE].iter().any(|spellings| is_one_of(word, spellings))
    })
}

fn begins_entry(input: &str) -> bool {
    opens_section(input) || begins_message(input) || begins_reference(input)
}

/// A declaration list, a message or a reference, added to `protocol`.
fn entry<'a>(input: &'a str, protocol: &mut Protocol) -> Parsed<'a, ()> {
    let (after, first) = require(input, "a message, a reference or `}`", word)?;
    // A protocol may be called `Private Sale`; a whole protocol on one line has commas or arrows.
    let (rest, item) = if begins_message(input) {
        message.map(Item::Message).parse(input)?
    } else if begins_reference(input) {
        reference.map(Item::Reference).parse(input)?
    } else if is_one_of(first, ROLES) {
        return declarations(input, after, &mut protocol.roles, name);
    } else if is_one_of(first, PUBLIC) {
        return declarations(input, after, &mut protocol.public, parameter);
    } else if is_one_of(first, PRIVATE) {
        return declarations(input, after, &mut protocol.private, parameter);
    } else {
        let problem = Problem::error(
            Code::Syntax,
            format!("expected a message or a reference, found `{first}`"),
        )
        .help("a message looks like `A -> B: name[in id, out x]`, and lists need commas")
        .suggest(first, ["roles", "parameters", "private"]);
        return invalid(after, Span::between(input, after), problem);
    };
    protocol.body.push(item);
    Ok((rest, ()))
}

fn declarations<'a, T>(
    start: &'a str,
    after_keyword: &'a str,
    list: &mut List<T>,
    item: fn(&'a str) -> Parsed<'a, T>,
) -> Parsed<'a, ()> {
    let first = list.items.is_empty();
    let (mut rest, _) = opt(symbol(":")).parse(after_keyword)?;
    loop {
        let next = skip_separators(rest);
        let ends = if starts_line(next) { begins_entry(next) } else { begins_message(next) };
        if ends || word(next).is_err() {
            break;
        }
        let (after, parsed) = item(next)?;
        list.items.push(parsed);
        rest = after;
        if symbol(",")(rest).is_err() {
            break;
        }
    }
    if first {
        list.span = Span::between(start, rest);
    }
    Ok((rest, ()))
}

fn adornment(input: &str) -> Parsed<'_, Adornment> {
    let (rest, text) = word(input)?;
    let all = [
        ("in", Adornment::In),
        ("out", Adornment::Out),
        ("nil", Adornment::Nil),
        ("opt", Adornment::Opt),
        ("any", Adornment::Any),
    ];
    match all.into_iter().find(|(spelling, _)| spelling.eq_ignore_ascii_case(text)) {
        Some((_, adornment)) => Ok((rest, adornment)),
        None => nom::combinator::fail().parse(input),
    }
}

pub(crate) fn is_adornment(word: &str) -> bool {
    adornment(word).is_ok()
}

/// `[adornment] [key] name [key] [: tags]`, where `key` may also be among the tags.
fn parameter(input: &str) -> Parsed<'_, Parameter> {
    let continues = |rest: &str| word(rest).is_ok() && !(starts_line(rest) && begins_entry(rest));
    let (rest, adornment) = match adornment(input) {
        Ok((rest, adornment)) if continues(rest) => (rest, Some(adornment)),
        _ => (input, None),
    };
    let (rest, before) = opt(terminated(keyword(KEY), peek(same_line_word))).parse(rest)?;
    let (rest, name) = name(rest)?;
    let mark = verify(same_line_word, |w: &str| is_one_of(w, KEY));
    let (mut rest, after) = opt(terminated(mark, not(arrow))).parse(rest)?;
    let mut key = before.or(after).is_some();
    let mut tags = Vec::new();
    if let Ok((after_colon, _)) = symbol(":")(rest) {
        rest = after_colon;
        require(rest, "a type", same_line_word)?;
        while let Ok((after, tag)) = terminated(same_line_word, not(arrow)).parse(rest) {
            if is_one_of(tag, KEY) {
                key = true;
            } else {
                tags.push(tag.into());
            }
            rest = after;
        }
    }
    Ok((rest, Parameter { adornment, name, key, tags, span: Span::between(input, rest) }))
}

/// Parameters up to and including `close`.
fn arguments<'a>(mut input: &'a str, close: &'static str) -> Parsed<'a, Vec<Parameter>> {
    let mut parameters = Vec::new();
    loop {
        // Some tools put a bar between a reference's roles and its parameters.
        let next = skip_separators(value((), symbol("|")).parse(input).map_or(input, |r| r.0));
        if let Ok((rest, _)) = symbol(close)(next) {
            return Ok((rest, parameters));
        }
        let separated = parameters.is_empty() || next.len() < input.len();
        if !separated || word(next).is_err() || begins_message(next) {
            let what = if separated { "a parameter" } else { "`,`" };
            return expected(next, format!("{what} or `{close}`"));
        }
        let (rest, parsed) = parameter(next)?;
        if parsed.adornment.is_none() && same_line_word(rest).is_ok() {
            let problem =
                Problem::error(Code::Syntax, format!("`{}` is not an adornment", parsed.name))
                    .help("write `in`, `out` or `nil`, or separate names with commas")
                    .suggest(&parsed.name.text, ["in", "out", "nil"]);
            return invalid(rest, parsed.name.span, problem);
        }
        parameters.push(parsed);
        input = rest;
    }
}

fn message(input: &str) -> Parsed<'_, Message> {
    let (rest, sender) = terminated(name, arrow).parse(input)?;
    let (rest, recipients) = require(rest, "a recipient", separated_list1(symbol(","), name))?;
    let (rest, _) = opt(symbol(":")).parse(skip_separators(rest))?;
    let (rest, name) = require(rest, "the message's name", name)?;
    let (rest, _) = require(rest, "`[` and the message's parameters", symbol("["))?;
    let (rest, parameters) = arguments(rest, "]")?;
    Ok((rest, Message { sender, recipients, name, parameters, span: Span::between(input, rest) }))
}

fn reference(input: &str) -> Parsed<'_, Reference> {
    let (rest, protocol) = terminated(spaced_name, symbol("(")).parse(input)?;
    let (rest, arguments) = arguments(rest, ")")?;
    Ok((rest, Reference { protocol, arguments, span: Span::between(input, rest) }))
}
