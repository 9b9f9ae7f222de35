//! A depth-first search that reaches every finished run, up to reordering and forgotten facts.

use std::collections::VecDeque;

use crate::budget::{Meter, STATE, Stop};
use crate::graph::{Graph, Id, Node};
use crate::slice::{obstacles, slice};
use crate::state::State;
use crate::stubborn::{Stubborn, is_independent};
use crate::unfounded::kill_unfounded;

/// The properties whose failures are wanted.
#[derive(Clone, Copy, Debug)]
pub struct Properties {
    pub safe: bool,
    pub live: bool,
}

/// The part of a run that is to blame for a failure.
pub(crate) enum Witness {
    /// Its last event binds again what this earlier one bound.
    Unsafe { run: Vec<Id>, first: Id },
    /// However it goes on, it leaves this goal unbound.
    Stuck { run: Vec<Id>, goal: Id },
}

pub(crate) struct Query<'q> {
    pub included: &'q dyn Fn(Node) -> bool,
    pub properties: Properties,
    /// The most witnesses to keep for each property, each about a different parameter.
    pub witnesses: usize,
    /// Whether to end at the first witness.
    pub hasty: bool,
}

pub(crate) struct Results {
    pub witnesses: Vec<Witness>,
    /// By node: whether the event happens in some run, and whether some finished run lacks it.
    pub possible: Vec<bool>,
    pub avoidable: Vec<bool>,
    /// Each probe that happened, with the events that met its needs.
    pub probes: Vec<(Id, Vec<Id>)>,
    pub stop: Option<Stop>,
}

pub(crate) fn search(graph: &Graph, query: &Query<'_>, meter: &mut Meter<'_>) -> Results {
    let unset = || vec![false; graph.len()];
    let wanted = |asked: bool| if asked { query.witnesses } else { 0 };
    let mut search = Search {
        state: State::new(graph, query.included),
        stubborn: Stubborn::new(graph.len()),
        results: Results {
            witnesses: Vec::new(),
            possible: unset(),
            avoidable: unset(),
            probes: Vec::new(),
            stop: None,
        },
        witnessed: unset(),
        unsafe_wanted: wanted(query.properties.safe),
        stuck_wanted: wanted(query.properties.live),
        unavoided: graph.sends.clone(),
        visited: Vec::new(),
        choices: Vec::new(),
        branches: Vec::new(),
        late: VecDeque::new(),
        query,
        meter,
    };
    search.results.stop = search.run().err();
    search.results
}

/// A state with several events to try. Those left are `choices[first_choice..]`.
struct Branch {
    mark: usize,
    first_choice: usize,
}

struct Search<'a, 'b> {
    state: State<'a>,
    stubborn: Stubborn,
    query: &'a Query<'a>,
    meter: &'a mut Meter<'b>,
    results: Results,
    witnessed: Vec<bool>,
    unsafe_wanted: usize,
    stuck_wanted: usize,
    /// The sends that every finished run so far has had.
    unavoided: Vec<Id>,
    /// By [`crate::key::Key::root`].
    visited: Vec<bool>,
    choices: Vec<Id>,
    branches: Vec<Branch>,
    /// Forwards go after other events, so that they get the blame only when they must.
    late: VecDeque<Id>,
}

impl Search<'_, '_> {
    fn run(&mut self) -> Result<(), Stop> {
        self.advance()?;
        while let Some(&Branch { mark, first_choice }) = self.branches.last() {
            if self.query.hasty && !self.results.witnesses.is_empty() {
                break;
            }
            if self.choices.len() == first_choice {
                self.branches.pop();
            } else if let Some(event) = self.choices.pop() {
                self.state.undo(mark);
                self.fire(event)?;
                self.advance()?;
            }
        }
        Ok(())
    }

    /// Goes on until the run is finished, or there is a real choice.
    fn advance(&mut self) -> Result<(), Stop> {
        loop {
            self.fire_independent()?;
            let Some(seed) = self.state.enabled().next() else { return self.finish() };
            if !self.state.doubted.is_empty() {
                self.bury()?;
                continue;
            }
            let first_choice = self.choices.len();
            self.stubborn.choose(&mut self.state, seed, &mut self.choices);
            if self.choices.len() > first_choice + 1 {
                return self.branch(first_choice);
            }
            self.choices.truncate(first_choice);
            self.fire(seed)?;
        }
    }

    fn fire_independent(&mut self) -> Result<(), Stop> {
        loop {
            let event = match self.state.woken.pop() {
                Some(event) if self.state.graph.is_forward(event) => {
                    self.late.push_back(event);
                    continue;
                }
                woken => woken.or_else(|| self.late.pop_front()),
            };
            let Some(event) = event else { return Ok(()) };
            if self.state.is_enabled(event) && is_independent(&self.state, event) {
                self.fire(event)?;
            }
        }
    }

    fn branch(&mut self, first_choice: usize) -> Result<(), Stop> {
        let stored = self.state.key.stored();
        let root = self.state.key.root();
        self.visited.resize(self.state.key.stored(), false);
        if std::mem::replace(&mut self.visited[root], true) {
            self.choices.truncate(first_choice);
        } else {
            // Choices are taken from the end.
            self.choices[first_choice..].reverse();
            self.choices[first_choice..].sort_by_key(|&event| !self.state.graph.is_forward(event));
            self.branches.push(Branch { mark: self.state.mark(), first_choice });
        }
        self.charge(
            STATE * (1 + 3 * (self.state.key.stored() - stored))
                + 4 * (self.choices.len() - first_choice),
        )
    }

    fn fire(&mut self, event: Id) -> Result<(), Stop> {
        self.charge(STATE)?;
        let graph = self.state.graph;
        let is_new = !std::mem::replace(&mut self.results.possible[event as usize], true);
        if is_new && matches!(graph.node(event), Node::Probe(_)) {
            let causes = graph.needs.facts.of(event).iter().map(|&fact| self.state[fact].cause);
            self.results.probes.push((event, causes.collect()));
        }
        let is_news = |&&fact: &&Id| {
            self.unsafe_wanted > 0 && self.state[fact].on && !self.witnessed[fact as usize]
        };
        // The earliest clash, since the steps that lead to a later one might hold another.
        let when = |&&fact: &&Id| {
            self.state.run.iter().position(|&earlier| earlier == self.state[fact].cause)
        };
        if let Some(&fact) = graph.conflicts.facts.of(event).iter().filter(is_news).min_by_key(when)
        {
            self.unsafe_wanted -= 1;
            self.witnessed[fact as usize] = true;
            let mut run =
                slice(&self.state, graph.needs.facts.of(event).iter().copied().chain([fact]));
            let binds = |earlier: &Id| graph.produces.facts.of(*earlier).contains(&fact);
            let first = run.iter().copied().find(binds).unwrap_or(event);
            run.push(event);
            self.state.work += self.state.run.len();
            self.results.witnesses.push(Witness::Unsafe { run, first });
        }
        self.state.fire(event);
        Ok(())
    }

    /// Kills what depends on impossible facts. This waits for a real choice, because a run that
    /// just ends need not pay for all that it left undone.
    fn bury(&mut self) -> Result<(), Stop> {
        let graph = self.state.graph;
        let mut lost = None;
        while let Some(fact) = self.state.doubted.pop() {
            let cell = self.state[fact];
            if !cell.on && cell.producers > 0 {
                kill_unfounded(&mut self.state, fact);
            } else if !cell.on {
                self.state.work += graph.needs.events.of(fact).len();
                graph.needs.events.of(fact).iter().for_each(|&event| self.state.kill(event));
                if cell.goal && !self.witnessed[fact as usize] {
                    lost = lost
                        .into_iter()
                        .chain([fact])
                        .min_by_key(|&goal| graph.order.depth[goal as usize]);
                }
            }
            self.charge(1)?;
        }
        lost.into_iter().for_each(|goal| self.stuck(goal, false));
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Stop> {
        let (state, avoidable) = (&self.state, &mut self.results.avoidable);
        let mut work = self.unavoided.len() / 8;
        self.unavoided.retain(|&send| {
            avoidable[send as usize] |= !state[send].on;
            !avoidable[send as usize]
        });
        if state.open_goals > 0 && self.stuck_wanted > 0 {
            work += state.graph.goals.len();
            let open = state.graph.goals.iter().find(|&&goal| !state[goal].on);
            if let Some(&goal) = open.filter(|&&goal| !self.witnessed[goal as usize]) {
                self.stuck(goal, true);
            }
        }
        self.charge(work)
    }

    fn stuck(&mut self, goal: Id, finished: bool) {
        if self.stuck_wanted > 0 {
            self.stuck_wanted -= 1;
            self.witnessed[goal as usize] = true;
            let obstacles = obstacles(&self.state, &[goal], finished, self.query.included);
            let run =
                slice(&self.state, obstacles.values().copied().filter(|&fact| self.state[fact].on));
            self.state.work += self.state.run.len() + obstacles.len();
            self.results.witnesses.push(Witness::Stuck { run, goal });
        }
    }

    fn charge(&mut self, work: usize) -> Result<(), Stop> {
        self.state.killed.drain(..).for_each(|event| self.results.avoidable[event as usize] = true);
        self.meter.spend(work + std::mem::take(&mut self.state.work))
    }
}
