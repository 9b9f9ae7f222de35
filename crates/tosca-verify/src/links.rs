//! The edges of the causality graph, laid out flat so that each node's are one slice.

/// For each node of one kind, a list of nodes of the other.
pub(crate) struct Lists<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy> Lists<T> {
    /// Each list keeps the order of `pairs`.
    pub(crate) fn new(
        nodes: usize,
        pairs: impl DoubleEndedIterator<Item = (usize, T)> + Clone,
    ) -> Self {
        let mut starts = vec![0; nodes + 1];
        for (node, _) in pairs.clone() {
            starts[node] += 1;
        }
        for node in 0..nodes {
            starts[node + 1] += starts[node];
        }
        // Each entry is now the end of its list, and moves to the start as the list fills backwards.
        let mut items: Vec<T> = pairs.clone().map(|(_, item)| item).collect();
        for (node, item) in pairs.rev() {
            starts[node] -= 1;
            items[starts[node]] = item;
        }
        Self { starts, items }
    }

    pub(crate) fn of(&self, node: usize) -> &[T] {
        &self.items[self.starts[node]..self.starts[node + 1]]
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_node_gets_its_own_items_in_order() {
        let lists = super::Lists::new(3, [(2, 'a'), (0, 'b'), (2, 'c')].into_iter());
        assert_eq!([lists.of(0), lists.of(1), lists.of(2)], [&['b'][..], &[], &['a', 'c']]);
    }
}
