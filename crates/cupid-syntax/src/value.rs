//! The values that parameters are bound to.

use std::cmp::Ordering;
use std::fmt::{self, Write};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use tosca_source::text::is_unprintable;

/// A parameter's value: text, a number, a boolean, or any other JSON carried along unread.
///
/// `7` and `7.0` are the same value; `"7"` is another. Values are made with `From`, display as
/// JSON, and are cheap to clone. A float that is not finite becomes JSON's `null`.
#[derive(Clone, Eq, PartialOrd, Ord)]
pub struct Value(Repr);

// Keys are mostly integers, and are compared and hashed for every message.
impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Repr::Int(a), Repr::Int(b)) => a == b,
            (a, b) => a == b,
        }
    }
}

impl Hash for Value {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.0 {
            Repr::Int(number) => number.hash(state),
            other => other.hash(state),
        }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Repr {
    Bool(bool),
    Int(i64),
    /// The bits of a finite float that is not an `Int`.
    Float(u64),
    Text(Arc<str>),
    Json(Arc<str>),
}

impl Value {
    /// The text, if it is text.
    pub fn as_str(&self) -> Option<&str> {
        if let Repr::Text(text) = &self.0 { Some(text) } else { None }
    }

    /// The number, if it is whole and fits.
    pub fn as_i64(&self) -> Option<i64> {
        if let Repr::Int(number) = self.0 { Some(number) } else { None }
    }

    /// The number, rounded if need be.
    pub fn as_f64(&self) -> Option<f64> {
        match &self.0 {
            Repr::Int(number) => Some(*number as f64),
            Repr::Float(bits) => Some(f64::from_bits(*bits)),
            Repr::Json(json) => json.parse().ok(),
            Repr::Bool(_) | Repr::Text(_) => None,
        }
    }

    /// The boolean, if it is one.
    pub fn as_bool(&self) -> Option<bool> {
        if let Repr::Bool(truth) = self.0 { Some(truth) } else { None }
    }
}

/// A value for JSON that has no other form: `null`, an array, an object or a huge integer.
pub fn opaque(canonical_json: &str) -> Value {
    Value(Repr::Json(canonical_json.into()))
}

pub fn is_null(value: &Value) -> bool {
    matches!(&value.0, Repr::Json(json) if &**json == "null")
}

/// Roughly the bytes that a value takes in a message.
#[inline]
pub fn size(value: &Value) -> usize {
    match &value.0 {
        Repr::Text(text) | Repr::Json(text) => text.len(),
        _ => 8,
    }
}

/// Orders two numbers or two texts. Nothing else has an order.
pub(crate) fn compare(a: &Value, b: &Value) -> Option<Ordering> {
    match (&a.0, &b.0) {
        (Repr::Int(a), Repr::Int(b)) => Some(a.cmp(b)),
        (Repr::Text(a), Repr::Text(b)) => Some(a.cmp(b)),
        _ => a.as_f64()?.partial_cmp(&b.as_f64()?),
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        if !number.is_finite() {
            opaque("null")
        } else if number.fract() == 0.0 && (i64::MIN as f64..i64::MAX as f64).contains(&number) {
            Self(Repr::Int(number as i64))
        } else {
            Self(Repr::Float(number.to_bits()))
        }
    }
}

macro_rules! conversions {
    ($variant:ident: $($from:ty),*) => {$(
        impl From<$from> for Value {
            #[inline]
            fn from(value: $from) -> Self {
                Self(Repr::$variant(value.into()))
            }
        }
    )*};
}

conversions!(Bool: bool);
conversions!(Int: i32, i64, u32);
conversions!(Text: &str, String, Arc<str>);

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        i64::try_from(number).map_or_else(|_| opaque(&number.to_string()), Self::from)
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
            Repr::Bool(truth) => write!(f, "{truth}"),
            Repr::Int(number) => write!(f, "{number}"),
            Repr::Float(bits) => write!(f, "{:?}", f64::from_bits(*bits)),
            Repr::Json(json) => json.chars().try_for_each(|c| write_char(f, c)),
            Repr::Text(text) => write!(f, "{}", Quoted(text)),
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

/// Text as a string that is valid in both JSON and Cupid, and inert on a terminal.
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
