//! From terms to relations. `met` and `missed` hold the table in `docs/cupid.md`, and this file the
//! lifecycle events.
//!
//! Nothing that disagrees with an instance's keys may count for it. So a formula is lowered to a
//! list of *branches*, one for each set of columns among its alternatives, and no column is dropped
//! until the whole lifecycle event has been joined.

mod met;
mod missed;
mod reach;

use cupid_syntax::{Commitment, CommitmentId, Commitments, Event, State, TermId};
use tosca_source::{Code, Error, Limit, Limits, Map, Problem, Set};

use crate::algebra::{Operator, Pick, RelationId, Wait};
use crate::builder::Builder;
use crate::columns::{Columns, homes};
use crate::plan::{Lifecycle, Plan};
use reach::Reach;

/// One way to meet a formula.
#[derive(Clone)]
struct Branch {
    rows: RelationId,
    /// Exceptions that have columns which `rows` lacks. They wait, because what the branch is
    /// joined with may yet say which line they concern.
    exceptions: Vec<TermId>,
}

struct Lowering<'m> {
    model: &'m Commitments,
    builder: Builder<'m>,
    /// By term.
    reaches: Vec<Reach>,
    branches: Map<TermId, Vec<Branch>>,
    lifecycles: Vec<Lifecycle>,
    /// How many more branches may be made by multiplying out alternatives, or `None` if too many
    /// were needed.
    room: Option<usize>,
}

pub fn lower(model: &Commitments, limits: &Limits) -> Result<Plan, Error> {
    let builder = Builder {
        vocabulary: &model.vocabulary,
        homes: homes(model),
        relations: Set::default(),
        revisions: Vec::new(),
    };
    let limit = limits.get(Limit::Expansion);
    let mut lowering = Lowering {
        model,
        reaches: reach::of_terms(model, &builder),
        builder,
        branches: Map::default(),
        lifecycles: Vec::new(),
        room: Some(limit),
    };
    for commitment in &model.all {
        let lifecycle = lowering.commitment(commitment);
        lowering.lifecycles.push(lifecycle);
        if lowering.room.is_none() {
            let message = format!(
                "the alternatives in `{}` exceed the size limit of {limit}",
                commitment.name
            );
            return Err(Problem::error(Code::Limit, message)
                .at(commitment.location.clone())
                .into());
        }
    }
    Ok(Plan {
        relations: lowering.builder.relations.into_iter().collect(),
        lifecycles: lowering.lifecycles,
        homes: lowering.builder.homes,
    })
}

impl Lowering<'_> {
    fn commitment(&mut self, commitment: &Commitment) -> Lifecycle {
        let create = self.met(commitment.create);
        let detach = self.met(commitment.detach);
        let discharge = self.met(commitment.discharge);
        let has_detach = commitment.detach != commitment.create;

        let created = self.finish(&create);
        let mut detached = created.clone();
        let mut discharged = self.both(&create, &discharge);
        let mut expired = Vec::new();
        if has_detach {
            let both = self.both(&create, &detach);
            detached = self.finish(&both);
            let early = self.both(&detach, &discharge);
            discharged.extend(self.per_instance(early, &created, commitment));
            expired = self.each_except(&created, commitment.detach, Wait::UntilDue);
        }
        let discharged = self.finish(&discharged);
        let violated = self.each_except(&detached, commitment.discharge, Wait::UntilDue);
        let deadlines = self.each_except(&detached, commitment.discharge, Wait::UntilKnown);

        let all = [created, detached, discharged, expired, violated];
        let shape = |state: State| &commitment.shapes[state as usize];
        let occurrences = State::ALL.map(|state| {
            let columns = self.builder.columns_among(&shape(state).attributes);
            self.earliest(&all[state as usize], &columns)
        });
        let reported = State::ALL.map(|state| {
            let keys = self.builder.columns_among(&shape(state).keys);
            self.earliest(occurrences[state as usize].as_slice(), &keys)
        });
        let detached_columns = self.builder.columns_among(&shape(State::Detached).attributes);
        Lifecycle {
            occurrences,
            reported,
            owed: occurrences[State::Detached as usize].map(|rows| self.unmet(rows, &discharge)),
            deadline: self.earliest(&deadlines, &detached_columns),
            retractable: reported
                .map(|rows| rows.is_some_and(|rows| self.builder.revision(rows).withdrawn)),
            can_meet: commitment.clauses.iter().map(|(_, term, _)| self.can_meet(*term)).collect(),
        }
    }

    /// A discharge that does not say which created instance it concerns counts for each of them.
    fn per_instance(
        &mut self,
        branches: Vec<Branch>,
        created: &[RelationId],
        commitment: &Commitment,
    ) -> Vec<Branch> {
        let keys = self.builder.columns_among(&self.model.shape(commitment.create).keys);
        let mut all = Vec::new();
        for branch in branches {
            if self.builder.columns(branch.rows).includes(&keys) {
                all.push(branch);
            } else {
                all.extend(self.given(&[branch], created));
            }
        }
        all
    }

    /// One relation with these columns, which all of `relations` have.
    fn earliest(&mut self, relations: &[RelationId], columns: &Columns) -> Option<RelationId> {
        self.builder.project(Pick::Earliest, relations, columns).pop()
    }

    /// The rows of `subject` that none of `branches` meets.
    fn unmet(&mut self, subject: RelationId, branches: &[Branch]) -> RelationId {
        let mut rows = subject;
        for met in self.first_for(branches, subject) {
            rows = self.builder.add(Operator::AntiJoin(rows, met));
        }
        rows
    }

    fn can_meet(&mut self, term: TermId) -> bool {
        // What a waiting exception needs is for the context to supply, so only its form is judged.
        self.met(term).iter().any(|branch| {
            branch.exceptions.iter().all(|exception| self.reaches[exception.index()].can_be_missed)
        })
    }

    /// The relations that hold an event's occurrences: one for each schema of a message's name.
    fn occurrences(&mut self, event: Event) -> Vec<RelationId> {
        match event {
            Event::Message(group) => {
                let schemas = &self.model[group].schemas;
                schemas.iter().map(|&schema| self.builder.add(Operator::Events(schema))).collect()
            }
            Event::Lifecycle(commitment, state) => {
                self.lifecycle(commitment, state).into_iter().collect()
            }
        }
    }

    fn lifecycle(&self, commitment: CommitmentId, state: State) -> Option<RelationId> {
        self.lifecycles[commitment.index()].occurrences[state as usize]
    }
}

#[cfg(test)]
mod tests;
