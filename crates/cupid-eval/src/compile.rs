//! From a plan to a schedule. The work follows the commitments that are tracked, not the whole plan.

use std::sync::Arc;

use cupid_plan::{Columns, Operator, Plan, RelationId};
use cupid_syntax::{AttributeId, CommitmentId, Commitments, SchemaId, State};
use tosca_source::{Map, Set};
use tosca_types::internal::Heading;

use crate::schedule::{
    Affected, Dependent, Group, Place, Schedule, Slot, SlotId, Source, Stage, StageId, Step, Table,
    TableId, Tracked,
};

/// Relations that are worked out together. Sorting batches puts each after those that it reads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Batch {
    level: usize,
    /// The first tracked commitment that needs them.
    owner: usize,
    table: TableId,
    /// A relation that pairs rows up has a batch to itself.
    pairing: Option<RelationId>,
}

struct Compiler<'a> {
    model: &'a Commitments,
    plan: &'a Plan,
    schedule: Schedule,
    tables: Map<Columns, TableId>,
    /// The relations that have a slot. All others are worked out whenever they are needed.
    stored: Map<RelationId, SlotId>,
    batches: Map<RelationId, Batch>,
    /// For each group, the slot that holds its time.
    groups: Map<RelationId, SlotId>,
    /// What conditions, joins and obligations read of each schema.
    read: Set<(SchemaId, AttributeId)>,
}

impl Schedule {
    pub fn new(model: &Commitments, plan: &Plan, tracked: &[CommitmentId]) -> Self {
        let mut compiler = Compiler {
            model,
            plan,
            schedule: Self::default(),
            tables: Map::default(),
            stored: Map::default(),
            batches: Map::default(),
            groups: Map::default(),
            read: plan.values_read(model, tracked),
        };
        let mut owners = Map::default();
        for &commitment in tracked {
            compiler.track(commitment, &mut owners);
        }
        owners.sort_unstable_keys();
        for &relation in owners.keys() {
            compiler.store_for(relation);
        }
        let mut stages = Map::<Batch, Vec<RelationId>>::default();
        for (&relation, &owner) in &owners {
            if compiler.stored.contains_key(&relation) {
                let batch = compiler.batch(relation, owner);
                compiler.batches.insert(relation, batch);
                stages.entry(batch).or_default().push(relation);
            }
        }
        stages.sort_unstable_keys();
        for (batch, outputs) in stages {
            compiler.stage(batch, &outputs);
        }
        compiler.link_enactments();
        compiler.schedule
    }
}

impl Compiler<'_> {
    /// Gives slots to a commitment's results, and notes every relation that it is first to need.
    fn track(&mut self, id: CommitmentId, owners: &mut Map<RelationId, usize>) {
        let position = self.schedule.tracked.len();
        let commitment = &self.model[id];
        let lifecycle = &self.plan[id];
        let mut pending = Vec::new();
        let mut store = |this: &mut Self, relation: Option<RelationId>| {
            pending.extend(relation);
            relation.map(|relation| this.store(relation))
        };
        for state in State::ALL {
            if let Some(slot) = store(self, lifecycle.reported[state as usize]) {
                self.schedule[slot].reports.push((position, state));
            }
        }
        if let Some(slot) = store(self, lifecycle.owed) {
            self.schedule[slot].debts.push(position);
        }
        let keys = |state: State| commitment.shapes[state as usize].keys.iter().copied().collect();
        let tracked = Tracked {
            heading: Arc::new(Heading {
                name: commitment.name.clone(),
                debtor: commitment.debtor.clone(),
                creditor: commitment.creditor.clone(),
            }),
            owed: self.model.describe(commitment.discharge).into(),
            parties: commitment.party_attributes,
            created_keys: keys(State::Created),
            detached_keys: keys(State::Detached),
            deadline: store(self, lifecycle.deadline),
            violated: store(self, lifecycle.occurrences[State::Violated as usize]),
        };
        for attribute in tracked.parties.into_iter().flatten() {
            if let Some(owed) = lifecycle.owed {
                let table = self.table_of(owed);
                self.home(table, attribute);
            }
        }
        self.schedule.tracked.push(tracked);
        while let Some(relation) = pending.pop() {
            if !owners.contains_key(&relation) {
                owners.insert(relation, position);
                pending.extend(self.plan[relation].operator.inputs());
            }
        }
    }

    /// Stores what `relation` cannot work out from its own row and that row's parents.
    fn store_for(&mut self, relation: RelationId) {
        if let Some((a, b)) = self.pairing(relation) {
            for stored in [a, b, relation] {
                self.store(stored);
            }
        }
        if let Operator::Group(pick, input) = self.plan[relation].operator {
            let members = self.store(input);
            let table = self.table_of(relation);
            let slot = self.slot(table);
            let parent = self.place(members.table, table);
            self.schedule[members].groups.push(Group { pick, parent, slot });
            self.groups.insert(relation, slot);
        }
    }

    /// The two sides of a join, if neither has all its columns.
    fn pairing(&self, relation: RelationId) -> Option<(RelationId, RelationId)> {
        let columns = &self.plan[relation].columns;
        match self.plan[relation].operator {
            Operator::Join(a, b)
            | Operator::SemiJoin(a, b)
            | Operator::Window { input: a, anchor: Some(b), .. } => {
                (self.plan[a].columns != *columns && self.plan[b].columns != *columns)
                    .then_some((a, b))
            }
            Operator::Window { anchor: None, .. }
            | Operator::Events(_)
            | Operator::AntiJoin(..)
            | Operator::Filter(..)
            | Operator::Union(..)
            | Operator::Group(..)
            | Operator::Except(..) => None,
        }
    }

    /// The relations that a stage with these outputs works out or reads, each after its inputs.
    fn needed(&self, outputs: &[RelationId]) -> Set<RelationId> {
        let mut needed: Set<_> = outputs.iter().copied().collect();
        let mut next = 0;
        while let Some(&relation) = needed.get_index(next) {
            let operator = &self.plan[relation].operator;
            let is_worked_out = next < outputs.len() || !self.stored.contains_key(&relation);
            if is_worked_out && !matches!(operator, Operator::Group(..)) {
                needed.extend(operator.inputs());
            }
            next += 1;
        }
        needed.sort_unstable();
        needed
    }

    fn batch(&mut self, relation: RelationId, owner: usize) -> Batch {
        let pairing = self.pairing(relation).map(|_| relation);
        let mut batch = Batch { level: 0, owner, table: self.table_of(relation), pairing };
        for needed in self.needed(&[relation]) {
            let level = match (self.batches.get(&needed), &self.plan[needed].operator) {
                (Some(&other), _) if other == (Batch { level: other.level, ..batch }) => {
                    other.level
                }
                (Some(other), _) => other.level + 1,
                (None, Operator::Group(_, members)) => self.batches[members].level + 1,
                (None, _) => 0,
            };
            batch.level = batch.level.max(level);
        }
        batch
    }

    fn stage(&mut self, batch: Batch, outputs: &[RelationId]) {
        let stage = StageId::new(self.schedule.stages.len());
        let needed = self.needed(outputs);
        let step_of = |relation| RelationId::new(needed.partition_point(|&other| other < relation));
        let mut steps = Vec::new();
        for &relation in &needed {
            let elsewhere = self.batches.get(&relation).is_some_and(|&other| other != batch);
            steps.push(match self.plan[relation].operator {
                _ if elsewhere => {
                    let slot = self.stored[&relation];
                    Step::Read(self.watch(slot, stage, batch), slot)
                }
                Operator::Events(schema) => {
                    let slot = self.source(schema, relation);
                    Step::Occurred(self.watch(slot, stage, batch), slot)
                }
                Operator::Group(..) => {
                    let slot = self.groups[&relation];
                    Step::Read(self.watch(slot, stage, batch), slot)
                }
                ref operator => {
                    if let Operator::Filter(_, condition) = operator {
                        for attribute in condition.variables() {
                            self.home(batch.table, attribute);
                        }
                    }
                    Step::Apply(operator.renumbered(&step_of))
                }
            });
        }
        let outputs =
            outputs.iter().map(|output| (step_of(*output), self.stored[output])).collect();
        let wake = self.slot(batch.table);
        self.schedule[wake].is_timer = true;
        self.schedule.stages.push(Stage { table: batch.table, steps, outputs, wake });
    }

    /// Has `stage` run whenever `slot` changes, and says where the stage finds that slot.
    fn watch(&mut self, slot: SlotId, stage: StageId, batch: Batch) -> Place {
        let table = slot.table;
        let rows = match batch.pairing.and_then(|relation| self.pairing(relation)) {
            Some((a, b)) => {
                let partner = if self.stored[&a] == slot { b } else { a };
                let shared = self.plan[a].columns.intersection(&self.plan[b].columns);
                let shared = self.table(&shared);
                Affected::Pairs {
                    partner: self.stored[&partner],
                    through: self.place(table, shared),
                }
            }
            None if table == batch.table => Affected::Same,
            None => Affected::Children,
        };
        self.schedule[slot].dependents.push(Dependent { stage, rows });
        self.place(batch.table, table)
    }

    fn source(&mut self, schema: SchemaId, events: RelationId) -> SlotId {
        if let Some(source) = self.schedule.sources.get(&schema) {
            return source.slot;
        }
        let table = self.table_of(events);
        let mut key = Vec::new();
        let mut values = Vec::new();
        for (position, &attribute) in self.model.vocabulary[schema].attributes.iter().enumerate() {
            let is_read = self.read.contains(&(schema, attribute));
            if self.plan.home(attribute).is_none() {
                let is_key = self.model.vocabulary[schema].keys.contains(&attribute);
                key.push((attribute, (is_key || is_read).then_some(position)));
            } else if is_read {
                let (home, place) = self.home(table, attribute);
                self.schedule.tables[home.index()].values += 1;
                values.push((attribute, position, place));
            }
        }
        key.sort_unstable();
        let slot = self.slot(table);
        let key = key.into_iter().map(|(_, position)| position).collect();
        self.schedule.sources.insert(schema, Source { slot, key, values });
        slot
    }

    /// Lets the rows of `table` find the value of `attribute`.
    fn home(&mut self, table: TableId, attribute: AttributeId) -> (TableId, Place) {
        let home = self.plan.home(attribute).map_or(table, |columns| self.table(columns));
        (home, self.place(table, home))
    }

    fn link_enactments(&mut self) {
        let common: Columns = self.model.common_keys.iter().copied().collect();
        if common.is_empty() {
            return;
        }
        let enactments = self.table(&common);
        for index in 0..self.schedule.tables.len() {
            self.place(TableId::new(index), enactments);
        }
        self.schedule.enactments = Some(enactments);
    }

    fn place(&mut self, table: TableId, ancestor: TableId) -> Place {
        if table == ancestor {
            return Place::Own;
        }
        let parents = &mut self.schedule.tables[table.index()].parents;
        Place::Parent(parents.iter().position(|&parent| parent == ancestor).unwrap_or_else(|| {
            parents.push(ancestor);
            parents.len() - 1
        }))
    }

    fn store(&mut self, relation: RelationId) -> SlotId {
        if !self.stored.contains_key(&relation) {
            let table = self.table_of(relation);
            let slot = self.slot(table);
            self.stored.insert(relation, slot);
        }
        self.stored[&relation]
    }

    fn slot(&mut self, table: TableId) -> SlotId {
        let slots = &mut self.schedule.tables[table.index()].slots;
        slots.push(Slot::default());
        SlotId { table, position: slots.len() as u32 - 1 }
    }

    fn table_of(&mut self, relation: RelationId) -> TableId {
        self.table(&self.plan[relation].columns)
    }

    fn table(&mut self, columns: &Columns) -> TableId {
        *self.tables.entry(columns.clone()).or_insert_with(|| {
            let names =
                columns.iter().map(|&column| self.model.vocabulary[column].clone()).collect();
            self.schedule.tables.push(Table {
                columns: columns.clone(),
                names,
                parents: Vec::new(),
                slots: Vec::new(),
                values: 0,
            });
            TableId::new(self.schedule.tables.len() - 1)
        })
    }
}
