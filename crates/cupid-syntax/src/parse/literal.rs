//! Numbers, durations and strings.

use std::time::Duration;

use nom::Parser;
use nom::bytes::complete::take_while1;
use nom::character::complete::{char, digit1, one_of};
use nom::combinator::{fail, not, opt, recognize};
use nom::sequence::{preceded, terminated};
use tosca_source::lex::{Parsed, invalid, is_word_char, starts_line};
use tosca_source::text::clipped;
use tosca_source::{Code, FILLER, Name, Problem, Span};

use crate::Value;
use crate::ast::Quantity;
use crate::time::{Amount, unit_length};

fn decimal(input: &str) -> Parsed<'_, (&str, Option<&str>)> {
    (digit1, opt(preceded(char('.'), digit1))).parse(input.trim_ascii_start())
}

fn out_of_range<'a, T>(input: &'a str, rest: &'a str, why: &str) -> Parsed<'a, T> {
    let text = input[..input.len() - rest.len()].trim_ascii_start();
    let problem = Problem::error(Code::Number, format!("`{}` {why}", clipped(text, 60)));
    invalid(rest, Span::between(input, rest), problem)
}

pub(super) fn unit(input: &str) -> Parsed<'_, i128> {
    let (rest, name) = take_while1(char::is_alphabetic).parse(input.trim_ascii_start())?;
    match unit_length(name).filter(|_| !starts_line(input)) {
        Some(length) => Ok((rest, length)),
        None => fail().parse(input),
    }
}

/// A number of ticks, or a duration such as `90s`, `1.5 days` or `1h 30m`.
pub(crate) fn quantity(input: &str) -> Parsed<'_, Quantity> {
    let scale = |(whole, fraction): (&str, Option<&str>), unit: i128| {
        let fraction = fraction.unwrap_or_default();
        let digits: i128 = [whole, fraction].concat().parse().ok()?;
        let divisor = 10_i128.checked_pow(fraction.len().try_into().ok()?)?;
        digits
            .checked_mul(unit)
            .filter(|scaled| scaled % divisor == 0)
            .map(|scaled| scaled / divisor)
    };
    let (mut rest, (number, first_unit)) = (decimal, opt(unit)).parse(input)?;
    let mut total = scale(number, first_unit.unwrap_or(1));
    while let Some((after, (number, unit))) = first_unit.and((decimal, unit).parse(rest).ok()) {
        total = total.zip(scale(number, unit)).and_then(|(a, b)| a.checked_add(b));
        rest = after;
    }
    let Some(total) = total else {
        return out_of_range(input, rest, "is too large, or not a whole number of ticks");
    };
    let words: Vec<_> = input[..input.len() - rest.len()].split_ascii_whitespace().collect();
    let written = Name { text: words.join(" ").into(), span: Span::between(input, rest) };
    let amount =
        if first_unit.is_some() { Amount::Nanoseconds(total) } else { Amount::Ticks(total) };
    Ok((rest, Quantity { written, amount }))
}

/// Reads a duration with units, such as `90s` or `1 day`.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let (rest, quantity) = quantity(text).ok()?;
    let Amount::Nanoseconds(length) = quantity.amount else { return None };
    rest.trim().is_empty().then_some(Duration::from_nanos(length.try_into().ok()?))
}

pub(super) fn number(input: &str) -> Parsed<'_, Value> {
    let exponent = (one_of("eE"), opt(one_of("+-")), digit1);
    let whole = terminated(recognize((decimal, opt(exponent))), not(take_while1(is_word_char)));
    let (rest, text) = { whole }.parse(input.trim_ascii_start())?;
    let value = if text.bytes().all(|b| b.is_ascii_digit()) {
        text.parse::<i64>().ok().map(Value::from)
    } else {
        text.parse::<f64>().ok().filter(|number| number.is_finite()).map(Value::from)
    };
    value.map_or_else(
        || out_of_range(input, rest, "does not fit in 64 bits"),
        |value| Ok((rest, value)),
    )
}

/// The last two kinds of quote occur inside a condition that is itself quoted.
const QUOTES: [(&str, &str); 4] = [("\"", "\""), ("'", "'"), ("\\\"", "\\\""), ("‘", "’")];

pub(super) fn string(input: &str) -> Parsed<'_, Name> {
    let start = input.trim_ascii_start();
    let Some((mut rest, close)) =
        QUOTES.iter().find_map(|(open, close)| Some((start.strip_prefix(open)?, close)))
    else {
        return fail().parse(input);
    };
    let mut text = String::new();
    while let Some(c) = rest.chars().next().filter(|&c| c != '\n') {
        if let Some(rest) = rest.strip_prefix(close) {
            return Ok((rest, Name { text: text.into(), span: Span::between(input, rest) }));
        }
        rest = &rest[c.len_utf8()..];
        let (length, c) = if c == '\\' { escape(rest) } else { (0, c) };
        if c != FILLER || length > 0 {
            text.push(c);
        }
        rest = &rest[length..];
    }
    let problem = Problem::error(Code::Syntax, "this string does not end on its line");
    invalid(rest, Span::between(input, rest), problem.help(format!("close it with `{close}`")))
}

/// The length and meaning of what follows a backslash. Before anything else it is just itself.
fn escape(rest: &str) -> (usize, char) {
    let code = || char::from_u32(u32::from_str_radix(rest.get(1..5)?, 16).ok()?);
    match rest.chars().next() {
        Some('n') => (1, '\n'),
        Some('t') => (1, '\t'),
        Some('u') => code().map_or((0, '\\'), |c| (5, c)),
        Some(c @ ('\\' | '"' | '\'')) => (1, c),
        _ => (0, '\\'),
    }
}
