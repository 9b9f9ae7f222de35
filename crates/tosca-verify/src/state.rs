//! A run in progress, with every step reversible.

use std::collections::BTreeSet;

use crate::graph::{Graph, Id, Node};
use crate::key::Key;
use crate::order::UNREACHABLE;

/// What the state holds for one node. Events and facts each use their own fields.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cell {
    /// An event has happened, or a fact is true.
    pub on: bool,
    /// An event has not happened, and is not known to be impossible.
    pub pending: bool,
    pub goal: bool,
    /// How many of an event's needs are false.
    pub missing: u32,
    /// How many pending events produce a fact, are disabled by it, and read it in any way.
    pub producers: u32,
    pub victims: u32,
    pub readers: u32,
    /// The event that made a fact true.
    pub cause: Id,
}

#[derive(Clone, Copy)]
enum Change {
    Fired(Id),
    Killed(Id),
    Learnt(Id),
}

pub(crate) struct State<'g> {
    pub graph: &'g Graph,
    cells: Vec<Cell>,
    pub run: Vec<Id>,
    trail: Vec<Change>,
    /// Enabled events by cluster and slot.
    enabled: BTreeSet<(u32, u32, Id)>,
    /// Events that may have just become enabled, or free of rivals.
    pub woken: Vec<Id>,
    /// False facts that have lost a producer, and so may have become impossible.
    pub doubted: Vec<Id>,
    /// Events killed since the caller last looked.
    pub killed: Vec<Id>,
    pub open_goals: usize,
    /// The pending events, and the true facts that still matter.
    pub key: Key,
    /// Bookkeeping done since the caller last looked.
    pub work: usize,
}

impl std::ops::Index<Id> for State<'_> {
    type Output = Cell;

    #[inline]
    fn index(&self, id: Id) -> &Cell {
        &self.cells[id as usize]
    }
}

impl<'g> State<'g> {
    /// The start of a run in which only the `included` events take part.
    pub(crate) fn new(graph: &'g Graph, included: impl Fn(Node) -> bool) -> Self {
        let mut state = Self {
            graph,
            cells: vec![Cell::default(); graph.len()],
            run: Vec::new(),
            trail: Vec::new(),
            enabled: BTreeSet::new(),
            woken: Vec::new(),
            doubted: Vec::new(),
            killed: Vec::new(),
            open_goals: graph.goals.len(),
            key: Key::new(graph.len()),
            work: 0,
        };
        graph.goals.iter().for_each(|&goal| state.cells[goal as usize].goal = true);
        for event in graph.events() {
            state.cells[event as usize].missing = graph.needs.facts.of(event).len() as u32;
            if graph.order.depth[event as usize] != UNREACHABLE && included(graph.node(event)) {
                state.set_pending(event, true);
            } else {
                state.killed.push(event);
                state.doubted.extend(graph.produces.facts.of(event));
            }
        }
        state.woken.extend(state.enabled.iter().map(|entry| entry.2));
        state
    }

    #[inline]
    pub(crate) fn is_enabled(&self, event: Id) -> bool {
        self[event].pending && self[event].missing == 0
    }

    /// The enabled events, those of the earliest cluster first.
    pub(crate) fn enabled(&self) -> impl Iterator<Item = Id> {
        self.enabled.iter().map(|entry| entry.2)
    }

    pub(crate) fn fire(&mut self, event: Id) {
        let graph = self.graph;
        self.cells[event as usize].on = true;
        self.run.push(event);
        self.trail.push(Change::Fired(event));
        self.set_pending(event, false);
        for &fact in graph.produces.facts.of(event) {
            if !self[fact].on && self.is_complete(fact) {
                self.learn(fact, event);
            }
        }
        self.retire(event);
    }

    fn is_complete(&mut self, fact: Id) -> bool {
        let Some(chain) = self.graph.chain(fact) else { return true };
        self.work += chain.links.len() + chain.parameters;
        chain.holds(|event| self[event].on)
    }

    /// Records that a pending event can no longer happen.
    pub(crate) fn kill(&mut self, event: Id) {
        if self[event].pending {
            self.trail.push(Change::Killed(event));
            self.killed.push(event);
            self.set_pending(event, false);
            self.retire(event);
        }
    }

    fn learn(&mut self, fact: Id, cause: Id) {
        let graph = self.graph;
        self.trail.push(Change::Learnt(fact));
        self.cells[fact as usize].cause = cause;
        self.set_true(fact, true);
        if self[fact].victims > 0 {
            graph.forbids.events.of(fact).iter().for_each(|&victim| self.kill(victim));
            self.wake(graph.produces.events.of(fact));
        }
    }

    /// Notes what may follow from an event's being no longer pending.
    fn retire(&mut self, event: Id) {
        let graph = self.graph;
        for &fact in graph.produces.facts.of(event) {
            if !self[fact].on {
                self.doubted.push(fact);
                if self[fact].producers <= 1 {
                    self.wake(graph.forbids.events.of(fact));
                }
            }
        }
        for &fact in graph.forbids.facts.of(event) {
            if !self[fact].on && self[fact].victims <= 1 {
                self.wake(graph.produces.events.of(fact));
            }
        }
    }

    fn wake(&mut self, events: &[Id]) {
        self.work += events.len();
        for &event in events {
            if self.is_enabled(event) {
                self.woken.push(event);
            }
        }
    }

    /// A point that [`State::undo`] can return to.
    pub(crate) fn mark(&self) -> usize {
        self.trail.len()
    }

    pub(crate) fn undo(&mut self, mark: usize) {
        while let Some(change) = self.trail.get(mark..).and_then(|since| since.last().copied()) {
            self.trail.pop();
            match change {
                Change::Learnt(fact) => self.set_true(fact, false),
                Change::Killed(event) => self.set_pending(event, true),
                Change::Fired(event) => {
                    self.cells[event as usize].on = false;
                    self.run.pop();
                    self.set_pending(event, true);
                }
            }
        }
        self.woken.clear();
        self.doubted.clear();
    }

    fn set_true(&mut self, fact: Id, on: bool) {
        self.cells[fact as usize].on = on;
        if self[fact].goal {
            self.open_goals = self.open_goals.wrapping_add_signed(if on { -1 } else { 1 });
        }
        self.rekey(fact);
        let needers = self.graph.needs.events.of(fact);
        self.work += needers.len();
        for &event in needers {
            let was_enabled = self.is_enabled(event);
            adjust(&mut self.cells[event as usize].missing, !on);
            if was_enabled != self.is_enabled(event) {
                self.set_enabled(event, on);
                self.woken.push(event);
            }
        }
    }

    fn set_pending(&mut self, event: Id, pending: bool) {
        let graph = self.graph;
        self.cells[event as usize].pending = pending;
        self.key.set(graph.order.slot[event as usize], pending);
        if self[event].missing == 0 {
            self.set_enabled(event, pending);
        }
        for &fact in graph.produces.facts.of(event) {
            adjust(&mut self.cells[fact as usize].producers, pending);
            self.rekey(fact);
        }
        for &fact in graph.forbids.facts.of(event) {
            adjust(&mut self.cells[fact as usize].victims, pending);
        }
        graph.read_by(event).for_each(|fact| self.adjust_readers(fact, pending));
    }

    fn adjust_readers(&mut self, fact: Id, up: bool) {
        adjust(&mut self.cells[fact as usize].readers, up);
        self.rekey(fact);
        // While a chain has readers, its future depends on which of its links are in place.
        if let Some(chain) = self.graph.chain(fact).filter(|_| self[fact].readers == u32::from(up))
        {
            chain.memory.iter().for_each(|&link| self.adjust_readers(link, up));
        }
    }

    fn set_enabled(&mut self, event: Id, enabled: bool) {
        let order = &self.graph.order;
        let entry = (order.cluster[event as usize], order.slot[event as usize], event);
        _ = if enabled { self.enabled.insert(entry) } else { self.enabled.remove(&entry) };
    }

    /// A fact that nothing can read is forgotten, which lets branches merge.
    #[inline]
    fn rekey(&mut self, fact: Id) {
        let Cell { on, goal, readers, producers, .. } = self[fact];
        self.work += 1;
        self.key.set(
            self.graph.order.slot[fact as usize],
            on && (readers > 0 || goal && producers > 0),
        );
    }
}

#[inline]
fn adjust(count: &mut u32, up: bool) {
    *count = if up { *count + 1 } else { *count - 1 };
}
