//! Cupid's meaning by nested loops, worked out afresh from all the events each time.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use tosca::{State, Value};

use crate::generate::commitments::{Commitment, Condition, Edge, Event, Formula};
use crate::generate::history::{Occurrence, Row};
use crate::generate::protocol::Protocol;

const NEVER: i64 = i64::MAX;

/// The time of each lifecycle event, by commitment and key.
pub type States = BTreeMap<(String, Row, State), i64>;
type Rows = Vec<(Row, i64)>;

#[derive(Clone)]
pub struct Shape {
    pub attributes: BTreeSet<String>,
    pub keys: BTreeSet<String>,
    /// Whether rows with one key can differ.
    varies: bool,
}

#[derive(Clone, Copy)]
pub struct Semantics<'a> {
    pub protocol: &'a Protocol,
    pub commitments: &'a [Commitment],
}

impl Semantics<'_> {
    fn lifecycle(&self, number: usize, state: State) -> Formula {
        let Commitment { create, detach, discharge, .. } = self.commitments[number].clone();
        let (detach, and) =
            (detach.unwrap_or_else(|| create.clone()), |a, b| Formula::And(vec![a, b]));
        match state {
            State::Created => create,
            State::Detached => and(create, detach),
            State::Discharged => {
                Formula::Or(vec![and(create, discharge.clone()), and(detach, discharge)])
            }
            State::Expired => Formula::Except(create.into(), detach.into()),
            State::Violated => Formula::Except(and(create, detach).into(), discharge.into()),
        }
    }

    pub fn shape(&self, formula: &Formula) -> Shape {
        match formula {
            Formula::Window(event, lower, upper) => {
                let anchors = lower.iter().chain(upper).filter_map(|edge| edge.anchor.as_ref());
                both(anchors.chain([event]).map(|event| self.event_shape(event)))
            }
            Formula::And(all) => both(all.iter().map(|part| self.shape(part))),
            Formula::Or(all) => either(all.iter().map(|part| self.shape(part)).collect()),
            Formula::Except(subject, _) => self.shape(subject),
            Formula::Where(inner, create, _) => {
                both(create.iter().chain([inner]).map(|part| self.shape(part)))
            }
        }
    }

    fn event_shape(&self, event: &Event) -> Shape {
        match event {
            Event::Lifecycle(state, number) => self.shape(&self.lifecycle(*number, *state)),
            Event::Message(name) => {
                let schemas = self.protocol.schemas.iter().filter(|schema| schema.name == *name);
                either(
                    schemas
                        .map(|schema| Shape {
                            attributes: schema.carried(),
                            keys: schema.keys.clone(),
                            varies: false,
                        })
                        .collect(),
                )
            }
        }
    }

    pub fn states(&self, events: &[Occurrence], now: i64) -> States {
        let mut judge = Judge { semantics: *self, events, now, lifecycles: BTreeMap::new() };
        let mut states = States::new();
        for (number, state) in
            (0..self.commitments.len()).flat_map(|number| State::ALL.map(|state| (number, state)))
        {
            let formula = self.lifecycle(number, state);
            let rows = judge.met(&formula);
            let keyed = earliest(
                rows.iter().map(|(row, time)| (only(row, &self.shape(&formula).keys), *time)),
            );
            states.extend(
                keyed.into_iter().map(|(key, time)| ((format!("K{number}"), key, state), time)),
            );
            judge.lifecycles.insert((number, state), rows);
        }
        states
    }
}

fn both(shapes: impl Iterator<Item = Shape>) -> Shape {
    shapes
        .reduce(|a, b| Shape {
            attributes: &a.attributes | &b.attributes,
            keys: &a.keys | &b.keys,
            varies: a.varies || b.varies,
        })
        .unwrap()
}

fn either(shapes: Vec<Shape>) -> Shape {
    let common = |part: fn(&Shape) -> &BTreeSet<String>| {
        shapes.iter().fold(part(&shapes[0]).clone(), |all, shape| &all & part(shape))
    };
    let (attributes, keys) = (common(|shape| &shape.attributes), common(|shape| &shape.keys));
    Shape {
        varies: attributes != keys && shapes.iter().any(|shape| shape.varies || shape.keys != keys),
        attributes,
        keys,
    }
}

fn only(row: &Row, names: &BTreeSet<String>) -> Row {
    row.iter()
        .filter(|(name, _)| names.contains(*name))
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}

fn binds(row: &Row, names: &BTreeSet<String>) -> bool {
    names.iter().all(|name| row.contains_key(name))
}

/// Each of `rows` that agrees with `with`, extended by it.
fn joined(rows: Rows, with: &Row) -> Rows {
    let agreeing = rows.into_iter().filter(|(row, _)| {
        row.iter().all(|(name, value)| with.get(name).is_none_or(|other| other == value))
    });
    agreeing.map(|(row, time)| (row.into_iter().chain(with.clone()).collect(), time)).collect()
}

fn earliest(rows: impl IntoIterator<Item = (Row, i64)>) -> Rows {
    let mut first = BTreeMap::new();
    rows.into_iter().for_each(|(row, time)| {
        _ = first.entry(row).and_modify(|first: &mut i64| *first = time.min(*first)).or_insert(time)
    });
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
                let (attributes, seen) = (
                    self.semantics.event_shape(event).attributes,
                    self.events.iter().filter(|e| e.name == *name && e.time <= self.now),
                );
                seen.map(|event| (only(&event.values, &attributes), event.time)).collect()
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

    fn met(&self, formula: &Formula) -> Rows {
        let mut rows = Rows::new();
        match formula {
            Formula::Window(event, lower, upper) => {
                for (row, time) in self.occurrences(event, &Row::new()) {
                    for (row, _) in self
                        .edges(lower, i64::MIN, &row)
                        .into_iter()
                        .filter(|(_, lower)| *lower <= time)
                    {
                        rows.extend(
                            self.edges(upper, NEVER, &row)
                                .into_iter()
                                .filter(|(_, upper)| time < *upper)
                                .map(|(row, _)| (row, time)),
                        );
                    }
                }
            }
            Formula::And(all) => {
                rows.push((Row::new(), i64::MIN));
                for part in all.iter().map(|part| self.met(part)) {
                    rows = rows
                        .iter()
                        .flat_map(|(row, a)| {
                            joined(part.clone(), row).into_iter().map(|(row, b)| (row, b.max(*a)))
                        })
                        .collect();
                }
            }
            Formula::Or(all) => {
                let common = self.semantics.shape(formula).attributes;
                rows.extend(
                    all.iter()
                        .flat_map(|part| self.met(part))
                        .map(|(row, time)| (only(&row, &common), time)),
                );
            }
            Formula::Except(subject, exception) => {
                let despite = self
                    .met(subject)
                    .into_iter()
                    .map(|(row, time)| (time.max(self.missed(exception, &row)), row));
                rows.extend(
                    despite.filter(|(time, _)| *time <= self.now).map(|(time, row)| (row, time)),
                );
            }
            Formula::Where(inner, create, condition) => rows.extend(
                self.tested(inner, create).into_iter().filter(|(row, _)| holds(condition, row)),
            ),
        }
        earliest(rows)
    }

    fn tested(&self, inner: &Formula, create: &Option<Box<Formula>>) -> Rows {
        let context = create.as_ref().map_or(vec![(Row::new(), 0)], |create| self.met(create));
        context.iter().flat_map(|(row, _)| joined(self.met(inner), row)).collect()
    }

    fn missed(&self, formula: &Formula, row: &Row) -> i64 {
        let shape = self.semantics.shape(formula);
        let is_single = !shape.varies && binds(row, &shape.keys);
        let unless_met =
            |time: i64| if joined(self.met(formula), row).is_empty() { time } else { NEVER };
        let on_closing = || if is_single { NEVER } else { unless_met(self.closes(formula, row)) };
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
                let early = self
                    .occurrences(event, row)
                    .into_iter()
                    .filter(|seen| self.occurs_once(event, row) && is_early(seen));
                late.min(first(early.collect()))
            }
            Formula::And(all) => {
                all.iter().map(|part| self.missed(part, row)).fold(on_closing(), i64::min)
            }
            Formula::Or(all) => all
                .iter()
                .map(|part| self.missed(part, &only(row, &shape.attributes)))
                .max()
                .unwrap(),
            Formula::Except(subject, exception) => {
                let other = self.semantics.shape(exception);
                let linking =
                    &(&shape.keys & &other.attributes) | &(&other.keys & &shape.attributes);
                self.missed(subject, row).min(if binds(row, &linking) {
                    first(joined(self.met(exception), row))
                } else {
                    NEVER
                })
            }
            Formula::Where(inner, create, _) if is_single => self
                .missed(inner, row)
                .min(unless_met(first(joined(self.tested(inner, create), row)))),
            Formula::Where(inner, ..) => self.missed(inner, row).min(on_closing()),
        }
    }

    fn occurs_once(&self, event: &Event, row: &Row) -> bool {
        let shape = self.semantics.event_shape(event);
        let schemas = self
            .semantics
            .protocol
            .schemas
            .iter()
            .filter(|schema| matches!(event, Event::Message(name) if *name == schema.name));
        !shape.varies && binds(row, &shape.keys) && schemas.count() < 2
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
                let row = if matches!(formula, Formula::Or(_)) {
                    only(row, &self.semantics.shape(formula).attributes)
                } else {
                    row.clone()
                };
                all.iter().map(|part| self.closes(part, &row)).max().unwrap()
            }
            Formula::Except(..) => NEVER,
            Formula::Where(inner, ..) => self.closes(inner, row),
        }
    }
}

fn holds(Condition { left, shift, test, right, negated }: &Condition, row: &Row) -> bool {
    let left = if *shift == 0 {
        Some(row[left].clone())
    } else {
        row[left].as_f64().map(|number| Value::from(number + *shift as f64))
    };
    let right = right.as_ref().map_or(2.into(), |name| row[name].clone());
    let compared = left.is_some_and(|left| {
        let numbers = left.as_f64().zip(right.as_f64()).and_then(|(a, b)| a.partial_cmp(&b));
        let order = numbers.or(left.as_str().zip(right.as_str()).map(|(a, b)| a.cmp(b)));
        match (*test, order) {
            ("!=", _) => left != right,
            (_, None) => false,
            (_, Some(Ordering::Less)) => test.contains('<'),
            (_, Some(Ordering::Equal)) => test.contains('='),
            (_, Some(Ordering::Greater)) => test.contains('>'),
        }
    });
    compared != *negated
}
