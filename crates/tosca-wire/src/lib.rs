//! Values and messages as JSON.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod packet;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::de::{Error as _, MapAccess, Visitor};
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use tosca_source::{Code, Error, Limit, Limits, Problem, composed};
use tosca_types::internal::{MessageParts, Pair, assemble, null, parts, structure, whole_number};
use tosca_types::{Message, Value};

pub use packet::{Roles, decode_packet, encode_packet};

/// An object of parameters, in the order written.
#[derive(Default)]
pub struct Values(pub Vec<Pair>);

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let raw = |(name, value): &(Arc<str>, Value)| {
            Ok((name.clone(), RawValue::from_string(value.to_string())?))
        };
        let pairs: serde_json::Result<Vec<_>> = self.0.iter().map(raw).collect();
        serializer.collect_map(pairs.map_err(S::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Values {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object of parameters and their values")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, raw)) = map.next_entry::<String, &RawValue>()? {
            self.0.push((
                composed(&name).into(),
                value(raw.get()).map_err(|error| A::Error::custom(cause(&error)))?,
            ));
        }
        let mut names: Vec<_> = self.0.iter().map(|pair| &pair.0).collect();
        names.sort_unstable();
        match names.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => Err(A::Error::custom(format!("`{}` is given twice", pair[0]))),
            None => Ok(self),
        }
    }
}

/// Reads one JSON value. An integer keeps all its digits, however many.
pub fn value(json: &str) -> serde_json::Result<Value> {
    let json = serde_json::from_str::<&RawValue>(json)?.get();
    if let Ok(number) = json.parse::<i64>() {
        return Ok(number.into());
    } else if json.bytes().all(|byte| byte == b'-' || byte.is_ascii_digit()) {
        return Ok(whole_number(json));
    }
    Ok(match serde_json::from_str(json)? {
        serde_json::Value::Bool(truth) => truth.into(),
        serde_json::Value::String(text) => text.into(),
        serde_json::Value::Number(number) => number.as_f64().map_or_else(null, Value::from),
        _ => structure(&canonical(json)?),
    })
}

/// One spelling for equal arrays and objects: sorted, without blanks, and with each number and text
/// as a value of its own would be. The caller has checked that the nesting is shallow.
fn canonical(json: &str) -> serde_json::Result<String> {
    let parts = |parts: Vec<String>| parts.join(",");
    Ok(match json.as_bytes().first() {
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_str(json)?;
            format!(
                "[{}]",
                parts(items.iter().map(|item| canonical(item.get())).collect::<Result<_, _>>()?)
            )
        }
        Some(b'{') => {
            let fields: BTreeMap<String, &RawValue> = serde_json::from_str(json)?;
            let mut sorted = BTreeMap::new();
            for (name, item) in fields {
                sorted.insert(composed(&name).into_owned(), canonical(item.get())?);
            }
            format!(
                "{{{}}}",
                parts(
                    sorted
                        .iter()
                        .map(|(name, item)| format!("{}:{item}", to_string(name)))
                        .collect()
                )
            )
        }
        Some(b'"') => to_string(&composed(&serde_json::from_str::<String>(json)?)),
        Some(b'n') => json.to_owned(),
        _ => value(json)?.to_string(),
    })
}

/// Reads ticks. A fraction is rounded down.
pub fn stamp<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<i64>, D::Error> {
    let ticks = |raw: &RawValue| {
        let value = value(raw.get()).ok()?;
        value.as_i64().or_else(|| Value::from(value.as_f64()?.floor()).as_i64())
    };
    let refusal = || D::Error::custom("a stamp must be a number of ticks that fits in 64 bits");
    Option::deserialize(deserializer)?.map(|raw| ticks(raw).ok_or_else(refusal)).transpose()
}

/// What went wrong, without the position, which the caller knows better.
pub fn cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.rsplit_once(" at line ")
        .filter(|_| error.line() > 0)
        .map_or(&*text, |parts| parts.0)
        .to_owned()
}

pub fn to_string(value: &impl Serialize) -> String {
    // Only a value that is not JSON could fail, and none can be made.
    serde_json::to_string(value).unwrap_or_else(|error| unreachable!("{error}"))
}

#[derive(Serialize, Deserialize)]
struct Wire {
    message: Arc<str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    variant: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    to: Option<Arc<str>>,
    #[serde(default, deserialize_with = "stamp", skip_serializing_if = "Option::is_none")]
    time: Option<i64>,
    values: Values,
}

impl From<&Message> for Wire {
    fn from(message: &Message) -> Self {
        let MessageParts { name, values, sender, recipient, stamp, variant } =
            parts(message).clone();
        Self {
            message: name,
            variant,
            from: sender,
            to: recipient,
            time: stamp,
            values: Values(values),
        }
    }
}

impl From<Wire> for Message {
    fn from(Wire { message, variant, from, to, time, values }: Wire) -> Self {
        assemble(MessageParts {
            name: message,
            values: values.0,
            sender: from,
            recipient: to,
            stamp: time,
            variant,
        })
    }
}

pub fn encode(message: &Message) -> String {
    to_string(&Wire::from(message))
}

pub fn decode(bytes: &[u8]) -> Result<Message, Error> {
    from_slice::<Wire>(bytes, "message", usize::MAX).map(Message::from)
}

/// Reads what a peer sent, if it has at most `most` bytes.
pub fn from_slice<'a, T: Deserialize<'a>>(
    bytes: &'a [u8],
    what: &str,
    most: usize,
) -> Result<T, Error> {
    if bytes.len() > most {
        return Err(Problem::error(
            Code::Limit,
            format!("this {what} is larger than the limit of {most} bytes"),
        )
        .into());
    }
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    serde_json::from_slice(bytes).map_err(|error| {
        Problem::error(Code::Json, format!("this is not a {what}: {error}")).into()
    })
}

/// The longest JSON for a message within [`Limit::MessageSize`], which counts only its values.
pub fn most_bytes(limits: &Limits) -> usize {
    limits.get(Limit::MessageSize).saturating_mul(16).saturating_add(1 << 16)
}

#[cfg(test)]
mod tests {
    use super::value;

    #[test]
    fn equal_structures_have_one_spelling_and_keep_every_digit() {
        let read = value(r#"{ "b": [7.0, 18446744073709551617], "a": "e\u0301" }"#).unwrap();
        assert_eq!(read.to_string(), r#"{"a":"é","b":[7,18446744073709551617]}"#);
    }
}
