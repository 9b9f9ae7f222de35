//! Commitments together with events that do not contradict each other.

use std::collections::BTreeMap;

use tosca::{Commitments, Message, Tracker, Value};

use super::commitments::{self, Commitment};
use super::protocol::Protocol;
use crate::Dice;
use crate::oracle::shapes::Semantics;

pub type Row = BTreeMap<String, Value>;

#[derive(Clone, Debug)]
pub struct Occurrence {
    pub name: String,
    pub values: Row,
    pub time: i64,
}

impl Occurrence {
    pub fn message(&self) -> Message {
        self.values
            .iter()
            .fold(Message::new(&*self.name), |message, (name, value)| message.with(&**name, value))
    }
}

pub struct History {
    pub protocol: Protocol,
    pub commitments: Vec<Commitment>,
    pub parsed: Commitments,
    /// No two have the same name and values.
    pub events: Vec<Occurrence>,
    /// All the input, for a failure's message.
    pub text: String,
}

impl History {
    pub fn generate(dice: &mut Dice<'_>) -> Self {
        let several_keys = dice.one_in(2);
        let protocol = Protocol::generate(dice, 5, several_keys);
        let commitments = commitments::generate(dice, &protocol, 3, 2);
        let cupid = commitments::texts(&commitments).concat();
        let has_unique_names = protocol
            .schemas
            .iter()
            .all(|a| protocol.schemas.iter().filter(|b| a.name == b.name).count() == 1);
        let (text, parsed) = if has_unique_names && dice.one_in(3) {
            let text = protocol.schema_block() + &cupid;
            (text.clone(), Commitments::parse_with_schema(text))
        } else {
            let bspl = protocol.text(dice);
            (
                bspl.clone() + &cupid,
                tosca::Protocol::parse(bspl)
                    .and_then(|protocol| Commitments::parse(cupid, &protocol)),
            )
        };
        let parsed = parsed.unwrap_or_else(|error| panic!("{text}{error}"));
        let mut filter = Tracker::new(&parsed);
        let mut events = Vec::<Occurrence>::new();
        for _ in 0..4 + dice.below(14) {
            let event = occurrence(dice, &protocol);
            let is_new = events
                .iter()
                .all(|other| (&other.name, &other.values) != (&event.name, &event.values));
            if is_new && filter.record(event.time, &event.message()).is_ok() {
                events.push(event);
            }
        }
        let text = format!(
            "{text}{}",
            String::from_iter(events.iter().map(|event| format!(
                "{} at {}\n",
                event.message(),
                event.time
            )))
        );
        Self { protocol, commitments, parsed, events, text }
    }

    pub fn semantics(&self) -> Semantics<'_> {
        Semantics { protocol: &self.protocol, commitments: &self.commitments }
    }
}

/// Values are few, and mostly follow from the name, so that events often join.
fn occurrence(dice: &mut Dice<'_>, protocol: &Protocol) -> Occurrence {
    let schema = dice.pick(&protocol.schemas);
    let palette: [Value; 6] = [1.into(), 2.into(), 3.into(), 1.5.into(), "a".into(), "it's".into()];
    let value = |name: String| {
        let usual = usize::from(name.as_bytes()[name.len() - 1]);
        let choice = if schema.keys.contains(&name) {
            dice.below(3) / 2
        } else if dice.one_in(8) {
            dice.below(6)
        } else {
            usual % 5
        };
        (name, palette[choice].clone())
    };
    let values = schema.carried().into_iter().map(value).collect();
    Occurrence { name: schema.name, values, time: dice.below(14) as i64 }
}
