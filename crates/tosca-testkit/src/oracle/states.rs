//! Cupid's meaning over any keys by nested loops, worked out afresh from all the events each time.

use std::collections::BTreeMap;

use tosca::State;

use super::condition::holds;
use super::shapes::{Among, Names, Semantics};
use crate::generate::commitments::{Edge, Event, Formula};
use crate::generate::history::{Occurrence, Row};

const NEVER: i64 = i64::MAX;

/// The time of each lifecycle event, by commitment and key.
pub type States = BTreeMap<(String, Row, State), i64>;
type Rows = Vec<(Row, i64)>;

/// One way to meet a formula, with the exceptions that have yet to be judged for it.
#[derive(Clone)]
struct Way<'f> {
    row: Row,
    time: i64,
    exceptions: Vec<&'f Formula>,
}

impl Semantics<'_> {
    pub fn states(&self, events: &[Occurrence], now: i64) -> States {
        let mut judge = Judge { semantics: *self, events, now, lifecycles: BTreeMap::new() };
        let mut states = States::new();
        for number in 0..self.commitments.len() {
            let create = &self.commitments[number].create;
            let created = judge.met(create, &Row::new());
            for state in State::ALL {
                let formula = self.lifecycle(number, state);
                let mut ways = Vec::new();
                for way in judge.ways(&formula, &Row::new()) {
                    // A discharge that names no line counts for each line that was created.
                    if binds(&way.row, &self.shape(create).keys) {
                        ways.push(way);
                    } else {
                        ways.extend(
                            joined(created.clone(), &way.row)
                                .into_iter()
                                .map(|(row, _)| Way { row, ..way.clone() }),
                        );
                    }
                }
                let shape = self.event_shape(&Event::Lifecycle(state, number), Among::Every);
                let rows = earliest(&judge.judged(ways), &shape.attributes);
                for (key, time) in earliest(&rows, &shape.keys) {
                    states.insert((format!("K{number}"), key, state), time);
                }
                judge.lifecycles.insert((number, state), rows);
            }
        }
        states
    }
}

fn binds(row: &Row, names: &Names) -> bool {
    names.iter().all(|name| row.contains_key(name))
}

/// Each of `rows` that agrees with `with`, extended by it.
fn joined(mut rows: Rows, with: &Row) -> Rows {
    rows.retain(|(row, _)| {
        row.iter().all(|(name, value)| with.get(name).is_none_or(|other| other == value))
    });
    for (row, _) in &mut rows {
        row.extend(with.clone());
    }
    rows
}

/// The rows cut down to `names`, each at its earliest time.
fn earliest(rows: &Rows, names: &Names) -> Rows {
    let mut first = BTreeMap::new();
    for (row, time) in rows {
        let mut row = row.clone();
        row.retain(|name, _| names.contains(name));
        let first = first.entry(row).or_insert(*time);
        *first = *time.min(first);
    }
    first.into_iter().collect()
}

fn first(rows: Rows) -> i64 {
    rows.into_iter().map(|(_, time)| time).min().unwrap_or(NEVER)
}

struct Judge<'a> {
    semantics: Semantics<'a>,
    events: &'a [Occurrence],
    now: i64,
    lifecycles: BTreeMap<(usize, State), Rows>,
}

impl Judge<'_> {
    fn occurrences(&self, event: &Event, with: &Row) -> Rows {
        let rows = match event {
            Event::Lifecycle(state, number) => self.lifecycles[&(*number, *state)].clone(),
            Event::Message(name) => {
                let seen = self.events.iter().filter(|e| e.name == *name && e.time <= self.now);
                seen.map(|event| (event.values.clone(), event.time)).collect()
            }
        };
        joined(rows, with)
    }

    /// The known times of an edge. An absent edge is `limit`.
    fn edges(&self, edge: &Option<Edge>, limit: i64, with: &Row) -> Rows {
        match edge {
            None => vec![(with.clone(), limit)],
            Some(Edge { anchor: None, offset }) => vec![(with.clone(), *offset)],
            Some(Edge { anchor: Some(anchor), offset }) => self
                .occurrences(anchor, with)
                .into_iter()
                .map(|(row, time)| (row, time + offset))
                .collect(),
        }
    }

    fn met(&self, formula: &Formula, with: &Row) -> Rows {
        self.judged(self.ways(formula, with))
    }

    fn judged(&self, ways: Vec<Way<'_>>) -> Rows {
        let mut rows = Rows::new();
        for Way { row, time, exceptions } in ways {
            let time = exceptions
                .iter()
                .map(|exception| self.missed(exception, &row, None))
                .fold(time, i64::max);
            rows.extend((time <= self.now).then_some((row, time)));
        }
        rows
    }

    fn ways<'f>(&self, formula: &'f Formula, with: &Row) -> Vec<Way<'f>> {
        let mut ways = Vec::new();
        match formula {
            Formula::Window(event, lower, upper) => {
                for (row, time) in self.occurrences(event, with) {
                    for (row, from) in self.edges(lower, i64::MIN, &row) {
                        for (row, until) in self.edges(upper, NEVER, &row) {
                            ways.extend((from..until).contains(&time).then_some(Way {
                                row,
                                time,
                                exceptions: Vec::new(),
                            }));
                        }
                    }
                }
            }
            Formula::And(all) => {
                ways.push(Way { row: with.clone(), time: i64::MIN, exceptions: Vec::new() });
                for part in all {
                    for a in std::mem::take(&mut ways) {
                        for b in self.ways(part, &a.row) {
                            ways.push(Way {
                                row: b.row,
                                time: a.time.max(b.time),
                                exceptions: [a.exceptions.clone(), b.exceptions].concat(),
                            });
                        }
                    }
                }
            }
            Formula::Or(all) => ways.extend(all.iter().flat_map(|part| self.ways(part, with))),
            Formula::Except(subject, exception) => {
                ways = self.ways(subject, with);
                for way in &mut ways {
                    way.exceptions.push(exception);
                }
            }
            Formula::Where(inner, create, condition) => {
                ways = self.tested(inner, create, with);
                ways.retain(|way| holds(condition, &way.row));
            }
        }
        ways
    }

    fn tested<'f>(
        &self,
        inner: &'f Formula,
        create: &Option<Box<Formula>>,
        with: &Row,
    ) -> Vec<Way<'f>> {
        let created =
            create.as_ref().map_or(vec![(Row::new(), 0)], |create| self.met(create, &Row::new()));
        joined(created, with).iter().flat_map(|(row, _)| self.ways(inner, row)).collect()
    }

    /// `whole` is the widest conjunction around the formula.
    fn missed(&self, formula: &Formula, row: &Row, whole: Option<&Formula>) -> i64 {
        let around = whole.unwrap_or(formula);
        let shape = |formula, among| self.semantics.shape_among(formula, among);
        let is_single = || binds(row, &shape(formula, Among::Some).keys);
        let unless_met = |time: i64| if self.met(formula, row).is_empty() { time } else { NEVER };
        let on_closing = || if is_single() { NEVER } else { unless_met(self.closes(formula, row)) };
        match formula {
            Formula::Window(event, lower, upper) => {
                let is_early = |(row, time): &(Row, i64)| {
                    (*time + 1..NEVER).contains(&first(self.edges(lower, i64::MIN, row)))
                };
                let keeps = |(row, upper): &(Row, i64)| {
                    self.occurrences(event, row)
                        .iter()
                        .any(|seen| seen.1 < *upper && !is_early(seen))
                };
                let late = if self.edges(upper, NEVER, row).iter().any(keeps) {
                    NEVER
                } else {
                    self.closes(formula, row)
                };
                let mut early = self.occurrences(event, row);
                early.retain(|seen| self.occurs_once(event, row) && is_early(seen));
                late.min(first(early))
            }
            Formula::And(all) => all
                .iter()
                .map(|part| self.missed(part, row, Some(around)))
                .fold(on_closing(), i64::min),
            Formula::Or(all) => all.iter().map(|part| self.missed(part, row, whole)).max().unwrap(),
            Formula::Except(subject, exception) => {
                let left = shape(around, Among::Some);
                let linking = &(&left.keys & &shape(exception, Among::All).attributes)
                    | &(&shape(exception, Among::Some).keys & &left.attributes);
                let overruled =
                    if binds(row, &linking) { first(self.met(exception, row)) } else { NEVER };
                self.missed(subject, row, Some(around)).min(overruled)
            }
            Formula::Where(inner, create, _) if is_single() => {
                let failed = unless_met(first(self.judged(self.tested(inner, create, row))));
                self.missed(inner, row, Some(around)).min(failed)
            }
            Formula::Where(inner, ..) => self.missed(inner, row, Some(around)).min(on_closing()),
        }
    }

    fn occurs_once(&self, event: &Event, row: &Row) -> bool {
        let schemas = self.semantics.protocol.schemas.iter();
        let namesakes =
            schemas.filter(|schema| matches!(event, Event::Message(name) if *name == schema.name));
        binds(row, &self.semantics.event_shape(event, Among::Some).keys) && namesakes.count() < 2
    }

    /// When the last window of a formula closes.
    fn closes(&self, formula: &Formula, row: &Row) -> i64 {
        match formula {
            Formula::Window(_, _, upper) => self
                .edges(upper, NEVER, row)
                .into_iter()
                .map(|(_, time)| time)
                .max()
                .unwrap_or(NEVER),
            Formula::And(all) | Formula::Or(all) => {
                all.iter().map(|part| self.closes(part, row)).max().unwrap()
            }
            Formula::Except(..) => NEVER,
            Formula::Where(inner, ..) => self.closes(inner, row),
        }
    }
}
