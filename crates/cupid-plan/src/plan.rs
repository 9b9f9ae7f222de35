//! Lowered commitments, and what can be read from them.

use std::ops::Index;

use cupid_syntax::{AttributeId, CommitmentId, Commitments, SchemaId};
use tosca_source::Set;

use crate::algebra::{Operator, Relation, RelationId};
use crate::columns::Columns;

#[derive(Debug)]
pub struct Plan {
    /// Each comes after its inputs.
    pub(crate) relations: Vec<Relation>,
    pub(crate) lifecycles: Vec<Lifecycle>,
    pub(crate) homes: Vec<Option<Columns>>,
}

/// The relations of one commitment. `None` is a relation that can never have a row.
#[derive(Clone, Debug)]
pub struct Lifecycle {
    /// By state, with every column. Other commitments read these.
    pub occurrences: [Option<RelationId>; 5],
    /// By state, with only the keys. Callers see these.
    pub reported: [Option<RelationId>; 5],
    /// The occurrences of `detached` for which the discharge clause is not met.
    pub owed: Option<RelationId>,
    /// When each occurrence of `detached` is or will be violated, if that is known.
    pub deadline: Option<RelationId>,
    /// By state, whether a later event can take it back.
    pub retractable: [bool; 5],
    /// For each clause as written, whether any history can meet it.
    pub can_meet: Vec<bool>,
}

impl Index<RelationId> for Plan {
    type Output = Relation;

    fn index(&self, id: RelationId) -> &Relation {
        &self.relations[id.index()]
    }
}

impl Index<CommitmentId> for Plan {
    type Output = Lifecycle;

    fn index(&self, id: CommitmentId) -> &Lifecycle {
        &self.lifecycles[id.index()]
    }
}

impl Plan {
    /// The columns that fix an attribute, or `None` if it is a column itself.
    pub fn home(&self, attribute: AttributeId) -> Option<&Columns> {
        self.homes[attribute.index()].as_ref()
    }

    /// `roots` and all that they read, each after its inputs.
    pub fn reachable(&self, roots: impl IntoIterator<Item = RelationId>) -> Vec<RelationId> {
        let mut found: Set<RelationId> = roots.into_iter().collect();
        let mut next = 0;
        while let Some(&relation) = found.get_index(next) {
            next += 1;
            found.extend(self[relation].operator.inputs());
        }
        found.sort_unstable();
        found.into_iter().collect()
    }

    /// What the conditions and joins of some commitments read of each schema, beyond its keys.
    pub fn values_read(
        &self,
        model: &Commitments,
        commitments: &[CommitmentId],
    ) -> Set<(SchemaId, AttributeId)> {
        let mut values = Set::default();
        for &id in commitments {
            let mut read: Set<_> = model[id].party_attributes.into_iter().flatten().collect();
            let mut columns = Set::default();
            let mut schemas = Vec::new();
            for relation in
                self.reachable(self[id].reported.into_iter().chain([self[id].owed]).flatten())
            {
                match &self[relation].operator {
                    Operator::Filter(_, condition) => read.extend(condition.variables()),
                    Operator::Events(schema) => {
                        schemas.push(*schema);
                        // A column that only one schema has is never compared with anything.
                        read.extend(
                            self[relation]
                                .columns
                                .iter()
                                .filter(|&&column| !columns.insert(column)),
                        );
                    }
                    _ => {}
                }
            }
            for schema in schemas {
                let attributes = model.vocabulary[schema]
                    .attributes
                    .iter()
                    .filter(|&attribute| read.contains(attribute));
                values.extend(attributes.map(|&attribute| (schema, attribute)));
            }
        }
        values
    }

    /// The schemas whose events can change a commitment's states.
    pub fn dependencies(&self, commitment: CommitmentId) -> Vec<SchemaId> {
        let mut schemas = Vec::new();
        for relation in self.reachable(self[commitment].reported.into_iter().flatten()) {
            if let Operator::Events(schema) = self[relation].operator {
                schemas.push(schema);
            }
        }
        schemas.sort_unstable();
        schemas
    }
}
