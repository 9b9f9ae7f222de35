//! Makes relations, each once, and works out their columns.

use cupid_syntax::{AttributeId, Vocabulary};
use tosca_source::{Map, Set};

use crate::algebra::{Operator, Pick, Relation, RelationId};
use crate::columns::Columns;
use crate::revision::{Revision, revision};

pub(crate) struct Builder<'v> {
    pub vocabulary: &'v Vocabulary,
    pub homes: Vec<Option<Columns>>,
    pub relations: Set<Relation>,
    /// By relation.
    pub revisions: Vec<Revision>,
}

impl Builder<'_> {
    pub(crate) fn columns(&self, relation: RelationId) -> Columns {
        self.relations[relation.index()].columns.clone()
    }

    pub(crate) fn columns_among(&self, attributes: &[AttributeId]) -> Columns {
        attributes.iter().copied().filter(|a| self.homes[a.index()].is_none()).collect()
    }

    pub(crate) fn revision(&self, relation: RelationId) -> Revision {
        self.revisions[relation.index()]
    }

    /// Any operator but a group, which [`Builder::group`] makes.
    pub(crate) fn add(&mut self, operator: Operator) -> RelationId {
        let columns = match &operator {
            Operator::Events(schema) => self.columns_among(&self.vocabulary[*schema].attributes),
            Operator::Join(a, b)
            | Operator::SemiJoin(a, b)
            | Operator::Window { input: a, anchor: Some(b), .. } => {
                self.columns(*a).union(&self.columns(*b))
            }
            Operator::Window { input, anchor: None, .. }
            | Operator::AntiJoin(input, _)
            | Operator::Filter(input, _)
            | Operator::Group(_, input)
            | Operator::Except(input, ..) => self.columns(*input),
            Operator::Union(_, inputs) => self.columns(inputs[0]),
        };
        self.intern(Relation { operator, columns })
    }

    fn intern(&mut self, relation: Relation) -> RelationId {
        let (index, is_new) = self.relations.insert_full(relation);
        if is_new {
            let operator = &self.relations[index].operator;
            self.revisions.push(revision(operator, &self.revisions, self.vocabulary));
        }
        RelationId::new(index)
    }

    pub(crate) fn join(&mut self, a: RelationId, b: RelationId) -> RelationId {
        if a == b { a } else { self.add(Operator::Join(a.min(b), a.max(b))) }
    }

    /// The relation without the columns that `kept` lacks.
    pub(crate) fn group(&mut self, pick: Pick, input: RelationId, kept: &Columns) -> RelationId {
        if kept.includes(&self.columns(input)) {
            return input;
        }
        let columns = self.columns(input).intersection(kept);
        self.intern(Relation { operator: Operator::Group(pick, input), columns })
    }

    /// One relation for each set of columns among `relations`.
    pub(crate) fn merge(&mut self, pick: Pick, relations: Vec<RelationId>) -> Vec<RelationId> {
        if relations.len() < 2 {
            return relations;
        }
        let mut alike = Map::<Columns, Vec<RelationId>>::default();
        for relation in relations {
            alike.entry(self.columns(relation)).or_default().push(relation);
        }
        alike.into_values().map(|inputs| self.union(pick, inputs)).collect()
    }

    pub(crate) fn union(&mut self, pick: Pick, mut inputs: Vec<RelationId>) -> RelationId {
        inputs.sort_unstable();
        inputs.dedup();
        if let [only] = inputs[..] { only } else { self.add(Operator::Union(pick, inputs)) }
    }

    /// The relations without the columns that `kept` lacks, merged where they then are alike.
    pub(crate) fn project(
        &mut self,
        pick: Pick,
        relations: &[RelationId],
        kept: &Columns,
    ) -> Vec<RelationId> {
        let groups = relations.iter().map(|&relation| self.group(pick, relation, kept)).collect();
        self.merge(pick, groups)
    }
}
