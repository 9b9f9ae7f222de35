//! Finds records by the hashes of their values. Two values can share a hash, so callers compare.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};

use cupid_syntax::{AttributeId, Value};
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::layout::TableId;
use crate::record::RecordId;

#[derive(Clone, Default)]
pub(crate) struct Index {
    /// By all the keys of a record.
    primary: HashTable<(u64, RecordId)>,
    /// By some of its values, which many records may share.
    secondary: BTreeSet<(u64, RecordId)>,
    hasher: RandomState,
}

impl Index {
    pub(crate) fn hash<'v>(
        &self,
        table: TableId,
        first: AttributeId,
        values: impl Iterator<Item = &'v Value>,
    ) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        (table, first).hash(&mut hasher);
        for value in values {
            value.hash(&mut hasher);
        }
        hasher.finish()
    }

    pub(crate) fn find(&self, hash: u64, is_it: impl Fn(RecordId) -> bool) -> Option<RecordId> {
        self.primary.find(hash, |&(other, id)| other == hash && is_it(id)).map(|&(_, id)| id)
    }

    pub(crate) fn insert(&mut self, hash: u64, id: RecordId) {
        self.primary.insert_unique(hash, (hash, id), |&(hash, _)| hash);
    }

    pub(crate) fn remove(&mut self, hash: u64, id: RecordId) {
        if let Ok(entry) = self.primary.find_entry(hash, |&(_, other)| other == id) {
            entry.remove();
        }
    }

    pub(crate) fn linked(&self, hash: u64) -> impl Iterator<Item = RecordId> {
        let from_here = self.secondary.range((hash, RecordId::new(0))..);
        from_here.take_while(move |entry| entry.0 == hash).map(|entry| entry.1)
    }

    pub(crate) fn link(&mut self, hash: u64, id: RecordId) {
        self.secondary.insert((hash, id));
    }

    pub(crate) fn unlink(&mut self, hash: u64, id: RecordId) {
        self.secondary.remove(&(hash, id));
    }
}
