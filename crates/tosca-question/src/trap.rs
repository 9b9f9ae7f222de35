//! Looks for a step that leaves a commitment able to detach, but no longer to be discharged.

use std::collections::BTreeMap;

use bspl_syntax::{MessageId, Protocol, RoleId};
use tosca_source::{Map, Set};
use tosca_types::{Action, Stop};
use tosca_verify::{Meter, Move, Path, Reach, Step};

use crate::futures::Futures;
use crate::timing::{Goal, NOW, time_of};
use crate::zone::{Time, Zone, include};

pub(crate) struct Hunt<'a, 'e> {
    pub protocol: &'a Protocol,
    pub debtor: RoleId,
    pub futures: Futures<'a, 'e>,
    pub detached: Goal<'a>,
    /// It is both detached and discharged.
    pub kept: Goal<'a>,
    pub dooms: Map<Turn, Vec<Zone>>,
}

/// All that matters about one step.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Turn {
    /// The watched messages before it, and the one that it sends.
    order: Vec<MessageId>,
    sent: Option<MessageId>,
    /// The futures before it and after it.
    futures: [usize; 2],
}

/// A run so far, with its watched messages.
#[derive(Clone, Default)]
struct Place {
    path: Path,
    order: Vec<MessageId>,
}

pub(crate) struct Trap {
    end: Place,
    /// How many steps come before that of no return, and how many watched messages.
    steps_before: usize,
    messages_before: usize,
    timings: Zone,
}

/// Which trap a search is after.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wanted {
    /// Whatever is harmless happens at once, which leaves far fewer places to visit.
    Any,
    /// Nothing happens until it is needed.
    Shortest,
}

impl Trap {
    fn length(&self) -> usize {
        self.end.path.length()
    }
}

/// A walk that visits each place once, and the nearest first.
struct Frontier {
    wanted: Wanted,
    /// By length, and then in the order that they were found.
    queue: BTreeMap<(usize, usize), Place>,
    seen: Set<(tosca_verify::Position, Vec<MessageId>)>,
}

impl Frontier {
    fn next(&mut self) -> Option<Place> {
        self.queue.pop_first().map(|(_, place)| place)
    }
}

impl Hunt<'_, '_> {
    /// Whether some run and timing detaches the commitment, and whether one also discharges it.
    pub(crate) fn possibilities(&mut self, meter: &mut Meter<'_>) -> Result<[bool; 2], Stop> {
        let futures = self.futures.after(&Path::default(), meter)?;
        let mut can_detach = false;
        for order in &self.futures.sets[futures] {
            if !self.kept.timings(order, meter)?.is_empty() {
                return Ok([true, true]);
            }
            can_detach = can_detach || !self.detached.timings(order, meter)?.is_empty();
        }
        Ok([can_detach, false])
    }

    pub(crate) fn find(
        &mut self,
        wanted: Wanted,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Trap>, Stop> {
        let mut best: Option<Trap> = None;
        let mut frontier = self.frontier(Place::default(), wanted, meter)?;
        while let Some(place) = frontier.next() {
            if best.as_ref().is_some_and(|trap| {
                wanted == Wanted::Any || trap.length() <= place.path.length() + 1
            }) {
                break;
            }
            let before = self.futures.after(&place.path, meter)?;
            if !self.has_hope(&place.order, before, meter)? {
                continue;
            }
            for step in self.futures.walker.leaps(&place.path, Reach::Rivals, meter)? {
                let next = self.follow(&place, &step);
                if step.sent.is_none_or(|message| self.protocol[message].sender != self.debtor) {
                    let futures = [before, self.futures.after(&step.path, meter)?];
                    let turn = Turn {
                        order: place.order.clone(),
                        sent: self.futures.watched_in(&step),
                        futures,
                    };
                    let doomed = self.doomed(turn, meter)?;
                    if let Some(trap) = self.spring(&place, &next, &doomed, wanted, meter)?
                        && best.as_ref().is_none_or(|best| trap.length() < best.length())
                    {
                        best = Some(trap);
                    }
                }
                self.offer(&mut frontier, next, Reach::Rivals, meter)?;
            }
        }
        Ok(best)
    }

    /// Whether some future and timing keeps the commitment. If none does, there is nothing to lose.
    fn has_hope(
        &mut self,
        order: &[MessageId],
        futures: usize,
        meter: &mut Meter<'_>,
    ) -> Result<bool, Stop> {
        for future in &self.futures.sets[futures] {
            if !self.kept.timings(&[order, future].concat(), meter)?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn frontier(
        &mut self,
        start: Place,
        wanted: Wanted,
        meter: &mut Meter<'_>,
    ) -> Result<Frontier, Stop> {
        let mut frontier = Frontier { wanted, queue: BTreeMap::new(), seen: Set::default() };
        self.offer(&mut frontier, start, Reach::Rivals, meter)?;
        Ok(frontier)
    }

    fn offer(
        &mut self,
        frontier: &mut Frontier,
        mut place: Place,
        reach: Reach,
        meter: &mut Meter<'_>,
    ) -> Result<(), Stop> {
        if frontier.wanted == Wanted::Any {
            place.path = self.futures.walker.settle(&place.path, reach, meter)?;
        }
        if frontier.seen.insert((place.path.position(), place.order.clone())) {
            frontier.queue.insert((place.path.length(), frontier.seen.len()), place);
        }
        Ok(())
    }

    fn follow(&self, place: &Place, step: &Move) -> Place {
        let order = place.order.iter().copied().chain(self.futures.watched_in(step)).collect();
        Place { path: step.path.clone(), order }
    }

    /// The timings so far that could end well just before the step, and can only end badly after it.
    fn doomed(&mut self, turn: Turn, meter: &mut Meter<'_>) -> Result<Vec<Zone>, Stop> {
        if turn.sent.is_none() && turn.futures[0] == turn.futures[1] {
            return Ok(Vec::new());
        }
        if let Some(known) = self.dooms.get(&turn) {
            meter.spend(known.iter().map(Zone::cost).sum())?;
            return Ok(known.clone());
        }
        let [before, after] = turn.futures.map(|set| &self.futures.sets[set]);
        let hopeful = outlook(&mut self.kept, &turn.order, None, before, meter)?;
        let mut doomed = Vec::new();
        for detaching in outlook(&mut self.detached, &turn.order, turn.sent, after, meter)? {
            for zone in &hopeful {
                meter.spend(zone.cost() * (8 + doomed.len()))?;
                if let Some(both) = zone.intersection(&detaching) {
                    include(&mut doomed, both);
                }
            }
        }
        for still_hopeful in outlook(&mut self.kept, &turn.order, turn.sent, after, meter)? {
            meter.spend(16 * still_hopeful.cost() * doomed.len())?;
            doomed = doomed.into_iter().flat_map(|zone| zone.without(&still_hopeful)).collect();
        }
        self.dooms.insert(turn, doomed.clone());
        Ok(doomed)
    }

    /// Goes on from a step until the commitment detaches under one of the doomed timings.
    fn spring(
        &mut self,
        before: &Place,
        after: &Place,
        doomed: &[Zone],
        wanted: Wanted,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Trap>, Stop> {
        if doomed.is_empty() {
            return Ok(None);
        }
        let messages_before = before.order.len();
        let mut frontier = self.frontier(after.clone(), wanted, meter)?;
        while let Some(end) = frontier.next() {
            for zone in self.detached.timings(&end.order, meter)? {
                meter.spend(8 * zone.cost() * doomed.len())?;
                let zone = around_now(zone, messages_before, after.order.len(), end.order.len());
                if let Some(timings) =
                    zone.and_then(|zone| doomed.iter().find_map(|doomed| zone.intersection(doomed)))
                {
                    return Ok(Some(Trap {
                        end,
                        steps_before: after.path.length() - 1,
                        messages_before,
                        timings,
                    }));
                }
            }
            for step in self.futures.walker.leaps(&end.path, Reach::Helpers, meter)? {
                let next = self.follow(&end, &step);
                self.offer(&mut frontier, next, Reach::Helpers, meter)?;
            }
        }
        unreachable!("a doomed timing can detach")
    }

    /// The run, with a time for each step and without the steps that nothing depends on.
    pub(crate) fn tell(&mut self, trap: &Trap, meter: &mut Meter<'_>) -> Result<Vec<Step>, Stop> {
        let mut variables: Vec<_> =
            (0..trap.end.order.len()).map(|position| time_of(position).variable).collect();
        variables.insert(trap.messages_before, NOW);
        let times = trap.timings.example(&variables);
        let mut steps = self.futures.walker.steps(&trap.end.path);
        let mut passed = 0_usize;
        for (number, step) in steps.iter_mut().enumerate() {
            step.is_point_of_no_return = number == trap.steps_before;
            passed += usize::from(step.is_point_of_no_return);
            passed += usize::from(
                step.action == Action::Send && self.futures.watched.contains(&step.message),
            );
            step.time = Some(
                times[passed.saturating_sub(1)].clamp(i64::MIN.into(), i64::MAX.into()) as i64,
            );
        }
        let matters = self.futures.walker.matters(&trap.end.path, meter)?;
        let kept = steps.into_iter().zip(matters).filter(|(_, matters)| *matters);
        Ok(kept.map(|(step, _)| step).collect())
    }
}

/// The timings in which the first `before` of `all` messages are sent by now, those up to `after`
/// just now, and the rest from now on.
fn around_now(zone: &Zone, before: usize, after: usize, all: usize) -> Option<Zone> {
    let mut zone = zone.clone();
    if after > 0 {
        zone = zone.with(time_of(after - 1), Time::of(NOW))?;
    }
    if before < all {
        zone = zone.with(Time::of(NOW), time_of(before))?;
    }
    Some(zone)
}

/// The times of `order`, and the presents, from which `sent` and then one of `futures` reach a goal.
fn outlook(
    goal: &mut Goal<'_>,
    order: &[MessageId],
    sent: Option<MessageId>,
    futures: &crate::futures::Orders,
    meter: &mut Meter<'_>,
) -> Result<Vec<Zone>, Stop> {
    let mut union = Vec::new();
    for future in futures {
        let whole = [order, sent.as_slice(), future].concat();
        for zone in goal.timings(&whole, meter)? {
            meter.spend(zone.cost() * (4 + union.len()))?;
            if let Some(zone) =
                around_now(zone, order.len(), whole.len() - future.len(), whole.len())
            {
                include(&mut union, zone.truncated(time_of(order.len()).variable));
            }
        }
    }
    Ok(union)
}
