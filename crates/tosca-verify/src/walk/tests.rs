use std::collections::{BTreeMap, BTreeSet};

use bspl_syntax::{MessageId, Protocol};
use proptest::collection::vec;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::{Enacted, Path, Reach, Walker};
use crate::budget::{Budget, Meter};
use crate::graph::EventId;
use crate::tests::protocol;

const MESSAGES: usize = 6;

/// The last two messages are watched.
type Order = Vec<MessageId>;

/// The order so far, an event, and the orders that can follow before that event and after it.
type Turn = (Order, EventId, [BTreeSet<Order>; 2]);

/// Each message has a row of numbers: its route, whether it is a rival for `c`, and how it uses the
/// parameter of each other message.
fn racy(rows: &[Vec<usize>]) -> Protocol {
    let mut lines = vec!["A -> B: open[out id, out end]".to_owned()];
    for (own, row) in rows.iter().enumerate() {
        let mut uses = vec![format!("in id, out p{own}")];
        uses.extend((row[1] == 0).then(|| "out c".to_owned()));
        for (other, how) in row[2..].iter().enumerate() {
            match how {
                0 | 1 if other < own => uses.push(format!("in p{other}")),
                2 if other != own => uses.push(format!("nil p{other}")),
                _ => {}
            }
        }
        lines.push(format!("{}: m{own}[{}]", ["A -> B", "B -> A"][row[0] % 2], uses.join(", ")));
    }
    protocol("c, p0, p1, p2, p3, p4, p5", &lines.join("\n"))
}

/// Walks in leaps, or with `is_plain` tries every event in every state.
struct Explorer<'e> {
    walker: Walker<'e>,
    is_plain: bool,
    futures: BTreeMap<Vec<EventId>, BTreeSet<Order>>,
}

impl Explorer<'_> {
    fn ways_on(&mut self, path: &Path, reach: Reach) -> Vec<Path> {
        if self.is_plain {
            let run = &mut self.walker.run;
            run.go_to(&path.0);
            let events = (0..run.graph.events.len()).map(EventId::new);
            return events.filter(|&id| run.is_enabled(id)).map(|id| path.then(id)).collect();
        }
        let budget = Budget::default();
        let meter = &mut Meter::new(&budget);
        let settled = self.walker.settle(path, reach, meter).unwrap();
        self.walker.leaps(&settled, reach, meter).unwrap().into_iter().map(|it| it.path).collect()
    }

    fn order(&self, events: &[EventId]) -> Order {
        let sends = events.iter().filter(|&event| self.walker.watched.contains(event));
        sends.filter_map(|&send| self.walker.run.graph.message_of(send)).collect()
    }

    fn futures(&mut self, path: &Path) -> BTreeSet<Order> {
        if let Some(known) = self.futures.get(&path.position().0) {
            return known.clone();
        }
        let mut orders = BTreeSet::from([Order::new()]);
        for longer in self.ways_on(path, Reach::Helpers) {
            let start = self.order(&longer.0[path.length()..]);
            orders.extend(self.futures(&longer).iter().map(|rest| [&start[..], rest].concat()));
        }
        self.futures.insert(path.position().0, orders.clone());
        orders
    }

    /// Every way in which one event can change the future.
    fn turns(&mut self) -> BTreeSet<Turn> {
        let mut turns = BTreeSet::new();
        let mut seen = BTreeSet::new();
        let mut pending = vec![Path::default()];
        while let Some(path) = pending.pop() {
            for longer in self.ways_on(&path, Reach::Rivals) {
                let futures = [self.futures(&path), self.futures(&longer)];
                if futures[0] != futures[1] {
                    turns.insert((self.order(&path.0), longer.0[longer.length() - 1], futures));
                }
                if seen.insert((longer.position().0, self.order(&longer.0))) {
                    pending.push(longer);
                }
            }
        }
        turns
    }
}

#[test]
fn leaps_find_every_step_that_changes_the_future() {
    let config = Config {
        cases: Config::default().cases.max(3_000),
        rng_seed: RngSeed::Fixed(2017),
        failure_persistence: None,
        ..Config::default()
    };
    let check = |rows: Vec<Vec<usize>>| {
        let protocol = racy(&rows);
        let enacted = Enacted::new(&protocol, &[], &mut Meter::new(&Budget::default())).unwrap();
        let [leaping, plain] = [false, true].map(|is_plain| {
            let mut walker = enacted.walker();
            walker.watch(&[MESSAGES - 1, MESSAGES].map(MessageId::new).into_iter().collect());
            Explorer { walker, is_plain, futures: BTreeMap::new() }.turns()
        });
        let missed = Vec::from_iter(plain.difference(&leaping));
        let invented = Vec::from_iter(leaping.difference(&plain));
        assert_eq!(
            (missed, invented),
            (vec![], vec![]),
            "{}",
            bspl_syntax::print(&[protocol.to_syntax()])
        );
        Ok(())
    };
    TestRunner::new(config).run(&vec(vec(0..6_usize, 2 + MESSAGES), MESSAGES), check).unwrap();
}
