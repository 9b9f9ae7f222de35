//! The values that parameters are bound to.

use std::cmp::Ordering;
use std::fmt::{self, Write};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::text::{composed, is_unprintable};

/// A parameter's value: text, a number, a boolean, or any other JSON carried along unread.
///
/// `7` and `7.0` are the same value; `"7"` is another. Whole numbers are exact at any length. Text
/// keeps its spelling, but an accent is the same whether it is composed or decomposed. Values are
/// made with `From`, display as JSON, and are cheap to clone. A float that is not finite becomes
/// JSON's `null`.
#[derive(Clone)]
pub struct Value(Kind);

/// Each number has just one form, so that equal numbers hash alike.
#[derive(Clone)]
enum Kind {
    Bool(bool),
    Int(i64),
    /// The digits of a whole number that is not an `Int`, after a minus sign if it has one.
    Long(Arc<str>),
    /// A finite number that is not whole.
    Fraction(f64),
    Text(Arc<str>),
    /// `null`, an array or an object, as canonical JSON.
    Json(Arc<str>),
}

impl Value {
    /// The text, if it is text.
    pub fn as_str(&self) -> Option<&str> {
        if let Kind::Text(text) = &self.0 { Some(text) } else { None }
    }

    /// The number, if it is whole and fits.
    pub fn as_i64(&self) -> Option<i64> {
        if let Kind::Int(number) = self.0 { Some(number) } else { None }
    }

    /// The number, rounded if need be.
    pub fn as_f64(&self) -> Option<f64> {
        match &self.0 {
            Kind::Int(number) => Some(*number as f64),
            Kind::Fraction(number) => Some(*number),
            Kind::Long(digits) => digits.parse().ok(),
            Kind::Bool(_) | Kind::Text(_) | Kind::Json(_) => None,
        }
    }

    /// The boolean, if it is one.
    pub fn as_bool(&self) -> Option<bool> {
        if let Kind::Bool(truth) = self.0 { Some(truth) } else { None }
    }

    /// Values of different kinds are listed in this order.
    fn rank(&self) -> u8 {
        match self.0 {
            Kind::Bool(_) => 0,
            Kind::Int(_) | Kind::Long(_) | Kind::Fraction(_) => 1,
            Kind::Text(_) => 2,
            Kind::Json(_) => 3,
        }
    }
}

/// An array or an object, from JSON in which equal values are written alike.
pub fn structure(canonical_json: &str) -> Value {
    Value(Kind::Json(canonical_json.into()))
}

/// JSON's `null`.
pub fn null() -> Value {
    structure("null")
}

/// A whole number from its digits, which have no leading zero and may follow a minus sign.
pub fn whole_number(digits: &str) -> Value {
    match digits.parse() {
        Ok(number) => Value(Kind::Int(number)),
        Err(_) => Value(Kind::Long(digits.into())),
    }
}

pub(crate) fn is_whole(value: &Value) -> bool {
    matches!(value.0, Kind::Int(_) | Kind::Long(_))
}

/// Whether it is JSON's `null`.
pub fn is_null(value: &Value) -> bool {
    matches!(&value.0, Kind::Json(json) if &**json == "null")
}

/// Roughly the bytes that a value takes in a message.
pub fn size(value: &Value) -> usize {
    match &value.0 {
        Kind::Text(text) | Kind::Json(text) | Kind::Long(text) => text.len(),
        Kind::Bool(_) | Kind::Int(_) | Kind::Fraction(_) => 8,
    }
}

/// Orders two numbers or two texts, as a condition does. Nothing else has an order there.
pub fn compare(a: &Value, b: &Value) -> Option<Ordering> {
    match (&a.0, &b.0) {
        (Kind::Int(a), Kind::Int(b)) => Some(a.cmp(b)),
        (Kind::Text(a), Kind::Text(b)) => Some(composed(a).cmp(&composed(b))),
        (Kind::Long(a), Kind::Long(b)) => Some(compare_long(a, b)),
        (Kind::Long(a), Kind::Int(_) | Kind::Fraction(_)) => Some(sign(a)),
        (Kind::Int(_) | Kind::Fraction(_), Kind::Long(b)) => Some(sign(b).reverse()),
        // A fraction is below 2^52, so rounding a larger integer cannot change the order.
        _ => a.as_f64()?.partial_cmp(&b.as_f64()?),
    }
}

fn sign(digits: &str) -> Ordering {
    if digits.starts_with('-') { Ordering::Less } else { Ordering::Greater }
}

fn compare_long(a: &str, b: &str) -> Ordering {
    let by_size = (a.len(), a).cmp(&(b.len(), b));
    sign(a).cmp(&sign(b)).then(if a.starts_with('-') { by_size.reverse() } else { by_size })
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Kind::Int(a), Kind::Int(b)) => a == b,
            (Kind::Text(a), Kind::Text(b)) if a == b => true,
            _ => self.cmp(other).is_eq(),
        }
    }
}

impl Eq for Value {}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Kind::Bool(a), Kind::Bool(b)) => a.cmp(b),
            (Kind::Json(a), Kind::Json(b)) => composed(a).cmp(&composed(b)),
            _ => compare(self, other).unwrap_or_else(|| self.rank().cmp(&other.rank())),
        }
    }
}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.0 {
            Kind::Bool(truth) => truth.hash(state),
            Kind::Int(number) => number.hash(state),
            Kind::Fraction(number) => number.to_bits().hash(state),
            Kind::Long(text) | Kind::Text(text) | Kind::Json(text) => hash_text(text, state),
        }
    }
}

// Most keys are numbers, and they should not pay for the registers that this needs.
#[inline(never)]
fn hash_text(text: &str, state: &mut impl Hasher) {
    composed(text).hash(state);
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        if !number.is_finite() {
            null()
        } else if number.fract() != 0.0 {
            Self(Kind::Fraction(number))
        } else if (i64::MIN as f64..i64::MAX as f64).contains(&number) {
            Self(Kind::Int(number as i64))
        } else {
            whole_number(&number.to_string())
        }
    }
}

macro_rules! conversions {
    ($variant:ident: $($from:ty),*) => {$(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                Self(Kind::$variant(value.into()))
            }
        }
    )*};
}

conversions!(Bool: bool);
conversions!(Int: i32, i64, u32);
conversions!(Text: &str, String, Arc<str>);

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        i64::try_from(number).map_or_else(|_| whole_number(&number.to_string()), Self::from)
    }
}

impl From<&Value> for Value {
    fn from(value: &Value) -> Self {
        value.clone()
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Bool(truth) => write!(f, "{truth}"),
            Kind::Int(number) => write!(f, "{number}"),
            Kind::Long(digits) => f.write_str(digits),
            Kind::Fraction(number) => write!(f, "{number:?}"),
            Kind::Json(json) => json.chars().try_for_each(|c| write_char(f, c)),
            Kind::Text(text) => write!(f, "{}", Quoted(text)),
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

/// Text as a string that is valid in both JSON and Cupid, and inert on a terminal.
#[derive(Debug)]
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars() {
            if c == '"' || c == '\\' {
                f.write_char('\\')?;
            }
            write_char(f, c)?;
        }
        f.write_char('"')
    }
}

fn write_char(f: &mut fmt::Formatter<'_>, c: char) -> fmt::Result {
    // Cupid reads a raw no-break space as a space.
    if is_unprintable(c) || matches!(c, '\u{a0}' | '\u{202f}') {
        write!(f, "\\u{:04x}", u32::from(c))
    } else {
        f.write_char(c)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::{Value, null, whole_number};

    #[test]
    fn numbers_are_ordered_exactly_whatever_their_form() {
        let rising = [
            whole_number("-100000000000000000000"),
            whole_number("-99999999999999999999"),
            Value::from(i64::MIN),
            Value::from(-0.5),
            Value::from(0),
            Value::from(0.5),
            Value::from(i64::MAX),
            Value::from(u64::MAX),
            whole_number("99999999999999999999"),
            Value::from(1e20),
            Value::from("0"),
            null(),
        ];
        assert!(rising.windows(2).all(|pair| pair[0] < pair[1] && pair[1].cmp(&pair[0]).is_gt()));
    }

    #[test]
    fn two_spellings_of_one_value_are_equal_and_hash_alike() {
        for (a, b) in [
            (Value::from(7), Value::from(7.0)),
            (Value::from(1e20), whole_number("100000000000000000000")),
            (Value::from("caf\u{e9}"), Value::from("cafe\u{301}")),
        ] {
            assert_eq!(HashSet::from([a, b]).len(), 1);
        }
        assert_ne!(Value::from(7), Value::from("7"));
        assert_eq!(Value::from("e\u{301}").as_str(), Some("e\u{301}"));
    }
}
