//! Commitments whose events all have the same keys. An instance is then one record of the
//! history, and each formula is just two times.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use cupid_syntax::{
    Commitment, CommitmentId, Commitments, Connective, Edge, Event, SchemaId, State, Term, TermId,
    Window,
};

use smallvec::SmallVec;

use crate::RecordId;
use crate::binding::search;
use crate::evaluator::{Context, Debt, Inference};
use crate::history::Record;
use crate::layout::Layout;
use crate::moment::{Moment, NEVER};
use crate::timers::Timers;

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

/// One commitment in one record.
#[derive(Clone, Copy)]
struct Standing {
    commitment: CommitmentId,
    /// One bit for each of `times` that is set. The others are zero.
    present: u8,
    /// By state, and last when to look again.
    times: [i64; 6],
}

const WAKE: usize = 5;

impl Standing {
    fn empty(commitment: CommitmentId) -> Self {
        Self { commitment, present: 0, times: [0; 6] }
    }

    /// One bit for each of `times` that is not the same in both.
    #[inline]
    fn differences(&self, other: &Self) -> u8 {
        let moved = |index: usize| u8::from(self.times[index] != other.times[index]) << index;
        (0..=WAKE).fold(self.present ^ other.present, |bits, index| bits | moved(index))
    }

    #[inline]
    fn get(&self, index: usize) -> Option<i64> {
        (self.present >> index & 1 == 1).then_some(self.times[index])
    }
}

#[derive(Clone, Copy)]
struct Times {
    met: i128,
    missed: Moment,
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

/// Works out the times of one commitment's terms in one record, by the table in `docs/cupid.md`.
struct Judge<'a> {
    context: &'a Context<'a>,
    record: &'a Record,
    standings: &'a [Standing],
    times: &'a mut [Times],
    /// The first time after now at which the answer could change by itself.
    wake: i128,
}

impl Judge<'_> {
    #[inline]
    fn commitment(mut self, commitment: CommitmentId, terms: &[TermId]) -> Standing {
        let model = self.context.model;
        for &term in terms {
            self.times[term.index()] = self.term(&model[term]);
        }
        let mut standing = Standing::empty(commitment);
        let [created, detached, discharged, expired, violated] = self.lifecycle(&model[commitment]);
        let all = [created, detached, discharged, expired, violated, self.wake];
        for (index, time) in all.into_iter().enumerate() {
            if let Ok(time) = i64::try_from(time) {
                standing.present |= 1 << index;
                standing.times[index] = time;
            }
        }
        standing
    }

    /// The lifecycle formulas, worked out once and for all: they are most of a small commitment.
    #[inline]
    fn lifecycle(&mut self, commitment: &Commitment) -> [i128; 5] {
        let create = self.times[commitment.create.index()];
        let detach = self.times[commitment.detach.index()];
        let discharge = self.times[commitment.discharge.index()];
        let detached = create.met.max(detach.met);
        let discharged = create.met.min(detach.met).max(discharge.met);
        let expired = self.except(create.met, detach.missed);
        let violated = self.except(detached, discharge.missed);
        [create.met, detached, discharged, expired, violated]
    }

    #[inline]
    fn except(&mut self, met: i128, missed: Moment) -> i128 {
        if met == NEVER || missed.time == NEVER {
            NEVER
        } else {
            self.if_due(Moment::at(met).later(missed))
        }
    }

    #[inline]
    fn term(&mut self, term: &Term) -> Times {
        match term {
            Term::Window(window) => self.window(window),
            Term::Chain(connective, operands) => {
                let (first, rest) = (
                    self.times[operands[0].index()],
                    operands[1..].iter().map(|t| self.times[t.index()]),
                );
                match connective {
                    Connective::And => rest.fold(first, |a, b| Times {
                        met: a.met.max(b.met),
                        missed: a.missed.earlier(b.missed),
                    }),
                    Connective::Or => rest.fold(first, |a, b| Times {
                        met: a.met.min(b.met),
                        missed: a.missed.later(b.missed),
                    }),
                    Connective::Except => {
                        let met =
                            rest.clone().fold(Moment::at(first.met), |met, b| met.later(b.missed));
                        let missed =
                            rest.fold(first.missed, |missed, b| missed.earlier(Moment::at(b.met)));
                        Times { met: self.if_due(met), missed }
                    }
                }
            }
            Term::Where { inner, borrowed, condition } => {
                let inner = self.times[inner.index()];
                if inner.met == NEVER
                    || borrowed.is_some_and(|create| self.times[create.index()].met == NEVER)
                {
                    Times { met: NEVER, ..inner }
                } else if condition.holds(&|&attribute| self.record.value(attribute)) {
                    inner
                } else {
                    Times { met: NEVER, missed: inner.missed.earlier(Moment::at(inner.met)) }
                }
            }
        }
    }

    #[inline]
    fn window(&mut self, window: &Window) -> Times {
        let time = self.event(window.event);
        let mut times = Times { met: time, missed: Moment::NEVER };
        match window.upper.as_ref().map(|edge| self.edge(edge)) {
            Some(NEVER) => times.met = NEVER,
            Some(upper) if upper <= time => {
                times = Times { met: NEVER, missed: Moment::deadline(upper, self.context.grace) }
            }
            _ => {}
        }
        match window.lower.as_ref().map(|edge| self.edge(edge)) {
            Some(NEVER) => times.met = NEVER,
            Some(lower) if time < lower => {
                times = Times { met: NEVER, missed: times.missed.earlier(Moment::at(time)) }
            }
            _ => {}
        }
        times
    }

    /// [`NEVER`] stands for unknown.
    #[inline(always)]
    fn edge(&mut self, edge: &Edge) -> i128 {
        let Some(anchor) = edge.anchor else { return edge.offset.into() };
        match self.event(anchor) {
            NEVER => NEVER,
            time => time + i128::from(edge.offset),
        }
    }

    #[inline(always)]
    fn event(&mut self, event: Event) -> i128 {
        let time = match event {
            Event::Message(group) => {
                self.record.event(self.context.model[group].schemas[0]).map(|event| event.time)
            }
            Event::Lifecycle(nested, state) => {
                let index = search(self.standings, nested, |standing| standing.commitment);
                index.ok().and_then(|index| self.standings[index].get(state as usize))
            }
        };
        match time {
            Some(time) if time <= self.context.now => time.into(),
            Some(later) => self.if_due(Moment::at(later.into())),
            None => NEVER,
        }
    }

    #[inline]
    fn if_due(&mut self, moment: Moment) -> i128 {
        if moment.due <= self.context.now.into() {
            return moment.time;
        }
        self.wake = self.wake.min(moment.due);
        NEVER
    }
}
