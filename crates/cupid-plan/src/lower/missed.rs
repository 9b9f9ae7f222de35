//! When a formula is missed, for each row of a *subject*: the left side of an `except`.

use cupid_syntax::condition::Expr;
use cupid_syntax::{AttributeId, Connective, Edge, Event, Term, TermId, Window};

use super::{Lowering, reach};
use crate::algebra::{Anchor, Lapse, Operator, Pick, RelationId, Side, Wait};

/// `None` stands for never.
#[derive(Default)]
struct Miss {
    lapse: Option<Lapse>,
    /// When the last of the formula's windows closes.
    closes: Option<Lapse>,
    /// Whether a later event can show that it was not missed after all.
    retractable: bool,
}

impl Lowering<'_> {
    pub(super) fn each_except(
        &mut self,
        subjects: &[RelationId],
        exception: TermId,
        wait: Wait,
    ) -> Vec<RelationId> {
        subjects.iter().filter_map(|&subject| self.except(subject, exception, wait)).collect()
    }

    /// `subject except exception`, or `None` if the exception can never be missed.
    pub(super) fn except(
        &mut self,
        subject: RelationId,
        exception: TermId,
        wait: Wait,
    ) -> Option<RelationId> {
        let miss = self.missed(exception, subject, None);
        let rows = self.builder.add(Operator::Except(subject, miss.lapse?, wait));
        self.builder.revisions[rows.index()].withdrawn |= miss.retractable;
        Some(rows)
    }

    /// `whole` is the widest conjunction that `term` is part of.
    fn missed(&mut self, term: TermId, subject: RelationId, whole: Option<TermId>) -> Miss {
        let model = self.model;
        let conjunction = whole.unwrap_or(term);
        match &model[term] {
            Term::Window(window) => self.missed_window(window, subject),
            Term::Chain(Connective::Or, operands) => {
                let misses = operands.iter().map(|&operand| self.missed(operand, subject, whole));
                combined(misses.collect(), Lapse::all)
            }
            Term::Chain(Connective::And, operands) => {
                let misses = operands
                    .iter()
                    .map(|&operand| self.missed(operand, subject, Some(conjunction)));
                let miss = combined(misses.collect(), Lapse::any);
                if self.has_one_row(term, subject) {
                    miss
                } else {
                    self.or_on_closing(miss, term, subject)
                }
            }
            Term::Chain(Connective::Except, operands) => {
                let mut misses = vec![self.missed(operands[0], subject, Some(conjunction))];
                for &exception in &operands[1..] {
                    misses.push(self.overruled(exception, conjunction, subject));
                }
                combined(misses, Lapse::any)
            }
            Term::Where { inner, borrowed, condition } => {
                let miss = self.missed(*inner, subject, Some(conjunction));
                if !self.has_one_row(term, subject) {
                    return self.or_on_closing(miss, term, subject);
                }
                let negation = Expr::Not(Box::new(condition.clone()));
                let failing = self.passing(*inner, *borrowed, &negation);
                let failing = self.first_for(&failing, subject);
                let passing = self.rivals(term, condition, subject);
                let failed = Lapse::at_any(&failing).map(|lapse| lapse.unless(passing.clone()));
                Miss {
                    lapse: Lapse::any([miss.lapse, failed]),
                    closes: miss.closes,
                    retractable: miss.retractable
                        || !passing.is_empty()
                        || self.any_withdrawn(&failing),
                }
            }
        }
    }

    /// Whether the subject fixes every key of the term, so that no second row can come to meet it.
    fn has_one_row(&self, term: TermId, subject: RelationId) -> bool {
        self.builder.columns(subject).includes(&self.reaches[term.index()].keys)
    }

    /// The rows that pass a condition, if events can disagree about what it reads. One event may
    /// then fail it although another passes.
    fn rivals(
        &mut self,
        term: TermId,
        condition: &Expr<AttributeId>,
        subject: RelationId,
    ) -> Vec<RelationId> {
        let read = self.builder.columns_among(&condition.variables());
        if self.builder.columns(subject).includes(&read) {
            return Vec::new();
        }
        let met = self.met(term);
        self.first_for(&met, subject)
    }

    /// A formula that several rows could meet is also missed when its windows close on none.
    fn or_on_closing(&mut self, miss: Miss, term: TermId, subject: RelationId) -> Miss {
        let Some(closes) = miss.closes.clone() else { return miss };
        let met = self.met(term);
        let met = self.first_for(&met, subject);
        Miss {
            retractable: miss.retractable || self.any_backdated(&met),
            lapse: Lapse::any([miss.lapse, Some(closes.unless(met))]),
            closes: miss.closes,
        }
    }

    /// `X except Y` is missed when `Y` is met, if the subject fixes the keys that link the two.
    /// Otherwise `Y` may concern just one of the rows that could meet `X`.
    fn overruled(&mut self, exception: TermId, whole: TermId, subject: RelationId) -> Miss {
        let left = &self.reaches[whole.index()];
        let right = &self.reaches[exception.index()];
        let linking =
            left.keys.intersection(&right.mentioned).union(&right.keys.intersection(&left.bound));
        if !self.builder.columns(subject).includes(&linking) {
            return Miss::default();
        }
        let met = self.met(exception);
        let met = self.first_for(&met, subject);
        Miss { lapse: Lapse::at_any(&met), closes: None, retractable: self.any_withdrawn(&met) }
    }

    fn missed_window(&mut self, window: &Window, subject: RelationId) -> Miss {
        let mut miss =
            window.upper.map_or_else(Miss::default, |upper| self.late(window, upper, subject));
        // Of several occurrences an early one decides nothing, since another may follow.
        if let Some(lower) = window.lower.filter(|_| self.occurs_once(window.event, subject)) {
            let early = self.early(window.event, lower, subject);
            miss.lapse = Lapse::any([miss.lapse, early.lapse]);
            miss.retractable |= early.retractable;
        }
        miss
    }

    /// The latest known deadline, unless an occurrence kept any deadline.
    fn late(&mut self, window: &Window, upper: Edge, subject: RelationId) -> Miss {
        let columns = self.builder.columns(subject);
        let anchors = self.anchors(upper, Pick::Latest);
        if anchors.is_empty() {
            return Miss::default();
        }
        let events = self.occurrences(window.event);
        let mut kept = self.on_side(&events, Side::Before, &anchors, upper.offset);
        if let Some(lower) = window.lower {
            kept = kept.into_iter().flat_map(|rows| self.not_early(rows, lower, subject)).collect();
        }
        let kept = self.builder.project(Pick::Earliest, &kept, &columns);
        let can_move = upper.anchor.is_some_and(|anchor| !self.occurs_once(anchor, subject));
        let retractable =
            can_move || self.any_backdated(&events) || self.has_revised_anchor(window);
        let latest = |anchor: Anchor| Some(self.builder.group(Pick::Latest, anchor?, &columns));
        let closes = Lapse::Deadline {
            anchors: anchors.into_iter().map(latest).collect(),
            offset: upper.offset,
        };
        Miss { lapse: Some(closes.clone().unless(kept)), closes: Some(closes), retractable }
    }

    fn has_revised_anchor(&mut self, window: &Window) -> bool {
        let mut occurrences = |edge: Option<Edge>| match edge.and_then(|edge| edge.anchor) {
            Some(anchor) => self.occurrences(anchor),
            None => Vec::new(),
        };
        let lower = occurrences(window.lower);
        let upper = occurrences(window.upper);
        self.any_withdrawn(&upper) || self.any_withdrawn(&lower) || self.any_backdated(&lower)
    }

    /// The rows that are at or after some lower edge, or for which none is known.
    fn not_early(&mut self, rows: RelationId, lower: Edge, subject: RelationId) -> Vec<RelationId> {
        let anchors = self.openings(lower, rows, subject);
        let mut all = self.on_side(&[rows], Side::From, &anchors, lower.offset);
        if lower.anchor.is_some() {
            let mut unanchored = rows;
            for anchor in anchors.into_iter().flatten() {
                unanchored = self.widened(unanchored, &self.builder.columns(anchor), subject);
                unanchored = self.builder.add(Operator::AntiJoin(unanchored, anchor));
            }
            all.push(unanchored);
        }
        all
    }

    /// When the one occurrence of `event` came, if that was before every lower edge that is known.
    fn early(&mut self, event: Event, lower: Edge, subject: RelationId) -> Miss {
        let columns = self.builder.columns(subject);
        let [rows] = self.occurrences(event)[..] else { return Miss::default() };
        let anchors = self.openings(lower, rows, subject);
        let before = self.on_side(&[rows], Side::Before, &anchors, lower.offset);
        let before = self.builder.project(Pick::Earliest, &before, &columns);
        let mut after = Vec::new();
        if anchors.len() > 1 {
            after = self.on_side(&[rows], Side::From, &anchors, lower.offset);
            after = self.builder.project(Pick::Earliest, &after, &columns);
        }
        Miss {
            retractable: self.any_withdrawn(&before),
            lapse: Lapse::at_any(&before).map(|lapse| lapse.unless(after)),
            closes: None,
        }
    }

    /// The earliest anchors of a lower edge, for each of `rows` and each row of the subject.
    fn openings(&mut self, lower: Edge, rows: RelationId, subject: RelationId) -> Vec<Anchor> {
        let columns = self.builder.columns(rows).union(&self.builder.columns(subject));
        let anchors = self.anchors(lower, Pick::Earliest).into_iter();
        anchors.map(|anchor| Some(self.builder.group(Pick::Earliest, anchor?, &columns))).collect()
    }

    fn occurs_once(&self, event: Event, subject: RelationId) -> bool {
        let has_namesakes =
            matches!(event, Event::Message(group) if self.model[group].schemas.len() > 1);
        let keys = reach::of_event(event, self.model, &self.builder, &self.reaches).keys;
        !has_namesakes && self.builder.columns(subject).includes(&keys)
    }

    fn any_backdated(&self, relations: &[RelationId]) -> bool {
        relations.iter().any(|&relation| self.builder.revision(relation).backdated)
    }

    fn any_withdrawn(&self, relations: &[RelationId]) -> bool {
        relations.iter().any(|&relation| self.builder.revision(relation).withdrawn)
    }
}

fn combined(misses: Vec<Miss>, combine: fn(Vec<Option<Lapse>>) -> Option<Lapse>) -> Miss {
    let retractable = misses.iter().any(|miss| miss.retractable);
    let (lapses, closings): (Vec<_>, Vec<_>) =
        misses.into_iter().map(|miss| (miss.lapse, miss.closes)).unzip();
    Miss { lapse: combine(lapses), closes: Lapse::all(closings), retractable }
}
