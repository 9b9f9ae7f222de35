//! Keeps the events of different sets of parties apart inside one store.
//!
//! A node may deal with thousands of buyers, and each of them may have an order 1. A history and an
//! engine for each buyer would scatter memory, and most of the time would go on cache misses. So
//! there is one of each, and every key in them is qualified by a [`SessionId`].

use smallvec::SmallVec;

crate::id!(
    /// One set of parties. Events of different sessions never meet.
    pub SessionId
);

impl SessionId {
    /// The session of an agent or a tracker, which knows nothing of parties.
    pub const ONLY: Self = Self(0);
}

/// Lists the items of a slab by session, so that one session is read without visiting the others.
#[derive(Clone, Default)]
pub struct Rosters {
    /// By session, the slab indexes of its items, in no order.
    members: Vec<SmallVec<[u32; 4]>>,
    /// By slab index, where the item is in its session's list.
    positions: Vec<u32>,
}

impl Rosters {
    pub fn insert(&mut self, session: SessionId, item: usize) {
        if self.members.len() <= session.index() {
            self.members.resize(session.index() + 1, SmallVec::new());
        }
        if self.positions.len() <= item {
            self.positions.resize(item + 1, 0);
        }
        let members = &mut self.members[session.index()];
        self.positions[item] = members.len() as u32;
        members.push(item as u32);
    }

    pub fn remove(&mut self, session: SessionId, item: usize) {
        let members = &mut self.members[session.index()];
        let position = self.positions[item];
        members.swap_remove(position as usize);
        if let Some(&moved) = members.get(position as usize) {
            self.positions[moved as usize] = position;
        } else if members.is_empty() {
            members.shrink_to_fit();
        }
    }

    pub fn is_empty(&self, session: SessionId) -> bool {
        self.members.get(session.index()).is_none_or(SmallVec::is_empty)
    }

    /// The slab indexes of a session's items, rising.
    pub fn of(&self, session: SessionId) -> Vec<usize> {
        let members = self.members.get(session.index()).into_iter().flatten();
        let mut items: Vec<_> = members.map(|&item| item as usize).collect();
        items.sort_unstable();
        items
    }
}

#[cfg(test)]
mod tests {
    use super::{Rosters, SessionId};

    #[test]
    fn removing_an_item_leaves_the_others_findable() {
        let [even, odd] = [0, 1].map(SessionId::new);
        let mut rosters = Rosters::default();
        for item in 0..8 {
            rosters.insert(SessionId::new(item % 2), item);
        }
        for item in [0, 6, 2] {
            rosters.remove(even, item);
        }
        assert_eq!((rosters.of(even), rosters.of(odd)), (vec![4], vec![1, 3, 5, 7]));
        assert!(rosters.is_empty(SessionId::new(2)));
    }
}
