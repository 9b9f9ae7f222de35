//! The times that one row holds.
//!
//! They are kept in pages. One commitment needs about a page, so most rows have just one, and a
//! slot is found without a search. With a thousand commitments, a row has only the pages in use.

use smallvec::SmallVec;

const PAGE: usize = 12;

#[derive(Clone)]
struct Page {
    number: u32,
    is_set: [bool; PAGE],
    times: [i64; PAGE],
}

#[derive(Clone, Default)]
pub(crate) struct Times {
    /// Sorted by number.
    pages: SmallVec<[Page; 1]>,
}

impl Times {
    fn find(&self, slot: usize) -> Result<usize, usize> {
        let number = (slot / PAGE) as u32;
        match self.pages.first() {
            Some(first) if first.number == number => Ok(0),
            _ => self.pages.binary_search_by_key(&number, |page| page.number),
        }
    }

    pub(crate) fn get(&self, slot: usize) -> Option<i64> {
        let page = &self.pages[self.find(slot).ok()?];
        page.is_set[slot % PAGE].then_some(page.times[slot % PAGE])
    }

    pub(crate) fn set(&mut self, slot: usize, time: Option<i64>) {
        let position = self.find(slot).unwrap_or_else(|position| {
            self.pages.insert(
                position,
                Page { number: (slot / PAGE) as u32, is_set: [false; PAGE], times: [0; PAGE] },
            );
            position
        });
        let page = &mut self.pages[position];
        page.is_set[slot % PAGE] = time.is_some();
        page.times[slot % PAGE] = time.unwrap_or(0);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.pages.iter().all(|page| page.is_set == [false; PAGE])
    }

    /// Each slot that has a time, with that time.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, i64)> {
        self.pages.iter().flat_map(|page| {
            let set = (0..PAGE).filter(|&offset| page.is_set[offset]);
            set.map(|offset| (page.number as usize * PAGE + offset, page.times[offset]))
        })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn slots_on_different_pages_keep_their_own_times() {
        let mut times = super::Times::default();
        for (slot, time) in [(40, Some(7)), (4, Some(-1)), (16, Some(0)), (4, None)] {
            times.set(slot, time);
        }
        assert_eq!(Vec::from_iter(times.iter()), [(16, 0), (40, 7)]);
        assert_eq!([4, 28, 40].map(|slot| times.get(slot)), [None, None, Some(7)]);
    }
}
