//! The Cupid grammar: files, commitments and `schema` blocks.

mod condition;
mod formula;
mod literal;

use nom::Parser;
use nom::branch::alt;
use nom::combinator::opt;
use nom::multi::separated_list1;
use nom::sequence::preceded;
use tosca_source::lex::{
    Depth, Failure, Parsed, expected, invalid, keyword, name, recover, require, skip_separators,
    symbol, word,
};
use tosca_source::{
    Code, Diagnostics, Error, Limit, Limits, Masked, Name, Problem, Source, Span, mask,
};

use crate::ast::{Clause, Commitment, Declaration, File, Terms};
pub use condition::parse_condition;
pub use literal::parse_duration;
pub(crate) use literal::quantity;

const COMMITMENT: &[&str] = &["commitment", "commit"];
const SCHEMA: &[&str] = &["schema"];
const CLAUSES: &[&str] = &["create", "detach", "discharge"];
const KEYWORDS: &[&str] = &[
    "commitment",
    "schema",
    "create",
    "detach",
    "discharge",
    "except",
    "and",
    "or",
    "where",
    "to",
];

/// Reads a whole file, reporting as many errors as it can.
pub fn parse(source: &Source, limits: &Limits) -> Result<File, Error> {
    parse_with_comments(source, limits).map(|(file, _)| file)
}

/// Whether the text opens as Cupid does, rather than as BSPL. `None` if it is neither.
pub fn looks_like_cupid(source: &Source) -> Option<bool> {
    let masked = mask(source, &mut Diagnostics::new(&Limits::default()));
    let opening = masked.text.find(['{', '(', '[']).map(|i| masked.text.split_at(i));
    if opening.is_some_and(|(before, after)| after.starts_with('{') && word(before).is_ok()) {
        return Some(false);
    }
    begins_item(&masked.text).then_some(true)
}

pub(crate) fn parse_with_comments(
    source: &Source,
    limits: &Limits,
) -> Result<(File, Masked), Error> {
    let mut diagnostics = Diagnostics::new(limits);
    let masked = mask(source, &mut diagnostics);
    let limit = limits.get(Limit::Nesting);
    let mut parser = CupidParser { source, diagnostics, depth: Depth::new(limit) };
    let file = parser.file(&masked.text);
    parser.diagnostics.finish()?;
    Ok((file, masked))
}

struct CupidParser<'s> {
    source: &'s Source,
    diagnostics: Diagnostics,
    depth: Depth,
}

impl CupidParser<'_> {
    fn file(&mut self, mut input: &str) -> File {
        let mut file = File::default();
        while !skip_separators(input).trim_ascii_start().is_empty()
            && !self.diagnostics.overflowed()
        {
            input = skip_separators(input);
            if file.schema.is_some() && begins_declaration(input) {
                let (rest, parsed) = self.attempt(input, declaration(input), |line| {
                    begins_declaration(line) || begins_item(line)
                });
                file.events.extend(parsed);
                input = rest;
            } else if let Ok((rest, _)) = (keyword(SCHEMA), opt(symbol(":"))).parse(input) {
                file.schema.get_or_insert(Span::between(input, rest));
                input = rest;
            } else {
                let (rest, parsed) = self.commitment(input);
                file.commitments.extend(parsed);
                input = rest;
            }
        }
        file
    }

    /// Takes a result, or reports its failure and skips to a line where parsing `resumes`.
    fn attempt<'a, T>(
        &mut self,
        input: &'a str,
        parsed: Parsed<'a, T>,
        resumes: fn(&str) -> bool,
    ) -> (&'a str, Option<T>) {
        let failure = match parsed {
            Ok((rest, parsed)) => return (rest, Some(parsed)),
            Err(error) => Failure::of(error),
        };
        let start = input.trim_ascii_start();
        let rest =
            recover(if failure.rest.len() < start.len() { failure.rest } else { start }, resumes);
        self.diagnostics.push(failure.problem(self.source, KEYWORDS));
        (rest, None)
    }

    fn commitment<'a>(&mut self, input: &'a str) -> (&'a str, Option<Commitment>) {
        let resumes = |line: &str| begins_item(line) || keyword(CLAUSES)(line).is_ok();
        let (mut rest, parties) = self.attempt(input, header(input), resumes);
        let header = Span::between(input, rest);
        let mut intact = parties.is_some();
        let mut clauses = [None, None, None];
        loop {
            let next = skip_separators(rest);
            if next.trim_ascii_start().is_empty()
                || begins_item(next)
                || self.diagnostics.overflowed()
            {
                break;
            }
            let parsed;
            (rest, parsed) = self.attempt(next, clause(next, &clauses, self.depth), resumes);
            match parsed {
                Some((index, clause)) => clauses[index] = Some(clause),
                None => intact = false,
            }
        }
        match (parties.filter(|_| intact), clauses) {
            (Some(Header { name, debtor, creditor }), [Some(create), detach, Some(discharge)]) => {
                let terms = Terms {
                    debtor: debtor.name,
                    creditor: creditor.name,
                    is_quoted: [debtor.is_quoted, creditor.is_quoted],
                    create,
                    detach,
                    discharge,
                };
                return (rest, Some(Commitment { name, terms, header }));
            }
            (Some(Header { name, .. }), [create, ..]) => {
                let missing = if create.is_none() { "create" } else { "discharge" };
                let problem = Problem::error(
                    Code::Syntax,
                    format!("commitment `{name}` has no `{missing}` clause"),
                );
                self.diagnostics.push(
                    problem.at(self.source.at(name.span)).help("only `detach` may be left out"),
                );
            }
            (None, _) => {}
        }
        (rest, None)
    }
}

fn begins_item(input: &str) -> bool {
    alt((keyword(COMMITMENT), keyword(SCHEMA))).parse(input).is_ok()
}

fn begins_declaration(input: &str) -> bool {
    (word, symbol("(")).parse(input).is_ok()
}

/// The first line of a commitment.
struct Header {
    name: Name,
    debtor: Party,
    creditor: Party,
}

struct Party {
    name: Name,
    is_quoted: bool,
}

fn party(input: &str) -> Parsed<'_, Party> {
    let quoted = literal::string.map(|name| Party { name, is_quoted: true });
    alt((quoted, name.map(|name| Party { name, is_quoted: false }))).parse(input)
}

fn header(input: &str) -> Parsed<'_, Header> {
    let (rest, _) = require(input, "`commitment`", keyword(COMMITMENT))?;
    let (rest, title) = require(rest, "the commitment's name", name)?;
    let (rest, debtor) = require(rest, "the debtor", preceded(opt(symbol(":")), party))?;
    let to = alt((keyword(&["to"]), symbol("->"), symbol("→")));
    let (rest, _) = require(rest, "`to`, as in `commitment Name Debtor to Creditor`", to)?;
    let (rest, creditor) = require(rest, "the creditor", party)?;
    Ok((rest, Header { name: title, debtor, creditor }))
}

fn clause<'a>(
    input: &'a str,
    seen: &[Option<Clause>; 3],
    depth: Depth,
) -> Parsed<'a, (usize, Clause)> {
    let spelling = word(input).map_or("", |(_, word)| word);
    let Some(index) = CLAUSES.iter().position(|keyword| keyword.eq_ignore_ascii_case(spelling))
    else {
        let started = seen.iter().any(Option::is_some);
        return expected(
            input,
            if started { "an operator or the next clause" } else { "`create`" },
        );
    };
    let (rest, _) = (word, opt(symbol(":"))).parse(input)?;
    if seen[index].is_some() {
        let problem = Problem::error(
            Code::Duplicate,
            format!("this commitment already has a `{spelling}` clause"),
        );
        return invalid(
            rest,
            Span::between(input, rest),
            problem.help("join the two with `and` or `or`"),
        );
    }
    let (rest, formula) = formula::formula(rest, depth)?;
    Ok((rest, (index, Clause { formula, span: Span::between(input, rest) })))
}

fn declaration(input: &str) -> Parsed<'_, Declaration> {
    let names = || separated_list1(symbol(","), name);
    let (rest, (title, _)) = (name, symbol("(")).parse(input)?;
    let (rest, attributes) = require(skip_separators(rest), "an attribute", names())?;
    let (rest, _) = require(skip_separators(rest), "`,` or `)`", symbol(")"))?;
    let (mut rest, _) = require(
        rest,
        "`key` and the attributes that identify the event",
        keyword(&["key", "keys"]),
    )?;
    let mut keys = Vec::new();
    loop {
        let (after, key) = require(rest, "a key", name)?;
        keys.push(key);
        rest = after;
        // A comma may be a stray one, before `time` or the next entry.
        let is_key = |next: &str| {
            word(next).is_ok()
                && !begins_declaration(next)
                && !begins_item(next)
                && (keyword(&["time"]), word).parse(next).is_err()
        };
        match symbol(",")(rest) {
            Ok((next, _)) if is_key(next) => rest = next,
            _ => break,
        }
    }
    let time = preceded(keyword(&["time"]), name).parse(skip_separators(rest));
    let (rest, time) = time.map_or((rest, None), |(rest, time)| (rest, Some(time)));
    Ok((
        rest,
        Declaration { name: title, attributes, keys, time, span: Span::between(input, rest) },
    ))
}
