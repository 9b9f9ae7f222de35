//! The rows of one term, indexed by whichever attributes they are looked up by.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use cupid_syntax::{AttributeId, Shape};
use foldhash::fast::RandomState;
use slab::Slab;

use crate::binding::{Binding, agree, binds_all, get};

#[derive(Clone)]
pub(super) struct Row {
    pub values: Arc<Binding>,
    pub time: i64,
    /// When it counts as having occurred.
    pub due: i64,
    /// Whether the terms that read it have been told that it has occurred.
    pub shown: bool,
    /// Tells apart the events of one name that agree on what all its schemas carry.
    pub origin: u64,
}

#[derive(Clone)]
struct Index {
    attributes: Vec<AttributeId>,
    rows: BTreeSet<(u64, usize)>,
}

#[derive(Clone)]
pub(super) struct Table {
    pub shape: Shape,
    pub rows: Slab<Row>,
    indexes: Vec<Index>,
    hasher: RandomState,
}

/// A place in a lookup. It holds no borrow, so that other lookups can happen meanwhile.
pub(super) struct Cursor {
    index: usize,
    next: (u64, usize),
}

impl Table {
    pub(super) fn new(shape: Shape) -> Self {
        Self { shape, rows: Slab::new(), indexes: Vec::new(), hasher: RandomState::default() }
    }

    /// Starts on the rows that agree with `pins`.
    pub(super) fn seek(&mut self, pins: &Binding) -> Cursor {
        let identifies = !self.shape.varies && binds_all(pins, &self.shape.keys);
        let usable = if identifies { &self.shape.keys } else { &self.shape.attributes };
        let pinned = || usable.iter().copied().filter(|&attribute| get(pins, attribute).is_some());
        let index = self
            .indexes
            .iter()
            .position(|index| index.attributes.iter().copied().eq(pinned()))
            .unwrap_or(self.indexes.len());
        if index == self.indexes.len() {
            let attributes: Vec<_> = pinned().collect();
            let rows = self
                .rows
                .iter()
                .map(|(id, row)| (hash(&self.hasher, &attributes, &row.values), id))
                .collect();
            self.indexes.push(Index { attributes, rows });
        }
        Cursor { index, next: (hash(&self.hasher, &self.indexes[index].attributes, pins), 0) }
    }

    pub(super) fn next(&self, cursor: &mut Cursor, pins: &Binding) -> Option<(usize, &Row)> {
        let mut same_hash =
            self.indexes[cursor.index].rows.range(cursor.next..=(cursor.next.0, usize::MAX));
        let &(_, id) = same_hash.find(|&&(_, id)| agree(&self.rows[id].values, pins))?;
        cursor.next.1 = id + 1;
        Some((id, &self.rows[id]))
    }

    /// The next row that has occurred: its values and time.
    pub(super) fn next_shown(
        &self,
        cursor: &mut Cursor,
        pins: &Binding,
    ) -> Option<(Arc<Binding>, i64)> {
        std::iter::from_fn(|| self.next(cursor, pins))
            .find(|(_, row)| row.shown)
            .map(|(_, row)| (row.values.clone(), row.time))
    }

    pub(super) fn matching<'t>(
        &'t mut self,
        pins: &'t Binding,
    ) -> impl Iterator<Item = (usize, &'t Row)> {
        let (mut cursor, table) = (self.seek(pins), &*self);
        std::iter::from_fn(move || table.next(&mut cursor, pins))
    }

    pub(super) fn shown<'t>(&'t mut self, pins: &'t Binding) -> impl Iterator<Item = &'t Row> {
        self.matching(pins).map(|(_, row)| row).filter(|row| row.shown)
    }

    pub(super) fn insert(&mut self, row: Row) -> usize {
        let id = self.rows.vacant_key();
        for index in &mut self.indexes {
            index.rows.insert((hash(&self.hasher, &index.attributes, &row.values), id));
        }
        self.rows.insert(row)
    }

    pub(super) fn remove(&mut self, id: usize) -> Row {
        let row = self.rows.remove(id);
        for index in &mut self.indexes {
            index.rows.remove(&(hash(&self.hasher, &index.attributes, &row.values), id));
        }
        row
    }
}

fn hash(hasher: &RandomState, attributes: &[AttributeId], values: &Binding) -> u64 {
    let mut state = hasher.build_hasher();
    attributes.iter().for_each(|&attribute| get(values, attribute).hash(&mut state));
    state.finish()
}
