//! Commitments that are made per line, against each line taken alone.

use tosca::{Commitments, State, Tracker, Value};

use super::evaluator::states;
use crate::Dice;
use crate::generate::commitments::{self, Event, Formula};
use crate::generate::history::{Occurrence, Row};
use crate::generate::protocol::Protocol;
use crate::oracle::lines::states_alone;

const SHOP: &str = "Shop {
  roles B, S
  parameters out order key, out line key, out total, out paid, out count, out sent, out back, out lost
  B -> S: open[out order, out total]
  B -> S: pay[in order, in total, out paid]
  S -> B: repay[in order, out back]
  B -> S: add[in order, out line, out count]
  S -> B: ship[in order, in line, in count, in total, out sent]
  S -> B: drop[in order, in line, out lost]
}";

/// Two orders with the same two line numbers. They are legal by construction, so any refusal is wrong.
fn events(dice: &mut Dice<'_>, protocol: &Protocol) -> Vec<Occurrence> {
    let mut events = Vec::new();
    for order in 1..=2 {
        let mut number = || Value::from(1 + dice.below(3) as i64);
        let mut values: Row =
            ["total", "paid", "back"].map(|name| (name.to_owned(), number())).into();
        values.insert("order".into(), order.into());
        for line in 0..=2 {
            values.insert("line".into(), line.into());
            values.extend(
                ["count", "sent", "lost"]
                    .map(|name| (name.to_owned(), Value::from(1 + dice.below(3) as i64))),
            );
            for schema in &protocol.schemas {
                if schema.keys.contains("line") == (line > 0)
                    && (schema.name == "add" || !dice.one_in(3))
                {
                    let carried = schema
                        .carried()
                        .into_iter()
                        .map(|name| (name.clone(), values[&name].clone()));
                    events.push(Occurrence {
                        name: schema.name.clone(),
                        values: carried.collect(),
                        time: dice.below(14) as i64,
                    });
                }
            }
        }
    }
    dice.shuffle(&mut events);
    events
}

/// Returns how many lifecycle events were compared.
pub fn agrees_with_each_line_alone(dice: &mut Dice<'_>) -> usize {
    let parsed = tosca::Protocol::parse(SHOP).unwrap();
    let protocol = Protocol::of(&parsed);
    let add = Formula::Window(Event::Message("add".into()), None, None);
    let is_plain = !dice.one_in(3);
    let per_line =
        |create| if is_plain { add.clone() } else { Formula::And(vec![add.clone(), create]) };
    let commitments = commitments::generate_with(dice, &protocol, 3, 3, per_line);
    let cupid = commitments::texts(&commitments).concat();
    let events = events(dice, &protocol);
    let mut tracker = Tracker::new(&Commitments::parse(&cupid, &parsed).unwrap());
    for event in &events {
        tracker.record(event.time, &event.message()).unwrap();
    }
    let now = dice.pick(&[40, 13]);
    tracker.advance(now);
    let actual = states(&tracker.instances());
    assert!(
        actual.keys().all(|(_, key, _)| key.len() == 2),
        "an instance has lost its line:\n{cupid}"
    );

    let mut compared = 0;
    for (order, line) in [(1, 1), (1, 2), (2, 1), (2, 2)] {
        let key = Row::from([("order".into(), order.into()), ("line".into(), line.into())]);
        let mut own = events.clone();
        own.retain(|event| {
            key.iter().all(|(name, value)| event.values.get(name).is_none_or(|own| own == value))
        });
        let expected = states_alone(&commitments, &own, now);
        for number in 0..commitments.len() {
            // Until a line is created, nothing says that its order's messages are about it.
            if !expected.contains_key(&(number, State::Created)) {
                assert_eq!(
                    actual.get(&(format!("K{number}"), key.clone(), State::Created)),
                    None,
                    "{cupid}{own:?}"
                );
                break;
            }
            for state in State::ALL {
                let time = expected.get(&(number, state));
                assert_eq!(
                    actual.get(&(format!("K{number}"), key.clone(), state)),
                    time,
                    "{state}(K{number}) at {now}:\n{cupid}{own:?}"
                );
                compared += usize::from(time.is_some());
            }
        }
    }
    compared
}
