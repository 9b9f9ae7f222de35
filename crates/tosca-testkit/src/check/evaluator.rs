//! The incremental evaluator against working everything out afresh.

use tosca::{Change, Instance, Key, Tracker};

use crate::Dice;
use crate::generate::history::{History, Occurrence, Row};
use crate::oracle::states::States;

const END: i64 = 200;

fn row(key: &Key) -> Row {
    key.values().map(|(name, value)| (name.to_owned(), value.clone())).collect()
}

pub fn states(instances: &[Instance]) -> States {
    let each = |i: &Instance| {
        Vec::from_iter(
            i.states()
                .map(|(state, time)| ((i.commitment().to_owned(), row(i.key()), state), time)),
        )
    };
    instances.iter().flat_map(each).collect()
}

/// Applies changes to what a listener has heard so far.
pub fn hear(heard: &mut States, changes: impl IntoIterator<Item = Change>) {
    for change in changes {
        let about = (change.commitment().to_owned(), row(change.key()), change.state());
        let previous = heard.remove(&about);
        assert!(previous == change.previous() && previous != change.time(), "{change}");
        heard.extend(change.time().map(|time| (about, time)));
    }
}

/// Returns the final states.
pub fn agrees_in_any_order(dice: &mut Dice<'_>) -> States {
    let history = History::generate(dice);
    let (semantics, text) = (history.semantics(), &history.text);
    let mut arrivals = history.events.clone();
    if dice.one_in(2) {
        arrivals.sort_by_key(|event| event.time);
    }
    let (mut tracker, mut patient) =
        (Tracker::new(&history.parsed), Tracker::with_grace(&history.parsed, 3));
    let (mut seen, mut heard, mut now) = (Vec::<Occurrence>::new(), States::new(), 0);
    for event in arrivals {
        // A late duplicate may even come first.
        for time in dice.one_in(6).then(|| event.time + 2).into_iter().chain([event.time]) {
            hear(&mut heard, tracker.record(time, &event.message()).unwrap());
            patient.record(time, &event.message()).unwrap();
            now = now.max(time) + dice.below(4) as i64 / 3;
        }
        seen.push(event);
        hear(&mut heard, tracker.advance(now));
        assert_eq!(
            heard,
            semantics.states(&seen, now),
            "after {} events, at {now}:\n{text}",
            seen.len()
        );
    }
    while let Some(deadline) = tracker.next_deadline() {
        assert!(
            deadline > now && heard == semantics.states(&seen, deadline - 1),
            "a change before {deadline}:\n{text}"
        );
        now = deadline;
        hear(&mut heard, tracker.advance(now));
    }
    patient.advance(END);
    let expected = semantics.states(&seen, END);
    assert_eq!(
        [&heard, &states(&tracker.instances()), &states(&patient.instances())],
        [&expected; 3],
        "{text}"
    );

    if history.protocol.schemas.iter().all(|schema| schema.keys.contains("id")) {
        tracker.forget(&Key::new("id", 1));
        seen.retain(|event| event.values["id"] != 1.into());
        assert_eq!(
            states(&tracker.instances()),
            semantics.states(&seen, END),
            "after forgetting:\n{text}"
        );
    }
    expected
}
