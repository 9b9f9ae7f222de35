//! The tables, slots and stages that some commitments need. Engines share a schedule.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use cupid_plan::{Columns, Operator, Pick, RelationId};
use cupid_syntax::{AttributeId, SchemaId, State};
use tosca_source::{Map, id};
use tosca_types::internal::Heading;

id!(pub(crate) TableId in Schedule.tables: Table);

id!(pub(crate) StageId in Schedule.stages: Stage);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SlotId {
    pub table: TableId,
    pub position: u32,
}

impl Index<SlotId> for Schedule {
    type Output = Slot;

    fn index(&self, id: SlotId) -> &Slot {
        &self[id.table].slots[id.position as usize]
    }
}

impl IndexMut<SlotId> for Schedule {
    fn index_mut(&mut self, id: SlotId) -> &mut Slot {
        &mut self.tables[id.table.index()].slots[id.position as usize]
    }
}

#[derive(Default)]
pub struct Schedule {
    pub(crate) tables: Vec<Table>,

    /// Each comes after those whose slots it reads.
    pub(crate) stages: Vec<Stage>,
    pub(crate) sources: Map<SchemaId, Source>,
    pub(crate) tracked: Vec<Tracked>,
    /// The table of the keys that every schema has, if there are any. It is every other's parent.
    pub(crate) enactments: Option<TableId>,
}

impl Schedule {
    /// What tells the rows of each table apart.
    pub fn table_columns(&self) -> impl Iterator<Item = &[AttributeId]> {
        self.tables.iter().map(|table| &table.columns[..])
    }

    /// The positions of the values that an event of `schema` must have, beyond its keys.
    pub fn required(&self, schema: SchemaId) -> impl Iterator<Item = usize> {
        let source = self.sources.get(&schema).into_iter();
        source.flat_map(|source| {
            source.key.iter().flatten().copied().chain(source.values.iter().map(|value| value.1))
        })
    }
}

pub(crate) struct Table {
    pub columns: Columns,
    pub names: Vec<Arc<str>>,
    pub parents: Vec<TableId>,
    pub slots: Vec<Slot>,
    /// How many values a row can store.
    pub values: usize,
}

/// A row, or one of its parents by position.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Own,
    Parent(usize),
}

/// Where the events of one schema go. Each `usize` is a position among an event's values.
pub(crate) struct Source {
    pub slot: SlotId,
    /// `None` for a column that nothing compares, so that a forward may leave it out.
    pub key: Vec<Option<usize>>,
    /// The values that conditions and obligations read, each with its home.
    pub values: Vec<(AttributeId, usize, Place)>,
}

/// A time that a row may hold, and what depends on it.
#[derive(Default)]
pub(crate) struct Slot {
    pub dependents: Vec<Dependent>,
    pub groups: Vec<Group>,
    /// The lifecycle events that it is, by position in [`Schedule::tracked`].
    pub reports: Vec<(usize, State)>,
    /// The commitments for which it marks a debt, likewise.
    pub debts: Vec<usize>,
    /// Whether it holds the time at which a stage must run again.
    pub is_timer: bool,
}

/// A stage that must run again when a slot changes.
#[derive(Clone, Copy)]
pub(crate) struct Dependent {
    pub stage: StageId,
    pub rows: Affected,
}

#[derive(Clone, Copy)]
pub(crate) enum Affected {
    Same,
    Children,
    /// The stage joins two tables, neither of which has all the columns. Its rows are the pairs of
    /// the changed row with each row that has the `partner` slot and shares the parent `through`.
    Pairs {
        partner: SlotId,
        through: Place,
    },
}

/// A slot of a parent that holds the earliest or latest time among its children.
#[derive(Clone, Copy)]
pub(crate) struct Group {
    pub pick: Pick,
    pub parent: Place,
    pub slot: SlotId,
}

pub(crate) struct Stage {
    pub table: TableId,
    /// Each gives one time. Operators name earlier steps in place of relations.
    pub steps: Vec<Step>,
    pub outputs: Vec<(RelationId, SlotId)>,
    /// When the stage must run again even if nothing else changes.
    pub wake: SlotId,
}

pub(crate) enum Step {
    Read(Place, SlotId),
    /// The time of an event, once that time has come.
    Occurred(Place, SlotId),
    Apply(Operator),
}

/// A commitment whose states are reported.
pub(crate) struct Tracked {
    pub heading: Arc<Heading>,
    /// The discharge clause, as text.
    pub owed: Arc<str>,
    /// Under a `schema` block, the attributes that name the debtor and the creditor.
    pub parties: [Option<AttributeId>; 2],
    /// The keys of `created` and of `detached`.
    pub created_keys: Columns,
    pub detached_keys: Columns,
    /// These two are in the same table as the slot that marks the debt.
    pub deadline: Option<SlotId>,
    pub violated: Option<SlotId>,
}
