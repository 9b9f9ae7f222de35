//! Commitments over several keys. Each term keeps its rows in a table, and a changed row has the
//! tables that read it work out again only the rows that agree with it.

mod judge;
mod plan;
mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use cupid_syntax::{CommitmentId, Commitments, SchemaId, State};
use tosca_source::Set;

use crate::binding::{Binding, merge, named, project};
use crate::evaluator::{Context, Debt, Inference};
use crate::{Pins, RecordId};
use judge::Judge;
use plan::{Holds, Plan, Reader};
use table::{Row, Table};

#[derive(Clone)]
pub(crate) struct Relational {
    plan: Arc<Plan>,
    tables: Vec<Table>,
    /// When each row that is not yet shown is due, with its table and id.
    timers: BTreeSet<(i64, usize, usize)>,
    /// By table, the rows to work out again.
    stale: BTreeMap<usize, Set<Pins>>,
    /// Rows that have changed, for readers that must first find what they connect to.
    detours: Vec<(Reader, Arc<Binding>)>,
}

impl Relational {
    pub(crate) fn new(model: &Commitments, tracked: &[CommitmentId]) -> Self {
        let plan = Plan::new(model, tracked);
        let tables =
            (0..plan.tables.len()).map(|table| Table::new(plan.shape(table, model))).collect();
        Self {
            plan: Arc::new(plan),
            tables,
            timers: BTreeSet::new(),
            stale: BTreeMap::new(),
            detours: Vec::new(),
        }
    }

    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.tables.is_empty()
    }

    pub(crate) fn next_deadline(&self) -> Option<i64> {
        self.timers.first().map(|timer| timer.0)
    }

    /// The rows that wait for a deadline.
    pub(crate) fn waiting(&self) -> impl Iterator<Item = &Binding> {
        self.timers.iter().map(|&(_, table, id)| &*self.tables[table].rows[id].values)
    }

    /// Gives an event of the history a time, or with `None` takes it away.
    pub(crate) fn touch(
        &mut self,
        record: RecordId,
        schema: SchemaId,
        time: Option<i64>,
        context: &Context<'_>,
    ) {
        let origin = (record.index() as u64) << 32 | schema.index() as u64;
        for table in self.plan.sources.get(&schema.index()).cloned().unwrap_or_default() {
            let values = context.history.record(record).pins(&self.tables[table].shape.attributes);
            let old = self.tables[table]
                .matching(&values)
                .find(|(_, row)| row.origin == origin)
                .map(|(id, _)| id);
            let new = time.map(|time| Row {
                values: values.into(),
                time,
                due: time,
                shown: time <= context.now,
                origin,
            });
            self.replace(table, old, new);
        }
    }

    /// Swaps one row for another with the same values, and tells the readers if they could see
    /// a difference. Returns the values, and the times shown after and before.
    fn replace(
        &mut self,
        table: usize,
        old: Option<usize>,
        new: Option<Row>,
    ) -> Option<(Arc<Binding>, Option<i64>, Option<i64>)> {
        let old = old.map(|id| {
            self.timers.remove(&(self.tables[table].rows[id].due, table, id));
            self.tables[table].remove(id)
        });
        let [before, after] =
            [&old, &new].map(|row| row.as_ref().filter(|row| row.shown).map(|row| row.time));
        let values = new.as_ref().or(old.as_ref())?.values.clone();
        if let Some(row) = new {
            let (due, shown) = (row.due, row.shown);
            let id = self.tables[table].insert(row);
            self.timers.extend((!shown).then_some((due, table, id)));
        }
        if before == after {
            return None;
        }
        for reader in &self.plan.readers[table] {
            match reader.via {
                Some(_) => self.detours.push((reader.clone(), values.clone())),
                None => {
                    _ = self
                        .stale
                        .entry(reader.table)
                        .or_default()
                        .insert(project(&values, &reader.on))
                }
            }
        }
        Some((values, after, before))
    }

    pub(crate) fn settle(
        &mut self,
        context: &Context<'_>,
        report: &mut impl FnMut(Inference, Option<i64>),
    ) {
        while let Some(&(_, table, id)) = self.timers.first().filter(|timer| timer.0 <= context.now)
        {
            let row = Row { shown: true, ..self.tables[table].rows[id].clone() };
            self.replace(table, Some(id), Some(row));
        }
        loop {
            for (Reader { table, on, via }, values) in std::mem::take(&mut self.detours) {
                let connected = via.map_or(Vec::new(), |via| {
                    self.tables[via].shown(&values).map(|row| merge(&values, &row.values)).collect()
                });
                self.stale
                    .entry(table)
                    .or_default()
                    .extend(connected.iter().map(|row| project(row, &on)));
            }
            let Some((table, all)) = self.stale.pop_first() else { return };
            all.iter().for_each(|pins| self.refresh(table, pins, context, report));
        }
    }

    fn refresh(
        &mut self,
        table: usize,
        pins: &Binding,
        context: &Context<'_>,
        report: &mut impl FnMut(Inference, Option<i64>),
    ) {
        let (model, holds) = (context.model, self.plan.tables[table]);
        let mut judge =
            Judge { model, plan: &self.plan, tables: &mut self.tables, grace: context.grace };
        let mut met = match holds {
            Holds::Messages(_) => return,
            Holds::Met(term) => judge.met(term, pins),
            Holds::Reported(commitment, state) => {
                let term = model.lifecycle(commitment, state);
                judge.either(&[term], &model.shape(term).keys, pins)
            }
        };
        let row = |values: Arc<Binding>, (time, due)| Row {
            values,
            time,
            due,
            shown: due <= context.now,
            origin: 0,
        };
        let mut swaps = Vec::new();
        for (id, old) in self.tables[table].matching(pins) {
            let new = met.swap_remove(&*old.values).and_then(|met| met.reachable());
            if new != Some((old.time, old.due)) {
                swaps.push((Some(id), new.map(|times| row(old.values.clone(), times))));
            }
        }
        swaps.extend(
            met.into_iter().map(|(values, met)| {
                (None, met.reachable().map(|times| row(values.into(), times)))
            }),
        );
        for (old, new) in swaps {
            if let (Some((key, time, previous)), Holds::Reported(commitment, state)) =
                (self.replace(table, old, new), holds)
            {
                report(
                    Inference { commitment, key: named(&key, &model.vocabulary), state, time },
                    previous,
                );
            }
        }
    }

    fn reported(&self) -> impl Iterator<Item = (CommitmentId, State, &Table)> {
        self.plan.tables.iter().zip(&self.tables).filter_map(|(holds, table)| match *holds {
            Holds::Reported(commitment, state) => Some((commitment, state, table)),
            _ => None,
        })
    }

    pub(crate) fn inferences(&self, model: &Commitments) -> impl Iterator<Item = Inference> {
        self.reported().flat_map(move |(commitment, state, table)| {
            table.rows.iter().map(move |(_, row)| Inference {
                commitment,
                key: named(&row.values, &model.vocabulary),
                state,
                time: Some(row.time),
            })
        })
    }

    pub(crate) fn debts(&self, model: &Commitments) -> Vec<Debt> {
        let mut debts = Vec::new();
        for (commitment, ..) in self.reported().filter(|(_, state, _)| *state == State::Detached) {
            let table = |state| &self.tables[self.plan.met(model.lifecycle(commitment, state))];
            // Copies, because a lookup may have to build an index.
            let (mut discharged, mut violated) =
                (table(State::Discharged).clone(), table(State::Violated).clone());
            for (_, detached) in table(State::Detached).rows.iter().filter(|(_, row)| row.shown) {
                if discharged.shown(&detached.values).next().is_none() {
                    let violation = violated.matching(&detached.values).next().map(|(_, row)| row);
                    let (deadline, violated) =
                        (violation.map(|row| row.time), violation.is_some_and(|row| row.shown));
                    debts.push(Debt {
                        commitment,
                        values: detached.values.to_vec(),
                        deadline,
                        violated,
                    });
                }
            }
        }
        debts
    }
}
