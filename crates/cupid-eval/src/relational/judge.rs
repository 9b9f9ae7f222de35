//! What formulas mean over several keys, as `docs/cupid.md` states it.

use cupid_syntax::{AttributeId, Commitments, Connective, Edge, Event, Term, TermId, Window};
use tosca_source::{Map, Set};

use super::plan::Plan;
use super::table::Table;
use crate::Pins;
use crate::binding::{Binding, binds_all, get, merge, project};
use crate::moment::{Moment, NEVER};

pub(super) struct Judge<'a> {
    pub model: &'a Commitments,
    pub plan: &'a Plan,
    pub tables: &'a mut [Table],
    pub grace: u64,
}

/// When a formula is missed for one instance, and when the last of its windows closes.
#[derive(Clone, Copy)]
struct Lapse {
    missed: Moment,
    closes: i128,
}

impl Judge<'_> {
    /// The rows of `term` that agree with `pins`, each with when it is met.
    pub(super) fn met(&mut self, term: TermId, pins: &Binding) -> Map<Pins, Moment> {
        let (model, plan) = (self.model, self.plan);
        let at = |(row, time): (Pins, i64)| (row, Moment::at(time.into()));
        earliest(match &model[term] {
            Term::Window(window) => self.inside(window, pins).into_iter().map(at).collect(),
            Term::Chain(Connective::And, operands) => {
                let tables: Set<_> = operands.iter().map(|&operand| plan.met(operand)).collect();
                let rows = self.join(&Vec::from_iter(tables), pins, i64::MIN, |latest, _, time| {
                    latest.max(time)
                });
                rows.into_iter().map(at).collect()
            }
            Term::Chain(Connective::Or, operands) => {
                return self.either(operands, &model.shape(term).attributes, pins);
            }
            Term::Chain(Connective::Except, operands) => {
                let rows: Vec<_> = self.tables[plan.met(operands[0])]
                    .shown(pins)
                    .map(|row| at((row.values.to_vec(), row.time)))
                    .collect();
                let despite = |(row, met): (Pins, Moment)| {
                    let met = operands[1..]
                        .iter()
                        .fold(met, |met, &exception| met.later(self.lapse(exception, &row).missed));
                    (row, met)
                };
                rows.into_iter().map(despite).collect()
            }
            Term::Where { condition, .. } => {
                let passes =
                    |(row, _): &(Pins, i64)| condition.holds(&|&attribute| get(row, attribute));
                self.tested(term, pins).into_iter().filter(passes).map(at).collect()
            }
        })
    }

    /// The rows of any of `operands`, cut down to `attributes`.
    pub(super) fn either(
        &mut self,
        operands: &[TermId],
        attributes: &[AttributeId],
        pins: &Binding,
    ) -> Map<Pins, Moment> {
        let mut rows = Vec::new();
        for &operand in operands {
            let shown = self.tables[self.plan.met(operand)].shown(pins);
            rows.extend(
                shown.map(|row| (project(&row.values, attributes), Moment::at(row.time.into()))),
            );
        }
        earliest(rows)
    }

    /// The rows that the condition of a `where` is tested on.
    fn tested(&mut self, term: TermId, pins: &Binding) -> Vec<(Pins, i64)> {
        let tables: Vec<_> =
            self.model[term].operands().map(|operand| self.plan.met(operand)).collect();
        self.join(&tables, pins, 0, |own, position, time| if position == 0 { time } else { own })
    }

    fn inside(&mut self, window: &Window, pins: &Binding) -> Vec<(Pins, i64)> {
        let tables: Vec<_> =
            window.events().map(|event| self.plan.occurrences(event, self.model)).collect();
        let rows = self.join(&tables, pins, [0; 3], |mut times, position, time| {
            times[position] = time;
            times
        });
        let within = |times: &[i64; 3]| {
            let time = i128::from(times[0]);
            window.lower.is_none_or(|edge| shifted(edge, times[1]) <= time)
                && window.upper.is_none_or(|edge| time < shifted(edge, times[tables.len() - 1]))
        };
        rows.into_iter()
            .filter(|(_, times)| within(times))
            .map(|(row, times)| (row, times[0]))
            .collect()
    }

    /// The natural join, folding the times of each row's parts. It starts from what `pins` touch,
    /// and follows shared attributes.
    fn join<T: Copy>(
        &mut self,
        tables: &[usize],
        pins: &Binding,
        start: T,
        fold: impl Fn(T, usize, i64) -> T,
    ) -> Vec<(Pins, T)> {
        let mut rows = vec![(pins.to_vec(), start)];
        let mut left: Vec<_> = (0..tables.len()).collect();
        while let Some((bound, _)) = rows.first().filter(|_| !left.is_empty()) {
            let shapes = || left.iter().map(|&position| &self.tables[tables[position]].shape);
            let next = (shapes().position(|shape| binds_all(bound, &shape.keys)))
                .or_else(|| shapes().position(|shape| bound.iter().any(|pin| shape.has(pin.0))));
            let position = left.swap_remove(next.unwrap_or(0));
            let mut joined = Vec::with_capacity(rows.len());
            for (row, sum) in &rows {
                let parts = self.tables[tables[position]].shown(row);
                joined.extend(
                    parts.map(|part| (merge(row, &part.values), fold(*sum, position, part.time))),
                );
            }
            rows = joined;
        }
        rows
    }

    fn first_met(&mut self, term: TermId, instance: &Binding) -> Option<i64> {
        self.tables[self.plan.met(term)].shown(instance).map(|row| row.time).min()
    }

    /// Whether at most one row of `term` can agree with `instance`.
    fn is_single(&self, term: TermId, instance: &Binding) -> bool {
        let shape = self.model.shape(term);
        !shape.varies && binds_all(instance, &shape.keys)
    }

    fn lapse(&mut self, term: TermId, instance: &Binding) -> Lapse {
        let model = self.model;
        match &model[term] {
            Term::Window(window) => self.window_lapse(window, instance),
            Term::Chain(Connective::Or, operands) => {
                let instance = project(instance, &model.shape(term).attributes);
                self.combined(operands, &instance, Moment::at(i128::MIN), Moment::later)
            }
            Term::Chain(Connective::And, operands) => {
                let lapse = self.combined(operands, instance, Moment::NEVER, Moment::earlier);
                self.closing(term, instance, lapse)
            }
            Term::Chain(Connective::Except, operands) => self.exception_lapse(operands, instance),
            Term::Where { inner, .. } => {
                let lapse = self.lapse(*inner, instance);
                self.condition_lapse(term, instance, lapse)
            }
        }
    }

    fn combined(
        &mut self,
        operands: &[TermId],
        instance: &Binding,
        start: Moment,
        pick: fn(Moment, Moment) -> Moment,
    ) -> Lapse {
        let mut all = Lapse { missed: start, closes: i128::MIN };
        for &operand in operands {
            let one = self.lapse(operand, instance);
            all =
                Lapse { missed: pick(all.missed, one.missed), closes: all.closes.max(one.closes) };
        }
        all
    }

    fn exception_lapse(&mut self, operands: &[TermId], instance: &Binding) -> Lapse {
        let mut missed = self.lapse(operands[0], instance).missed;
        for &exception in &operands[1..] {
            let linking = self.model.linking_keys(operands[0], exception);
            // Otherwise the exception may concern just one of the rows that could meet the formula.
            if let Some(time) =
                self.first_met(exception, instance).filter(|_| binds_all(instance, &linking))
            {
                missed = missed.earlier(Moment::at(time.into()));
            }
        }
        Lapse { missed, closes: NEVER }
    }

    fn condition_lapse(&mut self, term: TermId, instance: &Binding, inner: Lapse) -> Lapse {
        if !self.is_single(term, instance) {
            return self.closing(term, instance, inner);
        }
        let tested = self.tested(term, instance).into_iter().map(|(_, time)| time).min();
        match tested.filter(|_| self.first_met(term, instance).is_none()) {
            Some(time) => Lapse { missed: inner.missed.earlier(Moment::at(time.into())), ..inner },
            None => inner,
        }
    }

    /// A formula that several rows could meet is missed when its windows close on none.
    fn closing(&mut self, term: TermId, instance: &Binding, lapse: Lapse) -> Lapse {
        if self.is_single(term, instance)
            || self.tables[self.plan.met(term)].shown(instance).next().is_some()
        {
            return lapse;
        }
        Lapse { missed: lapse.missed.earlier(Moment::deadline(lapse.closes, self.grace)), ..lapse }
    }

    fn window_lapse(&mut self, window: &Window, instance: &Binding) -> Lapse {
        let deadlines = window.upper.map_or(Vec::new(), |edge| self.edges(edge, instance));
        let closes = deadlines.iter().map(|(_, time)| *time).max().unwrap_or(NEVER);
        let kept = deadlines.iter().any(|(row, deadline)| {
            self.any_occurrence(window, row, |time, early| time < *deadline && !early)
        });
        let mut missed = if kept { Moment::NEVER } else { Moment::deadline(closes, self.grace) };
        if window.lower.is_some() && self.occurs_once(window.event, instance) {
            self.any_occurrence(window, instance, |time, early| {
                missed = missed.earlier(Moment::at(if early { time } else { NEVER }));
                false
            });
        }
        Lapse { missed, closes }
    }

    fn occurs_once(&self, event: Event, instance: &Binding) -> bool {
        !self.model.repeats(event) && binds_all(instance, &self.model.event_shape(event).keys)
    }

    /// Each known time of an edge, with `instance` extended by the event it is measured from.
    fn edges(&mut self, edge: Edge, instance: &Binding) -> Vec<(Pins, i128)> {
        let Some(anchor) = edge.anchor else {
            return vec![(instance.to_vec(), edge.offset.into())];
        };
        let rows = self.tables[self.plan.occurrences(anchor, self.model)].shown(instance);
        rows.map(|row| (merge(instance, &row.values), shifted(edge, row.time))).collect()
    }

    /// Tests each occurrence of the window's event, by its time and whether it is early.
    fn any_occurrence(
        &mut self,
        window: &Window,
        instance: &Binding,
        mut test: impl FnMut(i128, bool) -> bool,
    ) -> bool {
        let table = self.plan.occurrences(window.event, self.model);
        let mut cursor = self.tables[table].seek(instance);
        while let Some((values, time)) = self.tables[table].next_shown(&mut cursor, instance) {
            let opens = window.lower.and_then(|edge| {
                self.edges(edge, &merge(instance, &values)).into_iter().map(|edge| edge.1).min()
            });
            if test(time.into(), opens.is_some_and(|opens| i128::from(time) < opens)) {
                return true;
            }
        }
        false
    }
}

fn shifted(edge: Edge, anchor_time: i64) -> i128 {
    i128::from(edge.offset) + edge.anchor.map_or(0, |_| i128::from(anchor_time))
}

fn earliest(rows: Vec<(Pins, Moment)>) -> Map<Pins, Moment> {
    let mut earliest = Map::<_, Moment>::default();
    for (row, met) in rows {
        earliest.entry(row).and_modify(|first| *first = first.earlier(met)).or_insert(met);
    }
    earliest
}
