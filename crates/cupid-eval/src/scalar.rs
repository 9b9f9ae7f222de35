//! Commitments whose events all have the same keys. An instance is then one record of the
//! history, and each formula is just two times.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::sync::Arc;

use cupid_syntax::{
    CommitmentId, Commitments, Connective, Edge, Event, SchemaId, State, Term, TermId, Window,
};

use crate::RecordId;
use crate::evaluator::{Context, Debt, Inference};
use crate::history::Record;
use crate::layout::Layout;
use crate::moment::{Moment, NEVER};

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
    /// By commitment, its own terms.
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
    /// One bit for each of `times` that is set, the last of which is when to look again.
    present: u8,
    times: [i64; 6],
}

const WAKE: usize = 5;

impl Standing {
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
    standings: Vec<Vec<Standing>>,
    timers: BTreeSet<(i64, RecordId, CommitmentId)>,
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
                plan.terms[id.index()] = model.within(&model[id].lifecycle, false);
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
            timers: BTreeSet::new(),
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
        self.timers.first().map(|timer| timer.0)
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
        while let Some(&(_, record, commitment)) =
            self.timers.first().filter(|timer| timer.0 <= context.now)
        {
            self.timers.pop_first();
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
            self.standings.resize(id.index() + 1, Vec::new());
        }
        let (record, standings) = (context.history.record(id), &mut self.standings[id.index()]);
        let judge = Judge { context, record, standings, times: &mut self.scratch, wake: NEVER };
        let new = judge.commitment(commitment, &self.plan.terms[commitment.index()]);
        let old = match standings.binary_search_by_key(&commitment, |standing| standing.commitment)
        {
            Ok(index) => std::mem::replace(&mut standings[index], new),
            Err(_) if new.present == 0 => return,
            Err(index) => {
                if standings.len() == standings.capacity() {
                    standings.reserve_exact(standings.len() / 2 + 1);
                }
                standings.insert(index, new);
                Standing { present: 0, ..new }
            }
        };
        if old.get(WAKE) != new.get(WAKE) {
            old.get(WAKE)
                .into_iter()
                .for_each(|due| _ = self.timers.remove(&(due, id, commitment)));
            self.timers.extend(new.get(WAKE).map(|due| (due, id, commitment)));
        }
        for state in State::ALL
            .into_iter()
            .filter(|&state| old.get(state as usize) != new.get(state as usize))
        {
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
                .for_each(|due| _ = self.timers.remove(&(due, record, standing.commitment)));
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
        let mut standing = Standing { commitment, present: 0, times: [0; 6] };
        let met = model[commitment].lifecycle.iter().map(|term| self.times[term.index()].met);
        for (index, time) in met.chain([self.wake]).enumerate() {
            if let Ok(time) = i64::try_from(time) {
                standing.present |= 1 << index;
                standing.times[index] = time;
            }
        }
        standing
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
        let (lower, upper) =
            (window.lower.map(|edge| self.edge(edge)), window.upper.map(|edge| self.edge(edge)));
        let inside = lower.is_none_or(|lower| lower <= time)
            && upper.is_none_or(|upper| upper != NEVER && time < upper);
        let early =
            if lower.is_some_and(|lower| lower != NEVER && time < lower) { time } else { NEVER };
        let late = upper.filter(|&upper| upper <= time).unwrap_or(NEVER);
        Times {
            met: if inside { time } else { NEVER },
            missed: Moment::at(early).earlier(Moment::deadline(late, self.context.grace)),
        }
    }

    /// [`NEVER`] stands for unknown.
    #[inline]
    fn edge(&mut self, edge: Edge) -> i128 {
        match edge.anchor.map_or(0, |anchor| self.event(anchor)) {
            NEVER => NEVER,
            time => time + i128::from(edge.offset),
        }
    }

    #[inline]
    fn event(&mut self, event: Event) -> i128 {
        let time = match event {
            Event::Message(group) => {
                self.record.event(self.context.model[group].schemas[0]).map(|event| event.time)
            }
            Event::Lifecycle(nested, state) => {
                let index =
                    self.standings.binary_search_by_key(&nested, |standing| standing.commitment);
                index.ok().and_then(|index| self.standings[index].get(state as usize))
            }
        };
        time.map_or(NEVER, |time| self.if_due(Moment::at(time.into())))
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
