//! When a formula is met.

use cupid_syntax::condition::Expr;
use cupid_syntax::{AttributeId, Connective, Edge, Term, TermId, Window};
use tosca_source::Map;

use super::{Branch, Lowering};
use crate::algebra::{Anchor, Operator, Pick, RelationId, Side, Wait};
use crate::columns::Columns;

/// Ordering the operands of an `and` looks this far ahead, so that a long one stays cheap.
const LOOKAHEAD: usize = 64;

impl Lowering<'_> {
    pub(super) fn met(&mut self, term: TermId) -> Vec<Branch> {
        if let Some(branches) = self.branches.get(&term) {
            return branches.clone();
        }
        let model = self.model;
        let branches = match &model[term] {
            Term::Window(window) => self.inside(window),
            Term::Chain(Connective::And, operands) => self.all_of(operands),
            Term::Chain(Connective::Or, operands) => {
                operands.iter().flat_map(|&operand| self.met(operand)).collect()
            }
            Term::Chain(Connective::Except, operands) => {
                let branches = self.met(operands[0]).into_iter();
                branches.filter_map(|branch| self.despite(branch, &operands[1..])).collect()
            }
            Term::Where { inner, borrowed, condition } => {
                self.passing(*inner, *borrowed, condition)
            }
        };
        let branches = self.merged(branches);
        self.branches.insert(term, branches.clone());
        branches
    }

    fn inside(&mut self, window: &Window) -> Vec<Branch> {
        let mut rows = self.occurrences(window.event);
        if let (Some(lower), Some(upper)) = (window.lower, window.upper)
            && lower.anchor == upper.anchor
            && lower.offset >= upper.offset
            && self.anchors(lower, Pick::Earliest) == self.anchors(upper, Pick::Latest)
            && self.anchors(lower, Pick::Earliest).len() == 1
        {
            return Vec::new();
        }
        if let Some(lower) = window.lower {
            let anchors = self.anchors(lower, Pick::Earliest);
            rows = self.on_side(&rows, Side::From, &anchors, lower.offset);
        }
        if let Some(upper) = window.upper {
            let anchors = self.anchors(upper, Pick::Latest);
            rows = self.on_side(&rows, Side::Before, &anchors, upper.offset);
        }
        rows.into_iter().map(|rows| Branch { rows, exceptions: Vec::new() }).collect()
    }

    /// What an edge is measured from. Of several occurrences with one row, `pick` counts.
    pub(super) fn anchors(&mut self, edge: Edge, pick: Pick) -> Vec<Anchor> {
        let Some(event) = edge.anchor else { return vec![None] };
        let occurrences = self.occurrences(event);
        self.builder.merge(pick, occurrences).into_iter().map(Some).collect()
    }

    pub(super) fn on_side(
        &mut self,
        inputs: &[RelationId],
        side: Side,
        anchors: &[Anchor],
        offset: i64,
    ) -> Vec<RelationId> {
        let pairs = self.pairs(inputs, anchors).into_iter();
        pairs
            .map(|(&input, &anchor)| {
                self.builder.add(Operator::Window { input, side, anchor, offset })
            })
            .collect()
    }

    /// Each operand is joined after one that it shares a column with, if there is one. Otherwise
    /// the plan would pair every order with every parcel before it came to what links them.
    fn all_of(&mut self, operands: &[TermId]) -> Vec<Branch> {
        let mut waiting: Vec<_> = operands[1..].iter().rev().copied().collect();
        let mut bound = self.reaches[operands[0].index()].bound.clone();
        let mut branches = self.met(operands[0]);
        while !waiting.is_empty() {
            let closeness = |&position: &usize| {
                let columns = &self.reaches[waiting[position].index()].bound;
                let is_nested = bound.includes(columns) || columns.includes(&bound);
                (is_nested, columns.iter().any(|&column| bound.has(column)))
            };
            let candidates = waiting.len().saturating_sub(LOOKAHEAD)..waiting.len();
            let Some(closest) = candidates.max_by_key(closeness) else { break };
            let operand = waiting.remove(closest);
            bound = bound.union(&self.reaches[operand.index()].bound);
            let others = self.met(operand);
            branches = self.both(&branches, &others);
        }
        branches
    }

    /// `X and (A or B)` is `(X and A) or (X and B)`.
    pub(super) fn both(&mut self, left: &[Branch], right: &[Branch]) -> Vec<Branch> {
        let mut branches = Vec::new();
        for (a, b) in self.pairs(left, right) {
            let mut exceptions = [&a.exceptions[..], &b.exceptions[..]].concat();
            exceptions.sort_unstable();
            exceptions.dedup();
            let joined = Branch { rows: self.builder.join(a.rows, b.rows), exceptions: Vec::new() };
            branches.extend(self.despite(joined, &exceptions));
        }
        self.merged(branches)
    }

    /// The branches joined with `context`, at their own times.
    pub(super) fn given(&mut self, branches: &[Branch], context: &[RelationId]) -> Vec<Branch> {
        let mut all = Vec::new();
        for (branch, &other) in self.pairs(branches, context) {
            let rows = self.builder.add(Operator::SemiJoin(branch.rows, other));
            all.push(Branch { rows, exceptions: branch.exceptions.clone() });
        }
        all
    }

    /// `inner where condition`.
    pub(super) fn passing(
        &mut self,
        inner: TermId,
        borrowed: Option<TermId>,
        condition: &Expr<AttributeId>,
    ) -> Vec<Branch> {
        let mut branches = self.met(inner);
        if let Some(create) = borrowed {
            let create = self.met(create);
            let created = self.finish(&create);
            branches = self.given(&branches, &created);
        }
        for branch in &mut branches {
            branch.rows = self.builder.add(Operator::Filter(branch.rows, condition.clone()));
        }
        branches
    }

    /// Applies each exception whose columns the branch has, and keeps the others waiting. `None` if
    /// one can never be missed.
    fn despite(&mut self, mut branch: Branch, exceptions: &[TermId]) -> Option<Branch> {
        let columns = self.builder.columns(branch.rows);
        for &exception in exceptions {
            if columns.includes(&self.reaches[exception.index()].mentioned) {
                branch.rows = self.except(branch.rows, exception, Wait::UntilDue)?;
            } else {
                branch.exceptions.push(exception);
            }
        }
        Some(branch)
    }

    /// The rows of branches that will be joined with nothing more.
    pub(super) fn finish(&mut self, branches: &[Branch]) -> Vec<RelationId> {
        let mut all = Vec::new();
        for branch in branches {
            let apply = |rows, &exception| self.except(rows, exception, Wait::UntilDue);
            all.extend(branch.exceptions.iter().try_fold(branch.rows, apply));
        }
        self.builder.merge(Pick::Earliest, all)
    }

    /// For each row of `subject`, when the branches are first met by rows that agree with it. The
    /// answer is the earliest in any of the relations returned.
    pub(super) fn first_for(
        &mut self,
        branches: &[Branch],
        subject: RelationId,
    ) -> Vec<RelationId> {
        let mut branches = branches.to_vec();
        for branch in &mut branches {
            for exception in &branch.exceptions {
                let mentioned = self.reaches[exception.index()].mentioned.clone();
                branch.rows = self.widened(branch.rows, &mentioned, subject);
            }
        }
        let finished = self.finish(&branches);
        self.builder.project(Pick::Earliest, &finished, &self.builder.columns(subject))
    }

    /// `rows`, with those of the `wanted` columns that only `subject` can supply.
    pub(super) fn widened(
        &mut self,
        rows: RelationId,
        wanted: &Columns,
        subject: RelationId,
    ) -> RelationId {
        let supplied = wanted.intersection(&self.builder.columns(subject));
        if self.builder.columns(rows).includes(&supplied) {
            return rows;
        }
        self.builder.add(Operator::SemiJoin(rows, subject))
    }

    fn merged(&mut self, branches: Vec<Branch>) -> Vec<Branch> {
        if branches.len() < 2 {
            return branches;
        }
        let mut alike = Map::<_, Vec<_>>::default();
        for Branch { rows, exceptions } in branches {
            alike.entry((self.builder.columns(rows), exceptions)).or_default().push(rows);
        }
        let branch = |((_, exceptions), inputs)| Branch {
            rows: self.builder.union(Pick::Earliest, inputs),
            exceptions,
        };
        alike.into_iter().map(branch).collect()
    }

    /// Every pair, or none if they would exceed the size limit.
    fn pairs<'a, A, B>(&mut self, left: &'a [A], right: &'a [B]) -> Vec<(&'a A, &'a B)> {
        // A branch brings several relations with it, and each of those has its own columns.
        const COST_OF_A_BRANCH: usize = 16;
        let extra = left.len().saturating_mul(right.len()).saturating_sub(left.len().max(1));
        self.room =
            self.room.and_then(|room| room.checked_sub(extra.saturating_mul(COST_OF_A_BRANCH)));
        if self.room.is_none() {
            return Vec::new();
        }
        left.iter().flat_map(|a| right.iter().map(move |b| (a, b))).collect()
    }
}
