//! For messages sent in a given order, the timings under which some terms are met in the end.
//!
//! The terms are evaluated over unknown times. Where a comparison or a condition could go either
//! way, the evaluation stops, and starts again once for each answer.

use bspl_syntax::MessageId;
use cupid_syntax::condition::Expr;
use cupid_syntax::{AttributeId, Commitments, Connective, Edge, Event, Term, TermId, Window};
use tosca_source::Map;
use tosca_types::Stop;
use tosca_verify::Meter;

use crate::needs::{Aspect, Needs, messages_of, needs};
use crate::zone::{Time, ZERO, Zone, include};

/// The variable for the time of the step that is being looked at.
pub(crate) const NOW: usize = 1;

/// The time of the message at a position in the order.
pub(crate) fn time_of(position: usize) -> Time {
    Time::of(position + 2)
}

pub(crate) struct Goal<'m> {
    model: &'m Commitments,
    roots: Vec<TermId>,
    pub needs: Needs,
    known: Map<Vec<MessageId>, Vec<Zone>>,
}

impl<'m> Goal<'m> {
    /// The goal that all of `roots` are met.
    pub(crate) fn new(model: &'m Commitments, roots: &[TermId]) -> Self {
        Self { model, roots: roots.to_vec(), needs: needs(model, roots), known: Map::default() }
    }

    /// The timings that reach it, if just these messages are ever sent.
    pub(crate) fn timings(
        &mut self,
        order: &[MessageId],
        meter: &mut Meter<'_>,
    ) -> Result<&[Zone], Stop> {
        meter.spend(16 + order.len())?;
        if !self.known.contains_key(order) {
            let zones = self.find(order, meter)?;
            self.known.insert(order.to_vec(), zones);
        }
        Ok(&self.known[order])
    }

    fn find(&self, order: &[MessageId], meter: &mut Meter<'_>) -> Result<Vec<Zone>, Stop> {
        meter.spend(2 * (order.len() + 2).saturating_pow(3))?;
        let start = (1..order.len()).try_fold(Zone::unbounded(order.len() + 2), |zone, next| {
            zone.with(time_of(next - 1), time_of(next))
        });
        let mut cases = Vec::from_iter(start.map(|zone| (zone, Answers::default())));
        let mut reached = Vec::new();
        while let Some((zone, answers)) = cases.pop() {
            meter.spend(
                zone.cost() * (2 + reached.len()) + 16 * (self.needs.len() + answers.len()),
            )?;
            let mut case = Case {
                model: self.model,
                order,
                zone: &zone,
                answers: &answers,
                times: Map::default(),
            };
            match case.meets(&self.roots, &self.needs) {
                Ok(true) => include(&mut reached, zone),
                Ok(false) => {}
                Err(Fork::AtMost(a, b)) => {
                    let halves = [zone.clone().with(a, b), zone.with(b.plus(1), a)];
                    cases.extend(halves.into_iter().flatten().map(|half| (half, answers.clone())));
                }
                Err(Fork::Condition(condition)) => {
                    for answer in [false, true] {
                        let mut answers = answers.clone();
                        answers.insert(condition, answer);
                        cases.push((zone.clone(), answers));
                    }
                }
            }
        }
        Ok(reached)
    }
}

/// What has been assumed of conditions. One that is written twice goes the same way both times.
type Answers<'m> = Map<&'m Expr<AttributeId>, bool>;

/// A question that the case does not settle.
enum Fork<'m> {
    AtMost(Time, Time),
    Condition(&'m Expr<AttributeId>),
}

/// When something comes about, or `None` for never.
type When<'m> = Result<Option<Time>, Fork<'m>>;

struct Case<'a, 'm> {
    model: &'m Commitments,
    order: &'a [MessageId],
    zone: &'a Zone,
    answers: &'a Answers<'m>,
    times: Map<(TermId, Aspect), Option<Time>>,
}

impl<'m> Case<'_, 'm> {
    fn meets(&mut self, roots: &[TermId], needs: &Needs) -> Result<bool, Fork<'m>> {
        for (&(term, aspect), &is_timed) in needs {
            let time = self.term(term, aspect, is_timed)?;
            self.times.insert((term, aspect), time);
        }
        Ok(roots.iter().all(|&root| self.times[&(root, Aspect::Met)].is_some()))
    }

    fn term(&self, term: TermId, aspect: Aspect, is_timed: bool) -> When<'m> {
        let time = |term: TermId, aspect| self.times[&(term, aspect)];
        match &self.model[term] {
            Term::Window(window) if aspect == Aspect::Met => self.window_met(window),
            Term::Window(window) => self.window_missed(window),
            Term::Chain(connective, operands) => {
                let times = operands.iter().enumerate().map(|(position, &operand)| {
                    let is_exception = *connective == Connective::Except && position > 0;
                    time(operand, if is_exception { aspect.opposite() } else { aspect })
                });
                let times: Vec<_> = times.collect();
                if (*connective == Connective::Or) == (aspect == Aspect::Met) {
                    self.earliest(&times, is_timed)
                } else {
                    self.latest(&times, is_timed)
                }
            }
            Term::Where { inner, borrowed, condition } => {
                let has_values = borrowed.is_none_or(|create| time(create, Aspect::Met).is_some());
                let mut tested = time(*inner, Aspect::Met).filter(|_| has_values);
                if tested.is_some() {
                    let holds = *self.answers.get(condition).ok_or(Fork::Condition(condition))?;
                    tested = tested.filter(|_| holds == (aspect == Aspect::Met));
                }
                match aspect {
                    Aspect::Met => Ok(tested),
                    Aspect::Missed => {
                        self.earliest(&[time(*inner, Aspect::Missed), tested], is_timed)
                    }
                }
            }
        }
    }

    /// Of several anchors, the earliest opens a window and the latest closes it.
    fn edges(&self, window: &Window) -> [Option<Option<Time>>; 2] {
        let at = |edge: Edge, pick: fn(&[Time]) -> Option<&Time>| {
            let anchors =
                edge.anchor.map_or(vec![Time::of(ZERO)], |anchor| self.occurrences(anchor));
            Some(pick(&anchors)?.plus(edge.offset.into()))
        };
        [
            window.lower.map(|edge| at(edge, <[Time]>::first)),
            window.upper.map(|edge| at(edge, <[Time]>::last)),
        ]
    }

    /// Each occurrence of an event. Schemas that share a name have one each.
    fn occurrences(&self, event: Event) -> Vec<Time> {
        let group = match event {
            Event::Message(group) => group,
            Event::Lifecycle(commitment, state) => {
                return Vec::from_iter(
                    self.times[&(self.model.lifecycle(commitment, state), Aspect::Met)],
                );
            }
        };
        let is_named = |position: &usize| {
            messages_of(self.model, group).any(|named| named == self.order[*position])
        };
        (0..self.order.len()).filter(is_named).map(time_of).collect()
    }

    fn window_met(&self, window: &Window) -> When<'m> {
        let [lower, upper] = self.edges(window);
        if lower == Some(None) || upper == Some(None) {
            return Ok(None);
        }
        for time in self.occurrences(window.event) {
            if !self.is_before(time, lower.flatten())?
                && (upper.is_none() || self.is_before(time, upper.flatten())?)
            {
                return Ok(Some(time));
            }
        }
        Ok(None)
    }

    fn window_missed(&self, window: &Window) -> When<'m> {
        let [lower, upper] = self.edges(window).map(Option::flatten);
        let is_single =
            !matches!(window.event, Event::Message(group) if self.model[group].schemas.len() > 1);
        for time in self.occurrences(window.event) {
            if self.is_before(time, lower)? {
                if is_single {
                    return self.earliest(&[Some(time), upper], true);
                }
            } else if self.is_before(time, upper)? {
                return Ok(None);
            }
        }
        Ok(upper)
    }

    /// It is false of an edge that is unknown.
    fn is_before(&self, time: Time, edge: Option<Time>) -> Result<bool, Fork<'m>> {
        let Some(edge) = edge else { return Ok(false) };
        if self.zone.implies(edge, time) {
            Ok(false)
        } else if self.zone.implies(time.plus(1), edge) {
            Ok(true)
        } else {
            Err(Fork::AtMost(edge, time))
        }
    }

    fn sorted(&self, a: Time, b: Time) -> Result<[Time; 2], Fork<'m>> {
        if self.zone.implies(a, b) {
            Ok([a, b])
        } else if self.zone.implies(b, a) {
            Ok([b, a])
        } else {
            Err(Fork::AtMost(a, b))
        }
    }

    fn earliest(&self, times: &[Option<Time>], is_timed: bool) -> When<'m> {
        let mut times = times.iter().flatten().copied();
        let Some(first) = times.next() else { return Ok(None) };
        times.filter(|_| is_timed).try_fold(first, |a, b| Ok(self.sorted(a, b)?[0])).map(Some)
    }

    fn latest(&self, times: &[Option<Time>], is_timed: bool) -> When<'m> {
        let mut times = times.iter().flatten().copied().filter(|_| !times.contains(&None));
        let Some(first) = times.next() else { return Ok(None) };
        times.filter(|_| is_timed).try_fold(first, |a, b| Ok(self.sorted(a, b)?[1])).map(Some)
    }
}
