//! The grammar of queries.

use nom::Parser;
use nom::branch::alt;
use nom::character::complete::one_of;
use nom::combinator::{opt, recognize, verify};
use nom::sequence::terminated;
use tosca_source::lex::{Depth, Failure, Parsed, expected, name, require, symbol, word};
use tosca_source::{Name, Problem, Source, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Or,
    And,
    Before,
}

/// The leaves are names at first, and then the numbers of moments.
#[derive(Debug)]
pub(crate) enum Tree<Leaf> {
    Leaf(Leaf),
    No(Box<Tree<Leaf>>),
    /// Two or more operands, grouped to the left, each with its place in the text.
    Chain(Operator, Vec<(Tree<Leaf>, Span)>),
}

/// `role:protocol/name`.
#[derive(Debug)]
pub(crate) struct Mention {
    pub role: Option<Name>,
    pub protocol: Option<Name>,
    pub name: Name,
}

/// Loosest first, each with its word and its signs.
const OPERATORS: [(Operator, &str, &str); 3] =
    [(Operator::Or, "or", "|∨"), (Operator::And, "and", "&∧"), (Operator::Before, "before", ".·<")];

pub(crate) fn parse(source: &Source, nesting: usize) -> Result<Tree<Mention>, Problem> {
    let text = with_plain_blanks(source.text());
    let whole = chain(&text, 0, Depth::new(nesting)).and_then(|(rest, tree)| {
        if rest.trim_ascii_start().is_empty() {
            Ok((rest, tree))
        } else {
            expected(rest, "`or`, `and`, `.` or the end of the query")
        }
    });
    whole
        .map(|(_, tree)| tree)
        .map_err(|error| Failure::of(error).problem(source, &["and", "before"]))
}

/// A query that was pasted from a document can have no-break spaces. Each byte of one becomes a
/// space, so that every span stays where it was.
fn with_plain_blanks(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_whitespace() && !character.is_ascii() {
            plain.push_str(&" ".repeat(character.len_utf8()));
        } else {
            plain.push(character);
        }
    }
    plain
}

fn operator<'a>(input: &'a str, spelling: &str, signs: &str) -> Parsed<'a, &'a str> {
    alt((verify(word, |word: &str| word == spelling), recognize(one_of(signs))))
        .parse(input.trim_ascii_start())
}

fn chain(mut input: &str, level: usize, depth: Depth) -> Parsed<'_, Tree<Mention>> {
    let Some(&(kind, spelling, signs)) = OPERATORS.get(level) else { return operand(input, depth) };
    let mut operands = Vec::new();
    loop {
        let (rest, tree) = chain(input, level + 1, depth)?;
        let span = Span::between(input, rest);
        match operator(rest, spelling, signs) {
            Ok((after, _)) => {
                operands.push((tree, span));
                input = after;
            }
            Err(_) if operands.is_empty() => return Ok((rest, tree)),
            Err(_) => {
                operands.push((tree, span));
                return Ok((rest, Tree::Chain(kind, operands)));
            }
        }
    }
}

fn operand(input: &str, depth: Depth) -> Parsed<'_, Tree<Mention>> {
    if let Some(rest) = negation(input) {
        let (rest, inner) = operand(rest, depth.deeper(input)?.1)?;
        return Ok((rest, Tree::No(Box::new(inner))));
    }
    if let Ok((rest, _)) = symbol("(")(input) {
        let (rest, inner) = chain(rest, 0, depth.deeper(input)?.1)?;
        let (rest, _) = require(rest, "`)`", symbol(")"))?;
        return Ok((rest, inner));
    }
    let (rest, role) = opt(terminated(name, symbol(":"))).parse(input)?;
    let (rest, protocol) = opt(terminated(name, symbol("/"))).parse(rest)?;
    let (rest, name) = require(rest, "the name of a message or a parameter", name)?;
    Ok((rest, Tree::Leaf(Mention { role, protocol, name })))
}

/// What follows a leading `no`. A vote may be called `no`, so with nothing to negate it is a name.
fn negation(input: &str) -> Option<&str> {
    if let Ok((rest, _)) = symbol("-")(input) {
        return Some(rest);
    }
    let (rest, _) = word(input).ok().filter(|(_, word)| matches!(*word, "no" | "not"))?;
    let begins_operand = word(rest).is_ok() || rest.trim_ascii_start().starts_with(['(', '-']);
    let is_operator =
        OPERATORS.iter().any(|&(_, spelling, signs)| operator(rest, spelling, signs).is_ok());
    (begins_operand && !is_operator).then_some(rest)
}

#[cfg(test)]
mod tests {
    use tosca_source::Source;
    use tosca_source::text::join;

    use super::{Mention, Tree, parse};

    fn bracketed(tree: &Tree<Mention>) -> String {
        match tree {
            Tree::Leaf(mention) => mention.name.to_string(),
            Tree::No(inner) => format!("No({})", bracketed(inner)),
            Tree::Chain(operator, operands) => {
                let operands = operands.iter().map(|(operand, _)| bracketed(operand));
                format!("{operator:?}({})", join(operands, " "))
            }
        }
    }

    fn read(text: &str) -> String {
        let source = Source::decode("query", text.as_bytes(), usize::MAX).unwrap();
        bracketed(&parse(&source, 8).ok().unwrap())
    }

    #[test]
    fn or_is_loosest_and_no_is_tightest() {
        assert_eq!(read("a | no b . c . d & e"), "Or(a And(Before(No(b) c d) e))");
    }

    #[test]
    fn any_blank_separates_words() {
        assert_eq!(read("no\u{a0}a\u{2009}or\r\nb"), "Or(No(a) b)");
    }

    #[test]
    fn a_message_may_be_called_no() {
        assert_eq!(read("no or no no"), "Or(no No(no))");
    }
}
