//! An exact name for a large set of bits that changes a little at a time.
//!
//! The bits are the leaves of a tree whose nodes are interned, so equal sets have the same root,
//! different sets never do, and a change costs only its path.

use foldhash::HashMap;

type Quad = [u32; 4];

pub(crate) struct Key {
    /// The bits, then each level's ids for the level below, up to a single quad.
    levels: Vec<Vec<Quad>>,
    changed: Vec<usize>,
    is_changed: Vec<bool>,
    ids: HashMap<Quad, u32>,
}

impl Key {
    pub(crate) fn new(bits: usize) -> Self {
        let leaves = bits.div_ceil(128).max(1);
        let widths =
            std::iter::successors(Some(leaves), |&width| (width > 1).then(|| width.div_ceil(4)));
        Self {
            levels: widths.map(|width| vec![[0; 4]; width]).collect(),
            changed: (0..leaves).collect(),
            is_changed: vec![true; leaves],
            ids: HashMap::default(),
        }
    }

    #[inline]
    pub(crate) fn set(&mut self, bit: u32, on: bool) {
        let (leaf, mask) = (bit as usize / 128, 1 << (bit % 32));
        let word = &mut self.levels[0][leaf][bit as usize / 32 % 4];
        if (*word & mask != 0) != on {
            *word ^= mask;
            if !std::mem::replace(&mut self.is_changed[leaf], true) {
                self.changed.push(leaf);
            }
        }
    }

    /// How many nodes are stored.
    pub(crate) fn stored(&self) -> usize {
        self.ids.len()
    }

    /// The name of the current set: a number below [`Key::stored`].
    pub(crate) fn root(&mut self) -> usize {
        let mut intern = |quad: Quad| {
            let next = self.ids.len() as u32;
            *self.ids.entry(quad).or_insert(next)
        };
        self.changed.iter().for_each(|&leaf| self.is_changed[leaf] = false);
        self.changed.sort_unstable();
        for level in 1..self.levels.len() {
            for index in &mut self.changed {
                self.levels[level][*index / 4][*index % 4] = intern(self.levels[level - 1][*index]);
                *index /= 4;
            }
            self.changed.dedup();
        }
        self.changed.clear();
        intern(self.levels[self.levels.len() - 1][0]) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::Key;

    #[test]
    fn equal_sets_and_only_those_share_a_root() {
        let mut key = Key::new(5_000);
        let empty = key.root();
        let mut roots = vec![empty];
        for bit in (0..5_000).step_by(31) {
            key.set(bit, true);
            roots.push(key.root());
            key.set(bit, false);
            assert_eq!(key.root(), empty);
        }
        let count = roots.len();
        roots.sort_unstable();
        roots.dedup();
        assert_eq!(roots.len(), count);
    }
}
