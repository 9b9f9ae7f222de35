//! Instances and obligations, read from the slots.

use std::sync::Arc;

use cupid_syntax::{AttributeId, State, Value};
use tosca_source::text::printable;
use tosca_source::{Map, SessionId, Set};
use tosca_types::internal::{ObligationParts, instance, key, key_pairs, obligation};
use tosca_types::{Instance, Obligation};

use crate::engine::Engine;
use crate::rows::RowId;
use crate::schedule::Tracked;

type Bindings = Vec<(AttributeId, Value)>;

/// A reason why the commitments of a row are not over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// Something is owed, and is not violated.
    Debt,
    /// A state will change by itself when its time comes.
    Deadline,
}

impl Engine {
    /// The instances that have all the values in `within`, by commitment name and then key.
    pub fn instances(&self, session: SessionId, within: &[(AttributeId, Value)]) -> Vec<Instance> {
        let schedule = &*self.schedule;
        let mut instances = Vec::new();
        let mut by_commitment = Map::<usize, [Option<i64>; 5]>::default();
        for row in self.rows_within(session, within) {
            for (slot, time) in self.sheet.rows[row].slots(schedule) {
                for &(tracked, state) in &slot.reports {
                    by_commitment.entry(tracked).or_default()[state as usize] = Some(time);
                }
            }
            for (tracked, times) in by_commitment.drain(..) {
                let heading = schedule.tracked[tracked].heading.clone();
                instances.push(instance(heading, self.sheet.key(row, schedule), times));
            }
        }
        instances.sort_by(|a, b| {
            (a.commitment(), key_pairs(a.key())).cmp(&(b.commitment(), key_pairs(b.key())))
        });
        instances
    }

    /// Likewise the obligations, the most urgent first.
    pub fn obligations(
        &self,
        session: SessionId,
        within: &[(AttributeId, Value)],
    ) -> Vec<Obligation> {
        let mut all = Vec::new();
        for row in self.rows_within(session, within) {
            for tracked in self.debts(row) {
                all.push(self.obligation(row, tracked));
            }
        }
        all.sort_by(|a, b| urgency(a).cmp(&urgency(b)));
        all.dedup();
        all
    }

    /// What the rows that have all the values in `within` wait for, each with the row's columns.
    pub fn waits(
        &self,
        session: SessionId,
        within: &[(AttributeId, Value)],
    ) -> Vec<(Wait, Bindings)> {
        let mut waits = Vec::new();
        for row in self.rows_within(session, within) {
            if self.debts(row).any(|tracked| !self.is_violated(row, tracked)) {
                waits.push((Wait::Debt, self.columns(row)));
            }
            if self.sheet.rows[row].slots(&self.schedule).any(|(slot, _)| slot.is_timer) {
                waits.push((Wait::Deadline, self.columns(row)));
            }
        }
        waits
    }

    /// The columns of each row in which a commitment was created, and has been neither taken up nor
    /// ended.
    pub fn open_offers(&self, session: SessionId) -> Vec<Bindings> {
        let schedule = &*self.schedule;
        let rows = &self.sheet.rows;
        let mut offers = Vec::new();
        let mut taken_up = Set::default();
        for row in rows.ids_in(session) {
            for (slot, _) in rows[row].slots(schedule) {
                for &(tracked, state) in &slot.reports {
                    let keys = schedule.tracked[tracked].created_keys.iter();
                    let offer =
                        (tracked, Vec::from_iter(keys.map(|&key| rows[row].column(key, schedule))));
                    if state == State::Created {
                        offers.push((offer, row));
                    } else {
                        taken_up.insert(offer);
                    }
                }
            }
        }
        offers.retain(|(offer, _)| !taken_up.contains(offer));
        offers.into_iter().map(|(_, row)| self.columns(row)).collect()
    }

    fn columns(&self, row: RowId) -> Bindings {
        let row = &self.sheet.rows[row];
        self.schedule[row.table].columns.iter().copied().zip(row.key.iter().cloned()).collect()
    }

    /// If `within` names an enactment, only that one's rows are visited.
    fn rows_within(&self, session: SessionId, within: &[(AttributeId, Value)]) -> Vec<RowId> {
        let schedule = &*self.schedule;
        let rows = &self.sheet.rows;
        let value = |column| within.iter().find(|pair| pair.0 == column).map(|pair| pair.1.clone());
        let enactment = schedule.enactments.and_then(|table| {
            let key: Option<Vec<_>> = schedule[table].columns.iter().copied().map(value).collect();
            Some(rows.find(session, table, key?.iter()))
        });
        let mut found: Vec<_> = match enactment {
            Some(Some(row)) => rows.all_children(row).chain([row]).collect(),
            Some(None) => Vec::new(),
            None => rows.ids_in(session),
        };
        found.retain(|&row| {
            within.iter().all(|(column, value)| rows[row].column(*column, schedule) == Some(value))
        });
        found
    }

    fn debts(&self, row: RowId) -> impl Iterator<Item = &Tracked> {
        let slots = self.sheet.rows[row].slots(&self.schedule);
        slots.flat_map(|(slot, _)| &slot.debts).map(|&tracked| &self.schedule.tracked[tracked])
    }

    fn is_violated(&self, row: RowId, tracked: &Tracked) -> bool {
        tracked.violated.is_some_and(|slot| self.sheet.rows[row].time(slot).is_some())
    }

    fn obligation(&self, id: RowId, tracked: &Tracked) -> Obligation {
        let schedule = &*self.schedule;
        let row = &self.sheet.rows[id];
        let table = &schedule[row.table];
        let pairs = table.names.iter().cloned().zip(row.key.iter().cloned());
        let keys = table
            .columns
            .iter()
            .zip(pairs)
            .filter(|&(&column, _)| tracked.detached_keys.has(column));
        let party = |attribute: Option<AttributeId>, name: &Arc<str>| -> Arc<str> {
            match attribute.and_then(|attribute| self.sheet.rows.value(id, attribute, schedule)) {
                Some(value) => value
                    .as_str()
                    .map_or_else(|| value.to_string().into(), |text| printable(text).into()),
                None => name.clone(),
            }
        };
        obligation(ObligationParts {
            commitment: tracked.heading.name.clone(),
            key: key(keys.map(|(_, pair)| pair)),
            debtor: party(tracked.parties[0], &tracked.heading.debtor),
            creditor: party(tracked.parties[1], &tracked.heading.creditor),
            owed: tracked.owed.clone(),
            deadline: tracked.deadline.and_then(|slot| row.time(slot)),
            violated: self.is_violated(id, tracked),
            disputed: false,
        })
    }
}

fn urgency(owed: &Obligation) -> impl Ord {
    (
        owed.deadline().is_none(),
        owed.deadline(),
        owed.commitment(),
        owed.key(),
        owed.debtor(),
        owed.creditor(),
    )
}
