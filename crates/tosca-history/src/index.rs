//! Finds records by the hashes of their values. Two values can share a hash, so callers compare.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};

use cupid_syntax::{AttributeId, Value};
use foldhash::fast::RandomState;
use tosca_source::{Directory, SessionId};

use crate::layout::TableId;
use crate::record::RecordId;

#[derive(Clone, Default)]
pub(crate) struct Index {
    /// By all the keys of a record.
    pub primary: Directory<RecordId>,
    /// By some of its values, which many records may share.
    secondary: BTreeSet<(u64, RecordId)>,
    hasher: RandomState,
}

impl Index {
    pub(crate) fn hash<'v>(
        &self,
        session: SessionId,
        table: TableId,
        first: AttributeId,
        values: impl Iterator<Item = &'v Value>,
    ) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        (session, table, first).hash(&mut hasher);
        for value in values {
            value.hash(&mut hasher);
        }
        hasher.finish()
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
