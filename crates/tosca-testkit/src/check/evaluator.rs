//! The incremental evaluator against working everything out afresh.

use tosca::{Change, Instance, Key, State, Synthesizer, Tracker};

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

/// With events seen as they occur, a violation or an expiry is taken back only where synthesis said
/// that it could be. Returns whether one was.
pub fn retracts_only_where_noted(dice: &mut Dice<'_>) -> Option<bool> {
    let mut history = History::generate(dice);
    let synthesis = Synthesizer::new().verify(false).synthesize(&history.parsed).ok()?;
    history.events.sort_by_key(|event| event.time);
    let grace = dice.below(3);
    let mut tracker = Tracker::with_grace(&history.parsed, grace as u64);
    let mut changes = Vec::new();
    let mut seen: Vec<Occurrence> = Vec::new();
    for event in &history.events {
        // The note relies on the protocol's order of messages.
        if history.protocol.could_follow(event, &seen) {
            changes.extend(tracker.advance(event.time - 1));
            changes.extend(tracker.record(event.time, &event.message()).unwrap());
            seen.push(event.clone());
        }
    }
    changes.retain(|change| change.time().is_none() && change.state() >= State::Expired);
    for change in &changes {
        let about_it = format!("`{}`", change.commitment());
        let is_noted = synthesis.warnings().iter().any(|note| {
            ["retractable", "never-met"].contains(&note.code())
                && note.message().contains(&about_it)
        });
        assert!(is_noted, "{change}\n{}", history.text);
    }
    Some(!changes.is_empty())
}

/// Returns the final states.
pub fn agrees_in_any_order(dice: &mut Dice<'_>) -> States {
    let history = History::generate(dice);
    let semantics = history.semantics();
    let text = &history.text;
    let mut arrivals = history.events.clone();
    if dice.one_in(2) {
        arrivals.sort_by_key(|event| event.time);
    }
    let mut tracker = Tracker::new(&history.parsed);
    let mut patient = Tracker::with_grace(&history.parsed, 3);
    let mut seen = Vec::<Occurrence>::new();
    let mut heard = States::new();
    let mut now = 0;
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
