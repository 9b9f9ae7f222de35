//! The orders in which the watched messages can still be sent, after a run so far.

use std::collections::BTreeSet;

use bspl_syntax::MessageId;
use tosca_source::{Map, Set};
use tosca_types::Stop;
use tosca_verify::{Meter, Move, Path, Position, Reach, Walker};

/// Nobody has to send anything, so it holds every start of each order in it.
pub(crate) type Orders = BTreeSet<Vec<MessageId>>;

pub(crate) struct Futures<'w, 'e> {
    pub walker: &'w mut Walker<'e>,
    pub watched: Set<MessageId>,
    /// Few sets differ, so each is kept once and known by its number.
    pub sets: Set<Orders>,
    known: Map<Position, usize>,
}

/// A position whose moves are being followed.
struct Visit {
    position: Position,
    moves: Vec<Move>,
    orders: Orders,
}

impl<'w, 'e> Futures<'w, 'e> {
    pub(crate) fn new(walker: &'w mut Walker<'e>, watched: Set<MessageId>) -> Self {
        walker.watch(&watched);
        Self { walker, watched, sets: Set::default(), known: Map::default() }
    }

    /// The message that a move sends, if it is watched.
    pub(crate) fn watched_in(&self, step: &Move) -> Option<MessageId> {
        step.sent.filter(|message| self.watched.contains(message))
    }

    /// The number of the set of orders that can follow `path`.
    pub(crate) fn after(&mut self, path: &Path, meter: &mut Meter<'_>) -> Result<usize, Stop> {
        let mut stack = Vec::new();
        let mut found = self.enter(path, &mut stack, meter)?;
        while let Some(visit) = stack.last_mut() {
            // What was found belongs to the last move, which stays in the list until then.
            if let Some(set) = found {
                let sent = visit.moves.pop().and_then(|step| self.watched_in(&step));
                for order in &self.sets[set] {
                    meter.spend(64 + 4 * order.len())?;
                    visit.orders.insert(sent.iter().chain(order).copied().collect());
                }
            }
            found = match visit.moves.last().map(|step| step.path.clone()) {
                Some(path) => self.enter(&path, &mut stack, meter)?,
                None => stack.pop().map(|visit| self.leave(visit)),
            };
        }
        Ok(found.unwrap_or_else(|| unreachable!("the last visit to end gives the answer")))
    }

    /// The answer if it is known. Otherwise a visit is started.
    fn enter(
        &mut self,
        path: &Path,
        stack: &mut Vec<Visit>,
        meter: &mut Meter<'_>,
    ) -> Result<Option<usize>, Stop> {
        let path = self.walker.settle(path, Reach::Helpers, meter)?;
        let position = path.position();
        if let Some(&set) = self.known.get(&position) {
            return Ok(Some(set));
        }
        let moves = self.walker.leaps(&path, Reach::Helpers, meter)?;
        stack.push(Visit { position, moves, orders: Orders::from([Vec::new()]) });
        Ok(None)
    }

    fn leave(&mut self, visit: Visit) -> usize {
        let (set, _) = self.sets.insert_full(visit.orders);
        self.known.insert(visit.position, set);
        set
    }
}
