//! Keeps every slot up to date, and reports the lifecycle events that change.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::sync::{Arc, LazyLock};

use cupid_plan::Pick;
use cupid_syntax::{SchemaId, Value};
use tosca_source::SessionId;
use tosca_types::internal::{change, key, null};
use tosca_types::{Change, Key};

use crate::rows::{RowId, RowKey, Rows};
use crate::schedule::{Affected, Dependent, Group, Place, Schedule, SlotId, StageId};
use crate::stage::Calculator;

/// Stands in a column for a value that nothing reads.
static UNKNOWN: LazyLock<Value> = LazyLock::new(null);

/// Lifecycle events that have changed, each with its session.
pub type Changes = Vec<(SessionId, Change)>;

#[derive(Clone)]
pub struct Engine {
    pub(crate) schedule: Arc<Schedule>,
    pub(crate) sheet: Sheet,
}

/// Where the last event under some key went. A caller who keeps it saves the next one a search, and
/// one that is out of date does no harm.
#[derive(Clone, Copy, Default)]
pub struct Bookmark(Option<RowId>);

/// All that changes. It is apart from the schedule so that both can be borrowed at once.
#[derive(Clone)]
pub(crate) struct Sheet {
    pub rows: Rows,
    /// The latest comes first, where a search starts, because a new timer is usually the latest.
    pub timers: BTreeSet<Reverse<(i64, RowId, StageId)>>,
    /// The slot and row of a group, then the time and row of each member.
    members: BTreeSet<(SlotId, RowId, i64, RowId)>,
    /// Earlier stages come out first, so each runs once, after all that it reads.
    stale: BinaryHeap<Reverse<(StageId, RowId)>>,
    /// Rows that may hold nothing any more.
    emptied: Vec<RowId>,
    calculator: Calculator,
}

impl Engine {
    /// A deadline counts as passed `grace` ticks after it.
    pub fn new(schedule: Arc<Schedule>, grace: u64) -> Self {
        let sheet = Sheet {
            rows: Rows::default(),
            timers: BTreeSet::new(),
            members: BTreeSet::new(),
            stale: BinaryHeap::new(),
            emptied: Vec::new(),
            calculator: Calculator::new(grace),
        };
        Self { schedule, sheet }
    }

    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    pub fn now(&self) -> i64 {
        self.sheet.calculator.now
    }

    /// The first time after now at which something could change by itself.
    pub fn next_deadline(&self) -> Option<i64> {
        self.sheet.timers.last().map(|&Reverse((due, ..))| due)
    }

    /// How many rows it keeps, which is a measure of its memory.
    pub fn size(&self) -> usize {
        self.sheet.rows.len()
    }

    /// Gives an event a time, or with `None` takes it away. Nothing follows from that until
    /// [`Engine::advance`], so several calls give only their net changes.
    ///
    /// The values are in the order of the schema, and must not contradict other events. Those that
    /// no condition or join reads may be unknown.
    pub fn set(
        &mut self,
        session: SessionId,
        schema: SchemaId,
        values: &[Option<&Value>],
        time: Option<i64>,
    ) {
        self.set_at(&mut Bookmark::default(), session, schema, values, time);
    }

    /// As [`Engine::set`], looking first where the bookmark says.
    pub fn set_at(
        &mut self,
        Bookmark(bookmark): &mut Bookmark,
        session: SessionId,
        schema: SchemaId,
        values: &[Option<&Value>],
        time: Option<i64>,
    ) {
        let schedule = &*self.schedule;
        let Some(source) = schedule.sources.get(&schema) else { return };
        let key = source.key.iter().map(|&position| {
            position.and_then(|position| values[position]).unwrap_or_else(|| &UNKNOWN)
        });
        let rows = &mut self.sheet.rows;
        let row = match *bookmark {
            Some(row) if rows.is_at(row, session, source.slot.table, key.clone()) => row,
            _ => rows.ensure(session, source.slot.table, key, schedule),
        };
        *bookmark = Some(row);
        for &(attribute, position, place) in &source.values {
            if let Some(value) = values[position] {
                let home = rows.at(row, place);
                rows[home].store(attribute, value);
            }
        }
        self.sheet.write(row, source.slot, time, schedule);
        if time.is_none() {
            self.sheet.emptied.push(row);
        }
    }

    /// Moves the clock, never backwards. Retractions are reported first, then the rest by time.
    pub fn advance(&mut self, now: i64, changes: &mut Changes) {
        let sheet = &mut self.sheet;
        sheet.calculator.now = sheet.calculator.now.max(now);
        while let Some(&Reverse((due, row, stage))) = sheet.timers.last()
            && due <= sheet.calculator.now
        {
            sheet.timers.pop_last();
            sheet.stale.push(Reverse((stage, row)));
        }
        let first_new = changes.len();
        let mut last = None;
        while let Some(Reverse(next)) = sheet.stale.pop() {
            if last.replace(next) != Some(next) {
                sheet.run(next.0, next.1, &self.schedule, changes);
            }
        }
        sheet.rows.sweep(&mut sheet.emptied);
        changes[first_new..].sort_by_key(|(_, change)| (change.time(), change.state()));
    }

    /// Sets the clock to an earlier time. What only the later time had brought about is retracted
    /// at the next [`Engine::advance`], which then visits every row.
    pub fn rewind(&mut self, now: i64) {
        let calculator = &mut self.sheet.calculator;
        calculator.now = now;
        calculator.passed = calculator.passed.map(|passed| passed.min(now));
        self.mark_all_stale();
    }

    /// Deadlines up to this time have no grace period.
    pub fn passed(&self) -> Option<i64> {
        self.sheet.calculator.passed
    }

    /// Takes the grace period away from the deadlines up to `time`. This keeps a deadline that was
    /// reported as missed from being retracted when the grace period is made longer.
    pub fn set_passed(&mut self, time: Option<i64>) {
        if self.passed() != time {
            self.sheet.calculator.passed = time;
            self.mark_all_stale();
        }
    }

    fn mark_all_stale(&mut self) {
        let mut stages_by_table = vec![Vec::new(); self.schedule.tables.len()];
        for (index, stage) in self.schedule.stages.iter().enumerate() {
            stages_by_table[stage.table.index()].push(StageId::new(index));
        }
        let Sheet { rows, stale, .. } = &mut self.sheet;
        for row in rows.ids() {
            let stages = &stages_by_table[rows[row].table.index()];
            stale.extend(stages.iter().map(|&stage| Reverse((stage, row))));
        }
    }
}

impl Sheet {
    fn run(&mut self, id: StageId, row: RowId, schedule: &Schedule, changes: &mut Changes) {
        let stage = &schedule[id];
        self.calculator.run(stage, row, &self.rows, schedule);
        for &(step, slot) in &stage.outputs {
            let time = self.calculator.time(step);
            let previous = self.rows[row].time(slot);
            if previous != time {
                self.replace(row, slot, previous, time, schedule);
                for &(tracked, state) in &schedule[slot].reports {
                    let heading = schedule.tracked[tracked].heading.clone();
                    let change = change(heading, self.key(row, schedule), state, time, previous);
                    changes.push((self.rows[row].session, change));
                }
            }
        }
        let wake = self.calculator.wake;
        let previous_wake = self.rows[row].time(stage.wake);
        if previous_wake != wake {
            self.rows[row].set_time(stage.wake, wake);
            if let Some(due) = previous_wake {
                self.cancel(Reverse((due, row, id)));
            }
            if let Some(due) = wake {
                self.timers.insert(Reverse((due, row, id)));
            }
        }
        if self.rows[row].times.is_empty() {
            self.emptied.push(row);
        }
    }

    /// Enactments mostly move on in the order they began, so the earliest timer is tried first.
    fn cancel(&mut self, timer: Reverse<(i64, RowId, StageId)>) {
        if self.timers.last() == Some(&timer) {
            self.timers.pop_last();
        } else {
            self.timers.remove(&timer);
        }
    }

    fn write(&mut self, row: RowId, slot: SlotId, time: Option<i64>, schedule: &Schedule) {
        let previous = self.rows[row].time(slot);
        if previous != time {
            self.replace(row, slot, previous, time, schedule);
        }
    }

    /// Changes a slot, and tells whatever depends on it.
    fn replace(
        &mut self,
        row: RowId,
        id: SlotId,
        previous: Option<i64>,
        time: Option<i64>,
        schedule: &Schedule,
    ) {
        self.rows[row].set_time(id, time);
        let slot = &schedule[id];
        for &dependent in &slot.dependents {
            self.mark_stale(row, dependent, time, schedule);
        }
        for &group in &slot.groups {
            self.regroup(row, group, previous, time, schedule);
        }
    }

    fn mark_stale(
        &mut self,
        row: RowId,
        dependent: Dependent,
        time: Option<i64>,
        schedule: &Schedule,
    ) {
        let table = schedule[dependent.stage].table;
        match dependent.rows {
            Affected::Same => self.stale.push(Reverse((dependent.stage, row))),
            Affected::Pairs { partner, through } if time.is_some() => {
                for key in self.pairs(row, partner, through, dependent.stage, schedule) {
                    let pair =
                        self.rows.ensure(self.rows[row].session, table, key.iter(), schedule);
                    self.stale.push(Reverse((dependent.stage, pair)));
                }
            }
            Affected::Children | Affected::Pairs { .. } => {
                let children = self.rows.children(row, table);
                self.stale.extend(children.map(|child| Reverse((dependent.stage, child))));
            }
        }
    }

    /// The keys of `row` joined with each of its partners.
    fn pairs(
        &self,
        row: RowId,
        partner: SlotId,
        through: Place,
        stage: StageId,
        schedule: &Schedule,
    ) -> Vec<RowKey> {
        let columns = &schedule[schedule[stage].table].columns;
        let mut keys = Vec::new();
        for other in self.rows.children(self.rows.at(row, through), partner.table) {
            if self.rows[other].time(partner).is_some() {
                let value = |&column| {
                    [row, other]
                        .into_iter()
                        .find_map(|side| self.rows[side].column(column, schedule))
                };
                keys.push(columns.iter().filter_map(value).cloned().collect());
            }
        }
        keys
    }

    fn regroup(
        &mut self,
        member: RowId,
        group: Group,
        previous: Option<i64>,
        time: Option<i64>,
        schedule: &Schedule,
    ) {
        let parent = self.rows.at(member, group.parent);
        if let Some(previous) = previous {
            self.members.remove(&(group.slot, parent, previous, member));
        }
        if let Some(time) = time {
            self.members.insert((group.slot, parent, time, member));
        }
        let first = (group.slot, parent, i64::MIN, RowId::new(0));
        let beyond = (group.slot, RowId::new(parent.index() + 1), i64::MIN, RowId::new(0));
        let mut members = self.members.range(first..beyond);
        let picked = match group.pick {
            Pick::Earliest => members.next(),
            Pick::Latest => members.next_back(),
        };
        self.write(parent, group.slot, picked.map(|member| member.2), schedule);
    }

    pub(crate) fn key(&self, row: RowId, schedule: &Schedule) -> Key {
        let row = &self.rows[row];
        key(schedule[row.table].names.iter().cloned().zip(row.key.iter().cloned()))
    }
}
