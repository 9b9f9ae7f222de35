//! The grammar of event formulas.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{not, opt, value};
use nom::sequence::terminated;
use tosca_source::lex::{
    Parsed, expected, invalid, is_one_of, is_word_char, keyword, name, require, starts_line,
    symbol, word,
};
use tosca_source::{Code, Name, Problem, Span, nearest};

use super::condition::condition;
use super::literal::{quantity, string, unit};
use super::{Depth, KEYWORDS};
use crate::State;
use crate::ast::{Clause, Connective, Edge, Event, Formula, Offset, Terms, Window};
use crate::time::unit_names;

pub(super) fn formula(input: &str, depth: Depth) -> Parsed<'_, Formula> {
    chain(input, depth, Connective::Except)
}

fn chain(input: &str, depth: Depth, connective: Connective) -> Parsed<'_, Formula> {
    let operand = |input| match connective {
        Connective::Except => chain(input, depth, Connective::Or),
        Connective::Or => chain(input, depth, Connective::And),
        Connective::And => filtered(input, depth),
    };
    let (mut rest, first) = operand(input)?;
    if joint(rest, connective).is_err() {
        return Ok((rest, first));
    }
    let mut operands = vec![first];
    while let Ok((next, _)) = joint(rest, connective) {
        let (after, formula) = operand(next)?;
        operands.push(formula);
        rest = after;
    }
    Ok((rest, Formula::Chain(connective, operands)))
}

fn joint(input: &str, connective: Connective) -> Parsed<'_, &str> {
    let (spelling, sign): (&[&str], _) = match connective {
        Connective::Except => (&["except"], "⊖"),
        Connective::Or => (&["or"], "⊔"),
        Connective::And => (&["and"], "⊓"),
    };
    alt((keyword(spelling), symbol(sign))).parse(input)
}

fn filtered(input: &str, depth: Depth) -> Parsed<'_, Formula> {
    let (mut rest, inner) = match symbol("(")(input) {
        Ok((next, _)) => {
            let (rest, inner) = formula(next, depth.deeper(input)?.1)?;
            (require(rest, "an operator or `)`", symbol(")"))?.0, inner)
        }
        Err(_) => window(input, depth)?,
    };
    let mut conditions = Vec::new();
    while let Ok((next, _)) = keyword(&["where"])(rest) {
        let (after, parsed) = condition(next, depth)?;
        conditions.push(parsed);
        rest = after;
    }
    Ok((
        rest,
        if conditions.is_empty() { inner } else { Formula::Where(Box::new(inner), conditions) },
    ))
}

fn window(input: &str, depth: Depth) -> Parsed<'_, Formula> {
    let (mut rest, event) = event(input, depth)?;
    let mut window = Box::new(Window { event, lower: None, upper: None });
    if let Ok((next, _)) = symbol("[")(rest) {
        (rest, window.lower) = edge(next, depth)?;
        if window.lower.is_some() || symbol("]")(rest).is_err() {
            let (next, _) =
                require(rest, "`,`, as in `[from, until]` or `[, until]`", symbol(","))?;
            (rest, window.upper) = edge(next, depth)?;
        }
        (rest, _) = require(rest, "`]`", symbol("]"))?;
    }
    Ok((rest, Formula::Window(window)))
}

fn edge(input: &str, depth: Depth) -> Parsed<'_, Option<Edge>> {
    if alt((symbol(","), symbol("]"))).parse(input).is_ok() {
        return Ok((input, None));
    }
    if let (rest, Some(edge)) = absolute(input)? {
        return Ok((rest, Some(edge)));
    }
    let (rest, event) = event(input, depth)?;
    relative(input, rest, event).map(|(rest, edge)| (rest, Some(edge)))
}

fn absolute(input: &str) -> Parsed<'_, Option<Edge>> {
    if let (rest, Some(date)) = opt(terminated(string, not(symbol("/")))).parse(input)? {
        return Ok((rest, Some(Edge::Date(date))));
    }
    let (next, sign) = opt(symbol("-")).parse(input)?;
    match opt(quantity).parse(next)? {
        // A message's name may start with a digit.
        (rest, Some(quantity)) if !rest.starts_with(is_word_char) && !rest.starts_with('-') => {
            Ok((
                no_unknown_unit(rest)?.0,
                Some(Edge::Time(Offset { negative: sign.is_some(), quantity })),
            ))
        }
        _ => Ok((input, None)),
    }
}

/// The offset, if any, after the `event` that was read from `input` up to `rest`.
fn relative<'a>(input: &'a str, mut rest: &'a str, mut event: Event) -> Parsed<'a, Edge> {
    // In `quote-3 days` and `quote-`, the hyphen was read as part of the name.
    if let Event::Message { name, .. } | Event::Lifecycle(_, name) = &mut event
        && let Some((stem, tail)) = name.text.rsplit_once('-')
        && input[..input.len() - rest.len()].ends_with(&*name.text)
        && tail.bytes().all(|b| b.is_ascii_digit())
        && (unit(rest).is_ok()
            || rest.starts_with('.')
            || tail.is_empty() && quantity(rest).is_ok())
    {
        rest = &input[input.len() - rest.len() - tail.len() - 1..];
        name.text = stem.into();
    }
    let (next, negative) =
        opt(alt((value(false, symbol("+")), value(true, symbol("-"))))).parse(rest)?;
    let Some(negative) = negative else { return Ok((rest, Edge::Event(event, None))) };
    let (rest, quantity) = require(next, "a number of ticks or a duration", quantity)?;
    Ok((no_unknown_unit(rest)?.0, Edge::Event(event, Some(Offset { negative, quantity }))))
}

fn no_unknown_unit(input: &str) -> Parsed<'_, ()> {
    match word(input) {
        Ok((rest, text)) if !starts_line(input) && !is_one_of(text, KEYWORDS) => {
            let problem = Problem::error(Code::Unit, format!("`{text}` is not a unit of time"))
                .help("units run from `ns` to `weeks`; months and years vary in length, so count days")
                .suggest(text, unit_names().filter(|unit| unit.len() > 2));
            invalid(rest, Span::between(input, rest), problem)
        }
        _ => Ok((input, ())),
    }
}

/// Whether a word that is no keyword comes next. Keywords may name messages too, as `discharge`
/// does in a hospital, and what follows tells the uses apart.
fn plain_word_follows(input: &str) -> bool {
    word(input)
        .is_ok_and(|(_, next)| !is_one_of(next, KEYWORDS) && !is_one_of(next, super::COMMITMENT))
}

fn event(input: &str, depth: Depth) -> Parsed<'_, Event> {
    if let Some((rest, protocol)) = qualifier(input) {
        let (rest, name) = require(rest, "a message's name", name)?;
        return Ok((rest, Event::Message { protocol: Some(protocol), name }));
    }
    let (rest, first) = require(input, "an event", name)?;
    let state = State::ALL.into_iter().find(|state| state.name().eq_ignore_ascii_case(&first.text));
    match (state, symbol("(")(rest)) {
        (Some(state), Ok((inside, _))) => lifecycle(inside, state, depth, rest),
        (Some(state), _) if plain_word_follows(rest) => {
            name.map(|n| Event::Lifecycle(state, n)).parse(rest)
        }
        (None, Ok(_)) if !is_one_of(&first.text, KEYWORDS) => {
            let states = State::ALL.map(State::name);
            let help = nearest(&first.text, states)
                .map_or(states.join(", "), |near| format!("did you mean `{near}`?"));
            let problem =
                Problem::error(Code::Syntax, format!("`{first}` is not a lifecycle event"));
            invalid(rest, first.span, problem.help(help))
        }
        _ if is_one_of(&first.text, KEYWORDS)
            && plain_word_follows(rest)
            && unit(rest).is_err() =>
        {
            expected(input, "an event")
        }
        _ => Ok((rest, Event::Message { protocol: None, name: first })),
    }
}

/// The `Protocol/` before a message's name. A protocol's name may have spaces.
fn qualifier(input: &str) -> Option<(&str, Name)> {
    if let Ok(quoted) = terminated(string, symbol("/")).parse(input) {
        return Some(quoted);
    }
    let mut rest = input;
    let mut words = Vec::new();
    while let Ok((after, next)) = word(rest) {
        if !words.is_empty() && (starts_line(rest) || is_one_of(next, KEYWORDS) || words.len() > 8)
        {
            break;
        }
        words.push(next);
        rest = after;
    }
    let (after, _) = symbol("/")(rest).ok().filter(|_| !words.is_empty())?;
    Some((after, Name { text: words.join(" ").into(), span: Span::between(input, rest) }))
}

/// What is inside the parentheses, opened at `opening`, of a lifecycle event.
fn lifecycle<'a>(
    input: &'a str,
    state: State,
    depth: Depth,
    opening: &'a str,
) -> Parsed<'a, Event> {
    let (rest, first) = require(input, "a commitment's name", name)?;
    if let Ok((rest, _)) = symbol(")")(rest) {
        return Ok((rest, Event::Lifecycle(state, first)));
    }
    let (_, depth) = depth.deeper(opening)?;
    let (rest, _) = require(rest, "`)`", symbol(","))?;
    let (rest, creditor) = require(rest, "the creditor", name)?;
    let (rest, create) = inline_clause(rest, depth)?;
    let (rest, detach) = inline_clause(rest, depth)?;
    let (rest, discharge) = inline_clause(rest, depth)?;
    let (rest, _) = require(rest, "an operator or `)`", symbol(")"))?;
    let terms = Terms {
        debtor: first,
        creditor,
        is_quoted: [false; 2],
        create,
        detach: Some(detach),
        discharge,
    };
    Ok((rest, Event::Inline(state, Box::new(terms))))
}

/// A comma, and then one formula of an inline commitment.
fn inline_clause(input: &str, depth: Depth) -> Parsed<'_, Clause> {
    let wanted = "`,`: an inline commitment has two parties and three formulas";
    let (start, _) = require(input, wanted, symbol(","))?;
    let (rest, formula) = formula(start, depth)?;
    Ok((rest, Clause { formula, span: Span::between(start, rest) }))
}
