//! One value as JSON, and an object of named values.
//!
//! `serde_json::Value` is never used here. It rounds long integers, and it gives some names a
//! meaning of its own, so a peer could choose a value that is read as another. Each value is kept as
//! raw text instead, and its first character says what it is.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Error as _, MapAccess, Visitor};
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use tosca_source::composed;
use tosca_types::Value;
use tosca_types::internal::{Pair, null, structure, whole_number};

use crate::{cause, to_string};

/// Reading an array or an object recurses once for each level.
const DEEPEST: usize = 128;

/// `serde_json` neither reads nor writes raw text in which an object starts with this name.
const RESERVED_NAME: &str = "$serde_json::private::RawValue";

/// An object of parameters, in the order written.
#[derive(Default)]
pub struct Values(pub Vec<Pair>);

struct Json<'a>(&'a Value);

impl Serialize for Json<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let is_plain = |text: &&str| text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        if let Some(number) = self.0.as_i64() {
            serializer.serialize_i64(number)
        } else if let Some(text) = self.0.as_str().filter(is_plain) {
            serializer.serialize_str(text)
        } else {
            let raw = RawValue::from_string(self.0.to_string()).map_err(S::Error::custom)?;
            raw.serialize(serializer)
        }
    }
}

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, Json(value))))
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
            let value = from_raw(raw).map_err(|error| A::Error::custom(cause(&error)))?;
            self.0.push((composed(&name).into(), value));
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
    from_raw(serde_json::from_str(json)?)
}

fn from_raw(raw: &RawValue) -> serde_json::Result<Value> {
    let json = raw.get();
    match json.as_bytes().first() {
        Some(b'[' | b'{') => {
            // Whatever is accepted must be fit to write, or a journal could not record it.
            let writable = RawValue::from_string(canonical(raw, 1)?)?;
            Ok(structure(writable.get()))
        }
        Some(b'"') => Ok(serde_json::from_str::<String>(json)?.into()),
        Some(b't' | b'f') => Ok(Value::from(json == "true")),
        Some(b'n') => Ok(null()),
        _ if json.contains(['.', 'e', 'E']) => Ok(serde_json::from_str::<f64>(json)?.into()),
        _ => Ok(whole_number(json)),
    }
}

/// One spelling for equal arrays and objects: sorted, without blanks, and with each number and text
/// as a value of its own would be.
fn canonical(raw: &RawValue, depth: usize) -> serde_json::Result<String> {
    let json = raw.get();
    let mut parts = Vec::new();
    match json.as_bytes().first() {
        Some(b'[' | b'{') if depth > DEEPEST => {
            let text = format!("a value is nested more than {DEEPEST} levels deep");
            Err(serde::de::Error::custom(text))
        }
        Some(b'[') => {
            for item in serde_json::from_str::<Vec<&RawValue>>(json)? {
                parts.push(canonical(item, depth + 1)?);
            }
            Ok(format!("[{}]", parts.join(",")))
        }
        Some(b'{') => {
            let mut sorted = BTreeMap::new();
            for (name, item) in serde_json::from_str::<BTreeMap<String, &RawValue>>(json)? {
                let goes_last = name == RESERVED_NAME;
                sorted.insert((goes_last, composed(&name).into_owned()), item);
            }
            for ((_, name), item) in sorted {
                parts.push(format!("{}:{}", to_string(&name), canonical(item, depth + 1)?));
            }
            Ok(format!("{{{}}}", parts.join(",")))
        }
        Some(b'"') => Ok(to_string(&composed(&serde_json::from_str::<String>(json)?))),
        _ => Ok(from_raw(raw)?.to_string()),
    }
}

/// Reads ticks. A fraction is rounded down.
pub fn stamp<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<i64>, D::Error> {
    let ticks = |raw: &RawValue| {
        let value = from_raw(raw).ok()?;
        value.as_i64().or_else(|| Value::from(value.as_f64()?.floor()).as_i64())
    };
    let refusal = || D::Error::custom("a stamp must be a number of ticks that fits in 64 bits");
    Option::deserialize(deserializer)?.map(|raw| ticks(raw).ok_or_else(refusal)).transpose()
}

#[cfg(test)]
mod tests {
    use super::{Values, value};

    #[test]
    fn equal_structures_have_one_spelling_and_keep_every_digit() {
        let read = value(r#"{ "b": [7.0, 18446744073709551617], "a": "e\u0301" }"#).unwrap();
        assert_eq!(read.to_string(), r#"{"a":"é","b":[7,18446744073709551617]}"#);
    }

    #[test]
    fn whatever_is_read_can_be_written_and_read_again() {
        for json in [
            r#"{"b":1,"$serde_json::private::RawValue":"x"}"#,
            r#"[{"z":{"z":0,"\u0024serde_json::private::RawValue":"1"}}]"#,
            r#"{"$serde_json::private::Number":"1"}"#,
            &format!("[{}]", "9".repeat(400)),
            &format!("{}{}", "[".repeat(128), "]".repeat(128)),
            r#""\u007f\u2028\"""#,
            "-0",
            "1e-7",
        ] {
            let read = value(json).unwrap();
            let written = crate::to_string(&Values(vec![("x".into(), read.clone())]));
            let again: Values = serde_json::from_str(&written).unwrap();
            assert_eq!(again.0[0].1, read, "{json}");
        }
    }

    #[test]
    fn what_could_not_be_written_is_refused() {
        assert!(value("1e999").is_err());
        assert!(value(&format!("{}{}", "[".repeat(129), "]".repeat(129))).is_err());
    }
}
