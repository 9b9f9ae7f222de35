//! Ordering definitions that refer to one another.

/// Everything reachable from `roots`, each after what it depends on. `on_cycle` hears of each
/// dependency that leads back into itself, as the owner and its position in the owner's list.
pub fn dependency_order(
    dependencies: &[Vec<usize>],
    roots: impl IntoIterator<Item = usize>,
    mut on_cycle: impl FnMut(usize, usize),
) -> Vec<usize> {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        New,
        Open,
        Done,
    }
    let mut marks = vec![Mark::New; dependencies.len()];
    let mut order = Vec::new();
    for root in roots {
        let mut stack = if marks[root] == Mark::New { vec![(root, 0)] } else { Vec::new() };
        while let Some((node, position)) = stack.pop() {
            marks[node] = Mark::Open;
            let Some(&next) = dependencies[node].get(position) else {
                marks[node] = Mark::Done;
                order.push(node);
                continue;
            };
            stack.push((node, position + 1));
            match marks[next] {
                Mark::New => stack.push((next, 0)),
                Mark::Open => on_cycle(node, position),
                Mark::Done => {}
            }
        }
    }
    order
}

#[cfg(test)]
mod tests {
    #[test]
    fn dependencies_come_first_and_a_cycle_is_reported_where_it_closes() {
        let mut cycles = Vec::new();
        let dependencies = [vec![1, 2], vec![2], vec![0], vec![]];
        let order = super::dependency_order(&dependencies, [0], |owner, position| {
            cycles.push((owner, position))
        });
        assert_eq!((order, cycles), (vec![2, 1, 0], vec![(2, 0)]));
    }
}
