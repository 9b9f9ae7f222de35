//! What formulas mean within one record.

use cupid_syntax::{Commitment, CommitmentId, Connective, Edge, Event, Term, TermId, Window};

use crate::binding::search;
use crate::evaluator::Context;
use crate::history::Record;
use crate::moment::{Moment, NEVER};

/// One commitment in one record.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    pub commitment: CommitmentId,
    /// One bit for each of `times` that is set. The others are zero.
    pub present: u8,
    /// By state, and last when to look again.
    times: [i64; 6],
}

pub(super) const WAKE: usize = 5;

impl Standing {
    pub(super) fn empty(commitment: CommitmentId) -> Self {
        Self { commitment, present: 0, times: [0; 6] }
    }

    /// One bit for each of `times` that is not the same in both.
    #[inline]
    pub(super) fn differences(&self, other: &Self) -> u8 {
        let moved = |index: usize| u8::from(self.times[index] != other.times[index]) << index;
        (0..=WAKE).fold(self.present ^ other.present, |bits, index| bits | moved(index))
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<i64> {
        (self.present >> index & 1 == 1).then_some(self.times[index])
    }
}

#[derive(Clone, Copy)]
pub(super) struct Times {
    pub met: i128,
    pub missed: Moment,
}

/// Works out the times of one commitment's terms in one record, by the table in `docs/cupid.md`.
pub(super) struct Judge<'a> {
    pub context: &'a Context<'a>,
    pub record: &'a Record,
    pub standings: &'a [Standing],
    pub times: &'a mut [Times],
    /// The first time after now at which the answer could change by itself.
    pub wake: i128,
}

impl Judge<'_> {
    #[inline]
    pub(super) fn commitment(mut self, commitment: CommitmentId, terms: &[TermId]) -> Standing {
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
