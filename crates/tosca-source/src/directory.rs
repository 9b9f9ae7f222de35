//! Finds the ids of items that are stored elsewhere, by the hashes of their keys.

use hashbrown::HashTable;

/// Half of each hash is kept beside its id. Growing the table then visits no item, and an entry is
/// small enough that a large table stays in the processor's cache.
#[derive(Clone)]
pub struct Directory<Id>(HashTable<(u32, Id)>);

impl<Id> Default for Directory<Id> {
    fn default() -> Self {
        Self(HashTable::new())
    }
}

impl<Id: Copy + PartialEq> Directory<Id> {
    /// Two keys can share a hash, so the caller says which id is the right one.
    pub fn find(&self, hash: u64, is_it: impl Fn(Id) -> bool) -> Option<Id> {
        let half = hash as u32;
        self.0.find(widened(half), |&(other, id)| other == half && is_it(id)).map(|entry| entry.1)
    }

    pub fn insert(&mut self, hash: u64, id: Id) {
        let half = hash as u32;
        self.0.insert_unique(widened(half), (half, id), |entry| widened(entry.0));
    }

    pub fn remove(&mut self, hash: u64, id: Id) {
        if let Ok(entry) = self.0.find_entry(widened(hash as u32), |entry| entry.1 == id) {
            entry.remove();
        }
    }
}

/// The table reads both ends of a hash.
fn widened(half: u32) -> u64 {
    u64::from(half) << 32 | u64::from(half)
}

#[cfg(test)]
mod tests {
    #[test]
    fn ids_that_share_a_hash_are_told_apart() {
        let mut directory = super::Directory::default();
        for id in 0..100_u64 {
            directory.insert(id % 7, id);
        }
        directory.remove(3, 10);
        let found = [3, 10, 17].map(|id| directory.find(3, |other| other == id));
        assert_eq!(found, [Some(3), None, Some(17)]);
    }
}
