//! Cupid's meaning with a single key: the table in the manual, and nothing else.
//!
//! There are no rows and no joins here. Given one line's messages and those of its order, it says
//! what a commitment that is made per line must do.

use std::collections::BTreeMap;

use tosca::State;

use super::condition::holds;
use crate::generate::commitments::{Commitment, Edge, Event, Formula};
use crate::generate::history::{Occurrence, Row};

pub const NEVER: i64 = i64::MAX;

/// The time of each lifecycle event that has occurred by `now`, by commitment.
pub fn states_alone(
    commitments: &[Commitment],
    events: &[Occurrence],
    now: i64,
) -> BTreeMap<(usize, State), i64> {
    let events: Vec<_> = events.iter().filter(|event| event.time <= now).collect();
    let mut line = Line {
        messages: events.iter().map(|event| (&*event.name, event.time)).collect(),
        values: events.iter().flat_map(|event| event.values.clone()).collect(),
        lifecycles: BTreeMap::new(),
        now,
    };
    for (number, commitment) in commitments.iter().enumerate() {
        let detach = commitment.detach.as_ref().unwrap_or(&commitment.create);
        let [create_met, detach_met, discharge_met] =
            [&commitment.create, detach, &commitment.discharge].map(|clause| line.met(clause));
        let detached = create_met.max(detach_met);
        let times = [
            create_met,
            detached,
            create_met.min(detach_met).max(discharge_met),
            create_met.max(line.missed(detach)),
            detached.max(line.missed(&commitment.discharge)),
        ];
        for (state, time) in State::ALL.into_iter().zip(times).filter(|&(_, time)| time <= now) {
            line.lifecycles.insert((number, state), time);
        }
    }
    line.lifecycles
}

struct Line<'a> {
    messages: BTreeMap<&'a str, i64>,
    values: Row,
    lifecycles: BTreeMap<(usize, State), i64>,
    now: i64,
}

impl Line<'_> {
    fn time(&self, event: &Event) -> Option<i64> {
        match event {
            Event::Message(name) => self.messages.get(&**name).copied(),
            Event::Lifecycle(state, number) => self.lifecycles.get(&(*number, *state)).copied(),
        }
    }

    /// `None` while the edge is unknown. An absent edge is `limit`.
    fn edge(&self, edge: &Option<Edge>, limit: i64) -> Option<i64> {
        match edge {
            None => Some(limit),
            Some(Edge { anchor: None, offset }) => Some(*offset),
            Some(Edge { anchor: Some(anchor), offset }) => Some(self.time(anchor)? + offset),
        }
    }

    fn met(&self, formula: &Formula) -> i64 {
        let time = match formula {
            Formula::Window(event, lower, upper) => {
                match (self.edge(lower, i64::MIN), self.time(event), self.edge(upper, NEVER)) {
                    (Some(lower), Some(time), Some(upper)) if lower <= time && time < upper => time,
                    _ => NEVER,
                }
            }
            Formula::And(all) => all.iter().map(|part| self.met(part)).max().unwrap(),
            Formula::Or(all) => all.iter().map(|part| self.met(part)).min().unwrap(),
            Formula::Except(subject, exception) => self.met(subject).max(self.missed(exception)),
            Formula::Where(inner, ..) if self.verdict(formula) == Some(true) => self.met(inner),
            Formula::Where(..) => NEVER,
        };
        if time <= self.now { time } else { NEVER }
    }

    fn missed(&self, formula: &Formula) -> i64 {
        match formula {
            Formula::Window(event, lower, upper) => {
                let time = self.time(event).unwrap_or(NEVER);
                let early = if self.edge(lower, i64::MIN).is_some_and(|lower| time < lower) {
                    time
                } else {
                    NEVER
                };
                early.min(self.edge(upper, NEVER).filter(|&upper| upper <= time).unwrap_or(NEVER))
            }
            Formula::And(all) => all.iter().map(|part| self.missed(part)).min().unwrap(),
            Formula::Or(all) => all.iter().map(|part| self.missed(part)).max().unwrap(),
            Formula::Except(subject, exception) => self.missed(subject).min(self.met(exception)),
            Formula::Where(inner, ..) if self.verdict(formula) == Some(false) => {
                self.missed(inner).min(self.met(inner))
            }
            Formula::Where(inner, ..) => self.missed(inner),
        }
    }

    /// Whether a condition holds, once its formula and any create clause that it reads are met.
    fn verdict(&self, formula: &Formula) -> Option<bool> {
        let Formula::Where(inner, create, condition) = formula else { return None };
        create
            .iter()
            .chain([inner])
            .all(|part| self.met(part) != NEVER)
            .then(|| holds(condition, &self.values))
    }
}
