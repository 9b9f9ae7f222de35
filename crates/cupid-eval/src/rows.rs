//! The rows of all tables, found by key or by parent. A row lives while it has a time or a child.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{Index, IndexMut};

use cupid_syntax::{AttributeId, Value};
use foldhash::fast::RandomState;
use slab::Slab;
use smallvec::SmallVec;
use tosca_source::{Directory, Rosters, SessionId, id};

use crate::schedule::{Place, Schedule, Slot, SlotId, TableId};
use crate::times::Times;

id!(pub(crate) RowId);

/// A row makes room for this many values at once, if its table can store that many.
const USUAL_VALUES: usize = 2;

/// The value of each column.
pub(crate) type RowKey = SmallVec<[Value; 2]>;

#[derive(Clone)]
pub(crate) struct Row {
    pub session: SessionId,
    pub table: TableId,
    pub key: RowKey,
    parents: SmallVec<[RowId; 4]>,
    pub times: Times,
    values: Vec<(AttributeId, Value)>,
}

impl Row {
    pub(crate) fn time(&self, slot: SlotId) -> Option<i64> {
        self.times.get(slot.position as usize)
    }

    pub(crate) fn set_time(&mut self, slot: SlotId, time: Option<i64>) {
        self.times.set(slot.position as usize, time);
    }

    /// Each slot that has a time, with that time.
    pub(crate) fn slots<'s>(
        &self,
        schedule: &'s Schedule,
    ) -> impl Iterator<Item = (&'s Slot, i64)> {
        self.times.iter().map(|(position, time)| (&schedule[self.table].slots[position], time))
    }

    fn stored(&self, attribute: AttributeId) -> Option<&Value> {
        let position = self.values.binary_search_by_key(&attribute, |pair| pair.0).ok()?;
        Some(&self.values[position].1)
    }

    pub(crate) fn store(&mut self, attribute: AttributeId, value: &Value) {
        match self.values.binary_search_by_key(&attribute, |pair| pair.0) {
            Ok(position) => self.values[position].1.clone_from(value),
            Err(position) => self.values.insert(position, (attribute, value.clone())),
        }
    }

    pub(crate) fn column(&self, attribute: AttributeId, schedule: &Schedule) -> Option<&Value> {
        let position = schedule[self.table].columns.binary_search(&attribute).ok()?;
        Some(&self.key[position])
    }
}

#[derive(Clone, Default)]
pub(crate) struct Rows {
    rows: Slab<Row>,
    by_key: Directory<RowId>,
    /// A parent, then the table and the id of a child.
    children: BTreeSet<(RowId, TableId, RowId)>,
    by_session: Rosters,
    hasher: RandomState,
}

impl Index<RowId> for Rows {
    type Output = Row;

    fn index(&self, id: RowId) -> &Row {
        &self.rows[id.index()]
    }
}

impl IndexMut<RowId> for Rows {
    fn index_mut(&mut self, id: RowId) -> &mut Row {
        &mut self.rows[id.index()]
    }
}

impl Rows {
    pub(crate) fn ids(&self) -> impl Iterator<Item = RowId> {
        self.rows.iter().map(|(index, _)| RowId::new(index))
    }

    pub(crate) fn ids_in(&self, session: SessionId) -> Vec<RowId> {
        self.by_session.of(session).into_iter().map(RowId::new).collect()
    }

    fn hash<'v>(
        &self,
        session: SessionId,
        table: TableId,
        key: impl Iterator<Item = &'v Value>,
    ) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        (session, table).hash(&mut hasher);
        for value in key {
            value.hash(&mut hasher);
        }
        hasher.finish()
    }

    pub(crate) fn find<'v>(
        &self,
        session: SessionId,
        table: TableId,
        key: impl Iterator<Item = &'v Value> + Clone,
    ) -> Option<RowId> {
        let hash = self.hash(session, table, key.clone());
        self.by_key.find(hash, |id| self.is_at(id, session, table, key.clone()))
    }

    /// Whether there is a row with this id, and it has this key.
    pub(crate) fn is_at<'v>(
        &self,
        id: RowId,
        session: SessionId,
        table: TableId,
        key: impl Iterator<Item = &'v Value>,
    ) -> bool {
        let has_key = |row: &Row| {
            row.session == session
                && row.table == table
                && row.key.iter().zip(key).all(|(a, b)| a == b)
        };
        self.rows.get(id.index()).is_some_and(has_key)
    }

    /// The row with this key, which is made along with its parents if there is none.
    pub(crate) fn ensure<'v>(
        &mut self,
        session: SessionId,
        table: TableId,
        key: impl Iterator<Item = &'v Value> + Clone,
        schedule: &Schedule,
    ) -> RowId {
        match self.find(session, table, key.clone()) {
            Some(id) => id,
            None => self.insert(session, table, key.cloned().collect(), schedule),
        }
    }

    fn insert(
        &mut self,
        session: SessionId,
        table: TableId,
        key: RowKey,
        schedule: &Schedule,
    ) -> RowId {
        let hash = self.hash(session, table, key.iter());
        let mut row = Row {
            session,
            table,
            key,
            parents: SmallVec::new(),
            times: Times::default(),
            values: Vec::with_capacity(schedule[table].values.min(USUAL_VALUES)),
        };
        for &parent in &schedule[table].parents {
            let values =
                schedule[parent].columns.iter().filter_map(|&column| row.column(column, schedule));
            let parent = self.ensure(session, parent, values, schedule);
            row.parents.push(parent);
        }
        let id = RowId::new(self.rows.vacant_key());
        for &parent in &row.parents {
            self.children.insert((parent, table, id));
        }
        self.rows.insert(row);
        self.by_key.insert(hash, id);
        self.by_session.insert(session, id.index());
        id
    }

    pub(crate) fn at(&self, row: RowId, place: Place) -> RowId {
        match place {
            Place::Own => row,
            Place::Parent(position) => self[row].parents[position],
        }
    }

    pub(crate) fn children(&self, parent: RowId, table: TableId) -> impl Iterator<Item = RowId> {
        let from_here = self.children.range((parent, table, RowId::new(0))..);
        from_here
            .take_while(move |child| child.0 == parent && child.1 == table)
            .map(|child| child.2)
    }

    /// Its children in every table.
    pub(crate) fn all_children(&self, parent: RowId) -> impl Iterator<Item = RowId> {
        let from_here = self.children.range((parent, TableId::new(0), RowId::new(0))..);
        from_here.take_while(move |child| child.0 == parent).map(|child| child.2)
    }

    /// A column of the row, or a value that is stored in it or in a parent.
    pub(crate) fn value(
        &self,
        id: RowId,
        attribute: AttributeId,
        schedule: &Schedule,
    ) -> Option<&Value> {
        let row = &self[id];
        let inherited = || row.parents.iter().find_map(|&parent| self[parent].stored(attribute));
        row.stored(attribute).or_else(|| row.column(attribute, schedule)).or_else(inherited)
    }

    /// Removes those of `candidates` that hold nothing, and then likewise their parents.
    pub(crate) fn sweep(&mut self, candidates: &mut Vec<RowId>) {
        while let Some(id) = candidates.pop() {
            let is_empty = self.rows.get(id.index()).is_some_and(|row| row.times.is_empty());
            if !is_empty || self.all_children(id).next().is_some() {
                continue;
            }
            let row = self.rows.remove(id.index());
            self.by_key.remove(self.hash(row.session, row.table, row.key.iter()), id);
            self.by_session.remove(row.session, id.index());
            for parent in row.parents {
                self.children.remove(&(parent, row.table, id));
                candidates.push(parent);
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }
}
