//! A history, and what follows from it about commitments as time passes.

use std::collections::BTreeMap;
use std::sync::Arc;

use cupid_syntax::{CommitmentId, Commitments, SchemaId, State, Value};
use tosca_source::{Limits, Map, Set};

use crate::binding::{Binding, get, named, project};
use crate::instance::About;
use crate::key::{as_listed, key};
use crate::relational::Relational;
use crate::scalar::{self, Scalar};
use crate::{
    Catalog, Change, History, Instance, Key, Message, Obligation, Occurrence, Pins, RecordId,
    Rejection, Spot,
};

/// What the two engines read.
pub(crate) struct Context<'a> {
    pub model: &'a Commitments,
    pub history: &'a History,
    pub now: i64,
    pub grace: u64,
}

impl Context<'_> {
    #[inline]
    pub(crate) fn key_of(&self, record: RecordId) -> Key {
        let record = self.history.record(record);
        let keys = self.history.layout.tables[record.table].keys.iter();
        key(keys
            .filter_map(|&k| Some((self.model.vocabulary[k].clone(), record.value(k)?.clone()))))
    }
}

/// A lifecycle event's time, or that it has none.
pub(crate) struct Inference {
    pub commitment: CommitmentId,
    pub key: Key,
    pub state: State,
    pub time: Option<i64>,
}

/// A row that is detached and not discharged.
pub(crate) struct Debt {
    pub commitment: CommitmentId,
    pub values: Pins,
    pub deadline: Option<i64>,
    pub violated: bool,
}

#[derive(Clone)]
pub struct Evaluator {
    model: Arc<Commitments>,
    catalog: Arc<Catalog>,
    about: Arc<[Arc<About>]>,
    history: History,
    scalar: Scalar,
    relational: Relational,
    now: i64,
    grace: u64,
}

impl Evaluator {
    /// Tracks the commitments in `tracked`. A deadline counts as passed `grace` ticks after it.
    pub fn new(
        model: Arc<Commitments>,
        tracked: &[CommitmentId],
        grace: u64,
        limits: &Limits,
    ) -> Self {
        let history = History::new(&model.vocabulary);
        let tables = scalar::tables(&model, &history.layout);
        let (simple, complex): (Vec<_>, Vec<_>) =
            tracked.iter().partition(|id| tables[id.index()].is_some());
        let about = model.all.iter().map(|c| About {
            name: c.name.clone(),
            debtor: c.debtor.clone(),
            creditor: c.creditor.clone(),
        });
        Self {
            catalog: Arc::new(Catalog::new(model.vocabulary.clone(), limits)),
            about: about.map(Arc::new).collect(),
            scalar: Scalar::new(&model, &simple),
            relational: Relational::new(&model, &complex),
            now: i64::MIN,
            history,
            model,
            grace,
        }
    }

    #[inline]
    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    #[inline]
    pub fn history(&self) -> &History {
        &self.history
    }

    pub fn now(&self) -> i64 {
        self.now
    }

    /// Checks an event, whose values are in the order of its schema.
    #[inline(always)]
    pub fn check(&self, schema: SchemaId, values: &[&Value]) -> Result<Spot, Rejection> {
        self.catalog.check_size(schema, values)?;
        self.history.check(schema, values, &self.model.vocabulary)
    }

    /// Adds an event that occurs at `time`, and advances to `now`.
    pub fn record(
        &mut self,
        time: i64,
        message: &Message,
        now: i64,
        changes: &mut Vec<Change>,
    ) -> Result<(), Rejection> {
        let (schema, values) = self
            .catalog
            .choose(message, |schema| Ok((schema, self.catalog.values(schema, message)?)))?;
        let spot = self.check(schema, &values)?;
        self.insert(spot, Occurrence { schema, time, open: true }, &values, now, changes);
        Ok(())
    }

    /// Adds a checked event and advances to `now`, in one step so that only net changes show.
    #[inline]
    pub fn insert(
        &mut self,
        spot: Spot,
        event: Occurrence,
        values: &[&Value],
        now: i64,
        changes: &mut Vec<Change>,
    ) {
        let record = self.history.insert(spot, event, values);
        self.now = self.now.max(now);
        if spot.earlier.is_none_or(|earlier| event.time < earlier.time) {
            self.scalar.touch(record, event.schema);
            if !self.relational.is_idle() {
                let context = Context {
                    model: &self.model,
                    history: &self.history,
                    now: self.now,
                    grace: self.grace,
                };
                self.relational.touch(record, event.schema, Some(event.time), &context);
            }
        }
        self.advance(now, changes);
    }

    /// Moves the clock, never backwards. Retractions are reported first, then the rest by time.
    pub fn advance(&mut self, now: i64, changes: &mut Vec<Change>) {
        self.now = self.now.max(now);
        let first = changes.len();
        let context = Context {
            model: &self.model,
            history: &self.history,
            now: self.now,
            grace: self.grace,
        };
        let mut report = |Inference { commitment, key, state, time }, previous| {
            changes.push(Change {
                about: self.about[commitment.index()].clone(),
                key,
                state,
                time,
                previous,
            });
        };
        self.scalar.settle(&context, &mut report);
        if !self.relational.is_idle() {
            self.relational.settle(&context, &mut report);
        }
        if changes.len() > first + 1 {
            changes[first..].sort_by_key(|change| change.time);
        }
    }

    /// The first time after now at which something could change by itself.
    #[inline]
    pub fn next_deadline(&self) -> Option<i64> {
        self.scalar.next_deadline().into_iter().chain(self.relational.next_deadline()).min()
    }

    fn context(&self) -> Context<'_> {
        Context { model: &self.model, history: &self.history, now: self.now, grace: self.grace }
    }

    /// By commitment name, then key.
    pub fn instances(&self) -> Vec<Instance> {
        let context = self.context();
        let mut all: Vec<_> = self
            .scalar
            .inferences(&context)
            .chain(self.relational.inferences(&self.model))
            .collect();
        let name = |inference: &Inference| &self.model[inference.commitment].name;
        all.sort_by(|a, b| (name(a), as_listed(&a.key)).cmp(&(name(b), as_listed(&b.key))));
        let mut instances = Vec::<Instance>::new();
        for Inference { commitment, key, state, time } in all {
            let about = &self.about[commitment.index()];
            if !instances
                .last()
                .is_some_and(|last| Arc::ptr_eq(&last.about, about) && last.key == key)
            {
                instances.push(Instance { about: about.clone(), key, times: [None; 5] });
            }
            instances.last_mut().into_iter().for_each(|last| last.times[state as usize] = time);
        }
        instances
    }

    fn debts(&self) -> Vec<Debt> {
        let mut debts = self.scalar.debts(&self.context());
        debts.extend(self.relational.debts(&self.model));
        debts
    }

    /// The most urgent first.
    pub fn obligations(&self) -> Vec<Obligation> {
        let (model, mut clauses) = (&*self.model, Map::<_, Arc<str>>::default());
        let obligation = |Debt { commitment: id, values, deadline, violated }| Obligation {
            commitment: model[id].name.clone(),
            key: named(
                &project(&values, &model.shape(model.lifecycle(id, State::Detached)).keys),
                &model.vocabulary,
            ),
            debtor: self.party(&model[id].debtor, &values),
            creditor: self.party(&model[id].creditor, &values),
            owed: clauses
                .entry(id)
                .or_insert_with(|| model.describe(model[id].discharge).into())
                .clone(),
            deadline,
            violated,
        };
        let mut all: Vec<_> = self.debts().into_iter().map(obligation).collect();
        all.sort_by_cached_key(|o| {
            (o.deadline.is_none(), o.deadline, o.commitment.clone(), o.key.clone())
        });
        all.dedup();
        all
    }

    fn party(&self, name: &Arc<str>, values: &Binding) -> Arc<str> {
        let attribute =
            self.catalog.attribute(name).filter(|_| self.model.vocabulary.roles.is_none());
        match attribute.and_then(|attribute| get(values, attribute)) {
            Some(value) => value.as_str().map_or_else(
                || value.to_string().into(),
                |text| tosca_source::text::printable(text).into(),
            ),
            None => name.clone(),
        }
    }

    /// The values of a key by attribute, unless it names one that does not exist.
    pub fn pins(&self, key: &Key) -> Option<Pins> {
        let pins =
            key.values().map(|(name, value)| Some((self.catalog.attribute(name)?, value.clone())));
        let mut pins = pins.collect::<Option<Pins>>()?;
        pins.sort_unstable();
        Some(pins)
    }

    /// Drops the events that have all the values of `key`, and says whether there were any.
    /// What they implied goes too, and is not reported as retracted.
    pub fn forget(&mut self, key: &Key) -> bool {
        let records = self.pins(key).map_or(Vec::new(), |pins| self.history.matching(&pins));
        let context = Context {
            model: &self.model,
            history: &self.history,
            now: self.now,
            grace: self.grace,
        };
        for &record in &records {
            self.scalar.forget(record);
            self.history
                .events(record)
                .iter()
                .for_each(|event| self.relational.touch(record, event.schema, None, &context));
        }
        self.relational.settle(&context, &mut |_, _| {});
        records.iter().for_each(|&record| self.history.remove(record));
        !records.is_empty()
    }

    /// The enactments with no event from `before` on, in which no commitment is still open.
    pub fn finished(&self, before: i64) -> Vec<Key> {
        let common = self.history.common_keys();
        let enactment = |record: RecordId| self.history.record(record).pins(common);
        let mut busy: Set<Pins> = self.scalar.waiting().map(enactment).collect();
        busy.extend(self.relational.waiting().map(|row| project(row, common)));
        busy.extend(
            self.debts()
                .iter()
                .filter(|debt| !debt.violated)
                .map(|debt| project(&debt.values, common)),
        );
        busy.extend(
            self.history
                .ids()
                .filter(|&id| self.history.events(id).iter().any(|event| event.time >= before))
                .map(enactment),
        );
        // An offer that was neither taken up nor ended still stands.
        let (context, mut only_created) = (self.context(), BTreeMap::new());
        for inference in
            self.scalar.inferences(&context).chain(self.relational.inferences(&self.model))
        {
            let pins = project(&self.pins(&inference.key).unwrap_or_default(), common);
            *only_created.entry((pins, inference.commitment)).or_insert(true) &=
                inference.state == State::Created;
        }
        busy.extend(only_created.into_iter().filter(|(_, only)| *only).map(|((pins, _), _)| pins));
        let finished: Set<_> =
            self.history.ids().map(enactment).filter(|pins| !busy.contains(pins)).collect();
        finished.iter().map(|pins| named(pins, &self.model.vocabulary)).collect()
    }
}
