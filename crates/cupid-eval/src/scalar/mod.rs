//! Commitments whose events all have the same keys. An instance is then one record of the
//! history, and each formula is just two times.

mod judge;
mod timers;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use cupid_syntax::{CommitmentId, Commitments, Event, SchemaId, State, TermId};

use smallvec::SmallVec;

use crate::RecordId;
use crate::binding::search;
use crate::evaluator::{Context, Debt, Inference};
use crate::layout::Layout;
use crate::moment::{Moment, NEVER};
use judge::{Judge, Standing, Times, WAKE};
use timers::Timers;

/// By commitment, the one table that all its events lie in, nested ones included.
pub(crate) fn tables(model: &Commitments, layout: &Layout) -> Vec<Option<usize>> {
    let mut tables: Vec<Option<usize>> = Vec::new();
    for commitment in &model.all {
        let events = model.events(&model.within(&commitment.lifecycle, false));
        let mut each = events.iter().map(|&event| match event {
            Event::Lifecycle(nested, _) => tables[nested.index()],
            Event::Message(group) => match model[group].schemas[..] {
                [schema] => Some(layout.places[schema.index()][0].table),
                _ => None,
            },
        });
        let first = each.next().flatten();
        let table = first.filter(|_| each.all(|table| table == first));
        tables.push(table);
    }
    tables
}

struct Plan {
    /// By commitment, the terms of its own clauses.
    terms: Vec<Vec<TermId>>,
    /// By schema and by commitment, the commitments that name it.
    message_readers: Vec<Vec<CommitmentId>>,
    lifecycle_readers: Vec<Vec<CommitmentId>>,
    reported: Vec<bool>,
}

#[derive(Clone)]
pub(crate) struct Scalar {
    plan: Arc<Plan>,
    /// By record, sorted by commitment.
    standings: Vec<SmallVec<[Standing; 1]>>,
    timers: Timers,
    /// Nested commitments come out first.
    stale: BinaryHeap<Reverse<(CommitmentId, RecordId)>>,
    /// By term.
    scratch: Vec<Times>,
}

impl Scalar {
    pub(crate) fn new(model: &Commitments, tracked: &[CommitmentId]) -> Self {
        let mut plan = Plan {
            terms: vec![Vec::new(); model.all.len()],
            message_readers: vec![Vec::new(); model.vocabulary.schemas.len()],
            lifecycle_readers: vec![Vec::new(); model.all.len()],
            reported: vec![false; model.all.len()],
        };
        tracked.iter().for_each(|id| plan.reported[id.index()] = true);
        for id in model.ids().rev() {
            if plan.reported[id.index()] || !plan.lifecycle_readers[id.index()].is_empty() {
                plan.terms[id.index()] =
                    model.within(&[model[id].create, model[id].detach, model[id].discharge], false);
                for event in model.events(&plan.terms[id.index()]) {
                    match event {
                        Event::Message(group) => {
                            plan.message_readers[model[group].schemas[0].index()].push(id)
                        }
                        Event::Lifecycle(nested, _) => {
                            plan.lifecycle_readers[nested.index()].push(id)
                        }
                    }
                }
            }
        }
        let scratch = vec![Times { met: NEVER, missed: Moment::NEVER }; model.terms.len()];
        Self {
            plan: Arc::new(plan),
            standings: Vec::new(),
            timers: Timers::default(),
            stale: BinaryHeap::new(),
            scratch,
        }
    }

    #[inline]
    pub(crate) fn touch(&mut self, record: RecordId, schema: SchemaId) {
        self.plan.message_readers[schema.index()]
            .iter()
            .for_each(|&id| self.stale.push(Reverse((id, record))));
    }

    #[inline]
    pub(crate) fn next_deadline(&self) -> Option<i64> {
        self.timers.earliest().map(|timer| timer.0)
    }

    /// The records that wait for a deadline.
    pub(crate) fn waiting(&self) -> impl Iterator<Item = RecordId> {
        self.timers.iter().map(|timer| timer.1)
    }

    /// Judges again each instance that an event has touched or a deadline has reached.
    #[inline]
    pub(crate) fn settle(
        &mut self,
        context: &Context<'_>,
        report: &mut impl FnMut(Inference, Option<i64>),
    ) {
        while let Some(timer @ (_, record, commitment)) =
            self.timers.earliest().filter(|timer| timer.0 <= context.now)
        {
            self.timers.remove(timer);
            self.stale.push(Reverse((commitment, record)));
        }
        let mut last = None;
        while let Some(Reverse(next)) = self.stale.pop() {
            if last.replace(next) != Some(next) {
                self.update(next.0, next.1, context, report);
            }
        }
    }

    fn update(
        &mut self,
        commitment: CommitmentId,
        id: RecordId,
        context: &Context<'_>,
        report: &mut impl FnMut(Inference, Option<i64>),
    ) {
        if self.standings.len() <= id.index() {
            self.standings.resize(id.index() + 1, SmallVec::new());
        }
        let (record, standings) = (context.history.record(id), &mut self.standings[id.index()]);
        let judge = Judge { context, record, standings, times: &mut self.scratch, wake: NEVER };
        let new = judge.commitment(commitment, &self.plan.terms[commitment.index()]);
        let old = match search(standings, commitment, |standing| standing.commitment) {
            Ok(index) => std::mem::replace(&mut standings[index], new),
            Err(_) if new.present == 0 => return,
            Err(index) => {
                if standings.len() == standings.capacity() {
                    standings.reserve_exact(standings.len() / 2 + 1);
                }
                standings.insert(index, new);
                Standing::empty(commitment)
            }
        };
        let differences = old.differences(&new);
        if differences >> WAKE == 1 {
            old.get(WAKE).into_iter().for_each(|due| self.timers.remove((due, id, commitment)));
            new.get(WAKE).into_iter().for_each(|due| self.timers.insert((due, id, commitment)));
        }
        for state in State::ALL.into_iter().filter(|&state| differences >> state as u8 & 1 == 1) {
            self.plan.lifecycle_readers[commitment.index()]
                .iter()
                .for_each(|&outer| self.stale.push(Reverse((outer, id))));
            if self.plan.reported[commitment.index()] {
                report(
                    Inference {
                        commitment,
                        key: context.key_of(id),
                        state,
                        time: new.get(state as usize),
                    },
                    old.get(state as usize),
                );
            }
        }
    }

    pub(crate) fn forget(&mut self, record: RecordId) {
        for standing in
            self.standings.get_mut(record.index()).map(std::mem::take).unwrap_or_default()
        {
            standing
                .get(WAKE)
                .into_iter()
                .for_each(|due| self.timers.remove((due, record, standing.commitment)));
        }
    }

    fn reported(&self) -> impl Iterator<Item = (RecordId, &Standing)> {
        let all = self
            .standings
            .iter()
            .enumerate()
            .flat_map(|(id, all)| all.iter().map(move |one| (RecordId::new(id), one)));
        all.filter(|(_, standing)| self.plan.reported[standing.commitment.index()])
    }

    pub(crate) fn inferences(&self, context: &Context<'_>) -> impl Iterator<Item = Inference> {
        self.reported().flat_map(move |(record, standing)| {
            let occurred =
                State::ALL.into_iter().filter(|&state| standing.get(state as usize).is_some());
            occurred.map(move |state| Inference {
                commitment: standing.commitment,
                key: context.key_of(record),
                state,
                time: standing.get(state as usize),
            })
        })
    }

    pub(crate) fn debts(&self, context: &Context<'_>) -> Vec<Debt> {
        let mut times = self.scratch.clone();
        let mut debt = |(id, standing): (RecordId, &Standing)| {
            let (commitment, record) = (standing.commitment, context.history.record(id));
            let detached = standing
                .get(State::Detached as usize)
                .filter(|_| standing.get(State::Discharged as usize).is_none())?;
            let judge = Judge {
                context,
                record,
                standings: &self.standings[id.index()],
                times: &mut times,
                wake: NEVER,
            };
            judge.commitment(commitment, &self.plan.terms[commitment.index()]);
            let missed = times[context.model[commitment].discharge.index()]
                .missed
                .later(Moment::at(detached.into()));
            let values = record.pins(
                &context
                    .model
                    .shape(context.model.lifecycle(commitment, State::Detached))
                    .attributes,
            );
            let violated = standing.get(State::Violated as usize).is_some();
            Some(Debt {
                commitment,
                values,
                deadline: missed.reachable().map(|(time, _)| time),
                violated,
            })
        };
        self.reported().filter_map(&mut debt).collect()
    }
}
