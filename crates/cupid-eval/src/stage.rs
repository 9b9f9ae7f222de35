//! What each operator gives for one row.

use cupid_plan::{Anchor, Lapse, Operator, Pick, RelationId, Side, Wait};

use crate::rows::{RowId, Rows};
use crate::schedule::{Place, Schedule, Stage, Step};

/// When a formula is missed. Times are 128 bits wide here, so that an offset cannot overflow.
#[derive(Clone, Copy)]
struct Moment {
    time: i128,
    /// When it may be inferred, which for a deadline is after the grace period.
    due: i128,
}

impl Moment {
    fn at(time: i64) -> Self {
        Self { time: time.into(), due: time.into() }
    }

    fn earlier(self, other: Self) -> Self {
        Self { time: self.time.min(other.time), due: self.due.min(other.due) }
    }

    fn later(self, other: Self) -> Self {
        Self { time: self.time.max(other.time), due: self.due.max(other.due) }
    }
}

/// Runs a stage for one row at a time.
#[derive(Clone)]
pub(crate) struct Calculator {
    pub now: i64,
    grace: u64,
    /// Deadlines up to this time have no grace period.
    pub passed: Option<i64>,
    /// By step, in the last run.
    times: Vec<Option<i64>>,
    /// The first time after now at which a result of the last run could change by itself.
    pub wake: Option<i64>,
}

impl Calculator {
    pub(crate) fn new(grace: u64) -> Self {
        Self { now: i64::MIN, grace, passed: None, times: Vec::new(), wake: None }
    }

    pub(crate) fn run(&mut self, stage: &Stage, id: RowId, rows: &Rows, schedule: &Schedule) {
        self.times.clear();
        self.wake = None;
        let row = &rows[id];
        let read = |place, slot| {
            if place == Place::Own { row.time(slot) } else { rows[rows.at(id, place)].time(slot) }
        };
        for step in &stage.steps {
            let time = match *step {
                Step::Read(place, slot) => read(place, slot),
                Step::Occurred(place, slot) => {
                    read(place, slot).filter(|&time| self.has_come(time))
                }
                Step::Apply(ref operator) => self.apply(operator, id, rows, schedule),
            };
            self.times.push(time);
        }
    }

    pub(crate) fn time(&self, step: RelationId) -> Option<i64> {
        self.times[step.index()]
    }

    fn apply(
        &mut self,
        operator: &Operator,
        row: RowId,
        rows: &Rows,
        schedule: &Schedule,
    ) -> Option<i64> {
        match *operator {
            Operator::Join(a, b) => Some(self.time(a)?.max(self.time(b)?)),
            Operator::SemiJoin(a, b) => self.time(b).and(self.time(a)),
            Operator::AntiJoin(a, b) => self.time(a).filter(|_| self.time(b).is_none()),
            Operator::Window { input, side, anchor, offset } => {
                let time = self.time(input)?;
                let is_before = i128::from(time) < self.edge(anchor, offset)?;
                (is_before == (side == Side::Before)).then_some(time)
            }
            Operator::Filter(input, ref condition) => {
                let value = |&attribute: &_| rows.value(row, attribute, schedule);
                self.time(input).filter(|_| condition.holds(&value))
            }
            Operator::Union(pick, ref inputs) => {
                let times = inputs.iter().filter_map(|&input| self.time(input));
                match pick {
                    Pick::Earliest => times.min(),
                    Pick::Latest => times.max(),
                }
            }
            Operator::Except(input, ref lapse, wait) => {
                let moment = Moment::at(self.time(input)?).later(self.lapse(lapse)?);
                match wait {
                    Wait::UntilDue => self.once_due(moment),
                    Wait::UntilKnown => i64::try_from(moment.due).and(moment.time.try_into()).ok(),
                }
            }
            Operator::Events(_) | Operator::Group(..) => unreachable!("these are read from slots"),
        }
    }

    fn edge(&self, anchor: Anchor, offset: i64) -> Option<i128> {
        let start = match anchor {
            Some(anchor) => self.time(anchor)?,
            None => 0,
        };
        Some(i128::from(start) + i128::from(offset))
    }

    fn lapse(&self, lapse: &Lapse) -> Option<Moment> {
        match lapse {
            Lapse::At(step) => self.time(*step).map(Moment::at),
            Lapse::Deadline { anchors, offset } => {
                let time = anchors.iter().filter_map(|&anchor| self.edge(anchor, *offset)).max()?;
                let has_passed = self.passed.is_some_and(|passed| time <= passed.into());
                let grace = if has_passed { 0 } else { self.grace };
                Some(Moment { time, due: time + i128::from(grace) })
            }
            Lapse::Any(parts) => {
                parts.iter().filter_map(|part| self.lapse(part)).reduce(Moment::earlier)
            }
            Lapse::All(parts) => {
                let mut latest = self.lapse(&parts[0])?;
                for part in &parts[1..] {
                    latest = latest.later(self.lapse(part)?);
                }
                Some(latest)
            }
            Lapse::Unless(lapse, steps) => {
                if steps.iter().any(|&step| self.time(step).is_some()) {
                    None
                } else {
                    self.lapse(lapse)
                }
            }
        }
    }

    /// A moment beyond the end of the clock never comes.
    fn once_due(&mut self, moment: Moment) -> Option<i64> {
        let due = i64::try_from(moment.due).ok()?;
        if self.has_come(due) { moment.time.try_into().ok() } else { None }
    }

    /// If it has not, the stage must run again when it does.
    fn has_come(&mut self, time: i64) -> bool {
        if time > self.now {
            self.wake = Some(self.wake.map_or(time, |wake| wake.min(time)));
        }
        time <= self.now
    }
}
