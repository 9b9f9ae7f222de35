//! The grammar of what follows `where`.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::value;
use tosca_source::lex::{Parsed, invalid, keyword, name, require, symbol};
use tosca_source::{Code, Limit, Limits, Name, Problem, Span};

use super::Depth;
use super::literal::{number, string};
use crate::condition::{Comparison, Expr, Operator};

type Node = Expr<Name>;

/// The two levels of logic. `or` is the looser.
#[derive(Clone, Copy)]
enum Junction {
    Or,
    And,
}

/// The two levels of arithmetic.
#[derive(Clone, Copy)]
enum Level {
    Sum,
    Product,
}

/// A condition, bare or quoted as a whole.
pub(super) fn condition(input: &str, depth: Depth) -> Parsed<'_, Node> {
    let is_whole = string(input).is_ok_and(|(rest, _)| comparison(rest).is_err());
    let Some(quote) =
        ["\"", "'"].into_iter().find(|quote| is_whole && symbol(quote)(input).is_ok())
    else {
        return truth(input, negation(input, depth)?);
    };
    let (rest, _) = symbol(quote)(input)?;
    let (rest, node) = truth(rest, junction(rest, depth.deeper(input)?.1, Junction::Or)?)?;
    let (rest, _) = require(rest, "an operator or the closing quote", symbol(quote))?;
    Ok((rest, node))
}

/// Reads `text` as one whole condition.
pub fn parse_condition(text: &str, limits: &Limits) -> Option<Expr<Name>> {
    let limit = limits.get(Limit::Nesting);
    let (rest, condition) = junction(text, Depth::new(limit), Junction::Or).ok()?;
    rest.trim().is_empty().then_some(condition)
}

fn misplaced<'a>(input: &'a str, rest: &'a str, message: &str) -> Parsed<'a, Node> {
    let problem = Problem::error(Code::Condition, message)
        .help("a condition looks like `(paid >= due and due > 0)`");
    invalid(rest, Span::between(input, rest), problem)
}

/// Checks that what was parsed from `input` can be true or false.
fn truth<'a>(input: &'a str, (rest, node): (&'a str, Node)) -> Parsed<'a, Node> {
    let boolean = matches!(&node, Expr::Literal(value) if value.as_bool().is_some());
    if node.is_logical() || boolean || matches!(node, Expr::Variable(_)) {
        return Ok((rest, node));
    }
    misplaced(input, rest, "expected a comparison, found a value")
}

/// Checks that what was parsed from `input` is a value.
fn operand<'a>(input: &'a str, (rest, node): (&'a str, Node)) -> Parsed<'a, Node> {
    if node.is_logical() {
        misplaced(input, rest, "expected a value, found a comparison")
    } else {
        Ok((rest, node))
    }
}

/// One part, or several with the junction's keyword between them.
fn junction(input: &str, depth: Depth, kind: Junction) -> Parsed<'_, Node> {
    let part = |input| match kind {
        Junction::Or => junction(input, depth, Junction::And),
        Junction::And => negation(input, depth),
    };
    let mut joint = keyword(match kind {
        Junction::Or => &["or"],
        Junction::And => &["and"],
    });
    let first = part(input)?;
    if joint(first.0).is_err() {
        return Ok(first);
    }
    let (mut rest, first) = truth(input, first)?;
    let mut parts = vec![first];
    while let Ok((next, _)) = joint(rest) {
        let (after, node) = truth(next, part(next)?)?;
        parts.push(node);
        rest = after;
    }
    let node = match kind {
        Junction::Or => Expr::Any(parts),
        Junction::And => Expr::All(parts),
    };
    Ok((rest, node))
}

fn negation(input: &str, depth: Depth) -> Parsed<'_, Node> {
    if let Ok((next, _)) = keyword(&["not"])(input) {
        let (rest, inner) = truth(next, negation(next, depth.deeper(input)?.1)?)?;
        return Ok((rest, Expr::Not(Box::new(inner))));
    }
    let left = arithmetic(input, depth, Level::Sum)?;
    let Ok((next, test)) = comparison(left.0) else { return Ok(left) };
    let (_, left) = operand(input, left)?;
    let (rest, right) = operand(next, arithmetic(next, depth, Level::Sum)?)?;
    Ok((rest, Expr::Compare(Box::new(left), test, Box::new(right))))
}

fn comparison(input: &str) -> Parsed<'_, Comparison> {
    alt((
        value(Comparison::Unequal, alt((symbol("!="), symbol("<>"), symbol("≠")))),
        value(Comparison::AtMost, alt((symbol("<="), symbol("≤")))),
        value(Comparison::AtLeast, alt((symbol(">="), symbol("≥")))),
        value(Comparison::Equal, alt((symbol("=="), symbol("=")))),
        value(Comparison::Less, symbol("<")),
        value(Comparison::Greater, symbol(">")),
    ))
    .parse(input)
}

fn operator(input: &str, level: Level) -> Parsed<'_, Operator> {
    let [one, other] = match level {
        Level::Sum => [Operator::Add, Operator::Subtract],
        Level::Product => [Operator::Multiply, Operator::Divide],
    };
    alt((value(one, symbol(one.symbol())), value(other, symbol(other.symbol())))).parse(input)
}

/// One part, or several with the level's operators between them.
fn arithmetic(input: &str, depth: Depth, level: Level) -> Parsed<'_, Node> {
    let part = |input| match level {
        Level::Sum => arithmetic(input, depth, Level::Product),
        Level::Product => factor(input, depth),
    };
    let first = part(input)?;
    if operator(first.0, level).is_err() {
        return Ok(first);
    }
    let (mut rest, first) = operand(input, first)?;
    let mut others = Vec::new();
    while let Ok((next, operator)) = operator(rest, level) {
        let (after, node) = operand(next, part(next)?)?;
        others.push((operator, node));
        rest = after;
    }
    Ok((rest, Expr::Arithmetic(Box::new(first), others)))
}

fn factor(input: &str, depth: Depth) -> Parsed<'_, Node> {
    if let Ok((next, _)) = symbol("(")(input) {
        let (rest, inner) = junction(next, depth.deeper(input)?.1, Junction::Or)?;
        return require(rest, "an operator or `)`", symbol(")")).map(|(rest, _)| (rest, inner));
    }
    if let Ok((next, _)) = symbol("-")(input) {
        let (rest, inner) = operand(next, factor(next, depth.deeper(input)?.1)?)?;
        return Ok((rest, Expr::Negate(Box::new(inner))));
    }
    atom(input)
}

fn atom(input: &str) -> Parsed<'_, Node> {
    let atom = alt((
        number.map(Expr::Literal),
        string.map(|text| Expr::Literal(text.text.into())),
        keyword(&["true"]).map(|_| Expr::Literal(true.into())),
        keyword(&["false"]).map(|_| Expr::Literal(false.into())),
        name.map(Expr::Variable),
    ));
    require(input, "a parameter, a number or a string", atom)
}
