//! The times that one row holds.
//!
//! They are kept in pages. One commitment needs about a page, so the first lies in the row itself,
//! and its slots are found without a search. With a thousand commitments, a row has only those of
//! the later pages that are in use.

const PAGE: usize = 12;

#[derive(Clone, Default)]
struct Page {
    number: u32,
    is_set: [bool; PAGE],
    times: [i64; PAGE],
}

impl Page {
    fn get(&self, offset: usize) -> Option<i64> {
        self.is_set[offset].then_some(self.times[offset])
    }

    fn set(&mut self, offset: usize, time: Option<i64>) {
        self.is_set[offset] = time.is_some();
        self.times[offset] = time.unwrap_or(0);
    }
}

#[derive(Clone, Default)]
pub(crate) struct Times {
    first: Page,
    /// Sorted by number.
    later: Vec<Page>,
}

impl Times {
    pub(crate) fn get(&self, slot: usize) -> Option<i64> {
        if slot < PAGE { self.first.get(slot) } else { self.get_later(slot) }
    }

    pub(crate) fn set(&mut self, slot: usize, time: Option<i64>) {
        if slot < PAGE {
            self.first.set(slot, time);
        } else {
            self.set_later(slot, time);
        }
    }

    fn find_later(&self, slot: usize) -> Result<usize, usize> {
        self.later.binary_search_by_key(&(slot / PAGE), |page| page.number as usize)
    }

    #[cold]
    fn get_later(&self, slot: usize) -> Option<i64> {
        self.later[self.find_later(slot).ok()?].get(slot % PAGE)
    }

    #[cold]
    fn set_later(&mut self, slot: usize, time: Option<i64>) {
        let position = self.find_later(slot).unwrap_or_else(|position| {
            // A second page is common and a third is not, so the list grows slowly at first.
            self.later.reserve_exact(usize::from(self.later.is_empty()));
            self.later.insert(position, Page { number: (slot / PAGE) as u32, ..Page::default() });
            position
        });
        self.later[position].set(slot % PAGE, time);
    }

    fn pages(&self) -> impl Iterator<Item = &Page> {
        std::iter::once(&self.first).chain(&self.later)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.pages().all(|page| page.is_set == [false; PAGE])
    }

    /// Each slot that has a time, with that time.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, i64)> {
        self.pages().flat_map(|page| {
            let start = page.number as usize * PAGE;
            (0..PAGE).filter_map(move |offset| Some((start + offset, page.get(offset)?)))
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
