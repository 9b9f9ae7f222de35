//! The events that one observer has seen, with each value stored once per key.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use cupid_syntax::value::is_null;
use cupid_syntax::{AttributeId, SchemaId, Value, Vocabulary};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use slab::Slab;
use smallvec::SmallVec;
use tosca_source::text::clipped;
use tosca_source::{Map, id};

use crate::binding::{named, search};
use crate::layout::{Layout, Place};
use crate::{Pins, Rejection, RejectionKind, reject};

id!(RecordId);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Occurrence {
    pub schema: SchemaId,
    pub time: i64,
    /// False if it came only in a sealed forward, which tells its recipient no parameter.
    pub open: bool,
}

#[derive(Clone)]
struct Bound {
    attribute: AttributeId,
    open: bool,
    value: Value,
}

/// All that is known under one key. Both lists are sorted.
#[derive(Clone)]
pub(crate) struct Record {
    pub table: usize,
    values: Vec<Bound>,
    pub events: SmallVec<[Occurrence; 3]>,
}

impl Record {
    #[inline]
    fn find(&self, attribute: AttributeId) -> Result<usize, usize> {
        search(&self.values, attribute, |bound| bound.attribute)
    }

    #[inline]
    pub(crate) fn value(&self, attribute: AttributeId) -> Option<&Value> {
        self.find(attribute).ok().map(|index| &self.values[index].value)
    }

    /// The value, unless only sealed forwards brought it.
    pub(crate) fn known(&self, attribute: AttributeId) -> Option<&Value> {
        self.find(attribute)
            .ok()
            .map(|index| &self.values[index])
            .filter(|bound| bound.open)
            .map(|bound| &bound.value)
    }

    pub(crate) fn bound(&self) -> impl Iterator<Item = (AttributeId, &Value, bool)> {
        self.values.iter().map(|bound| (bound.attribute, &bound.value, bound.open))
    }

    #[inline]
    pub(crate) fn event(&self, schema: SchemaId) -> Option<&Occurrence> {
        search(&self.events, schema, |event| event.schema).ok().map(|index| &self.events[index])
    }

    pub(crate) fn pins(&self, attributes: &[AttributeId]) -> Pins {
        attributes
            .iter()
            .filter_map(|&attribute| Some((attribute, self.value(attribute)?.clone())))
            .collect()
    }
}

/// Where an event that contradicts nothing belongs. Valid until the history changes.
#[derive(Clone, Copy)]
pub struct Spot {
    hash: u32,
    record: Option<RecordId>,
    /// The same event, if it is already there.
    pub earlier: Option<Occurrence>,
}

/// Half a hash is stored, so that more of the index fits in cache. The table reads both ends.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

#[derive(Clone)]
pub struct History {
    pub(crate) layout: Arc<Layout>,
    pub(crate) records: Slab<Record>,
    by_key: HashTable<(u32, RecordId)>,
    pub(crate) by_link: Map<(usize, AttributeId, Value), BTreeSet<RecordId>>,
    hasher: RandomState,
}

impl History {
    pub fn new(vocabulary: &Vocabulary) -> Self {
        let layout = Arc::new(Layout::new(vocabulary));
        Self {
            layout,
            records: Slab::new(),
            by_key: HashTable::new(),
            by_link: Map::default(),
            hasher: RandomState::default(),
        }
    }

    #[inline]
    pub(crate) fn record(&self, id: RecordId) -> &Record {
        &self.records[id.index()]
    }

    pub fn ids(&self) -> impl Iterator<Item = RecordId> {
        self.records.iter().map(|(index, _)| RecordId::new(index))
    }

    pub fn events(&self, record: RecordId) -> &[Occurrence] {
        &self.record(record).events
    }

    /// The values of one of a record's events.
    pub fn values(&self, record: RecordId, attributes: &[AttributeId]) -> Vec<Value> {
        attributes
            .iter()
            .filter_map(|&attribute| self.record(record).value(attribute).cloned())
            .collect()
    }

    #[inline(always)]
    pub(crate) fn find<'v>(
        &self,
        table: usize,
        key: impl Iterator<Item = &'v Value> + Clone,
    ) -> (u32, Option<RecordId>) {
        let mut hasher = self.hasher.build_hasher();
        table.hash(&mut hasher);
        key.clone().for_each(|value| value.hash(&mut hasher));
        let hash = hasher.finish() as u32;
        let has_key = |record: &Record| {
            record.table == table
                && self.layout.tables[table]
                    .keys
                    .iter()
                    .zip(key.clone())
                    .all(|(&k, value)| record.value(k) == Some(value))
        };
        (
            hash,
            self.by_key
                .find(spread(hash), |&(other, id)| other == hash && has_key(self.record(id)))
                .map(|entry| entry.1),
        )
    }

    #[inline]
    fn locate(&self, place: &Place, values: &[&Value]) -> (u32, Option<RecordId>) {
        self.find(place.table, place.keys.iter().map(|&position| values[position]))
    }

    /// Checks an event, whose values are in the order of its schema, against all the others.
    #[inline]
    pub fn check(
        &self,
        schema: SchemaId,
        values: &[&Value],
        vocabulary: &Vocabulary,
    ) -> Result<Spot, Rejection> {
        let mut spot = Spot { hash: 0, record: None, earlier: None };
        for place in self.layout.places[schema.index()].iter().rev() {
            (spot.hash, spot.record) = self.locate(place, values);
            let Some(record) = spot.record.map(|id| self.record(id)) else {
                if let Some(&position) = place.keys.iter().find(|&&key| is_null(values[key])) {
                    return Err(null_key(schema, position, vocabulary));
                }
                continue;
            };
            for &(attribute, position) in &place.values {
                if record.value(attribute).is_some_and(|known| known != values[position]) {
                    return Err(self.contradiction(
                        record,
                        (schema, attribute),
                        values[position],
                        vocabulary,
                    ));
                }
            }
        }
        spot.earlier = spot.record.and_then(|id| self.record(id).event(schema).copied());
        Ok(spot)
    }

    #[cold]
    fn contradiction(
        &self,
        record: &Record,
        (schema, attribute): (SchemaId, AttributeId),
        given: &Value,
        vocabulary: &Vocabulary,
    ) -> Rejection {
        let key = named(&record.pins(&self.layout.tables[record.table].keys), vocabulary);
        let (message, name) = (&vocabulary[schema].name, &vocabulary[attribute]);
        let [given, known] = [given, record.value(attribute).unwrap_or(given)]
            .map(|value| clipped(&value.to_string(), 40).into_owned());
        let cause =
            format!("`{message}` says that `{name}` is {given}, but for {key} it is {known}");
        reject(RejectionKind::Contradiction, Some(name), cause)
    }

    /// Adds a checked event. A repeat keeps the earliest time.
    #[inline]
    pub fn insert(&mut self, spot: Spot, event: Occurrence, values: &[&Value]) -> RecordId {
        let Self { layout, records, by_key, by_link, .. } = self;
        let mut writer = Writer { layout, records, by_key, by_link };
        let id = writer.write((event.schema, 0), (spot.hash, spot.record), values, event.open);
        for home in 1..self.layout.places[event.schema.index()].len() {
            let found = self.locate(&self.layout.places[event.schema.index()][home], values);
            let Self { layout, records, by_key, by_link, .. } = self;
            Writer { layout, records, by_key, by_link }.write(
                (event.schema, home),
                found,
                values,
                event.open,
            );
        }
        let events = &mut self.records[id.index()].events;
        match search(events, event.schema, |event| event.schema) {
            Ok(index) => {
                let earlier = &mut events[index];
                (earlier.time, earlier.open) =
                    (earlier.time.min(event.time), earlier.open || event.open);
            }
            Err(index) if index == events.len() => events.push(event),
            Err(index) => events.insert(index, event),
        }
        id
    }

    pub(crate) fn remove(&mut self, id: RecordId) {
        let record = self.record(id);
        let table = &self.layout.tables[record.table];
        let (hash, _) =
            self.find(record.table, table.keys.iter().filter_map(|&key| record.value(key)));
        if let Ok(entry) = self.by_key.find_entry(spread(hash), |entry| entry.1 == id) {
            entry.remove();
        }
        let record = self.records.remove(id.index());
        for Bound { attribute, value, .. } in
            record.values.into_iter().filter(|bound| table.links.contains(&bound.attribute))
        {
            let link = (record.table, attribute, value);
            if self.by_link.get_mut(&link).is_some_and(|ids| ids.remove(&id) && ids.is_empty()) {
                self.by_link.swap_remove(&link);
            }
        }
    }
}

/// Null is how JSON says that a value is missing, so it must not tie events together.
#[cold]
fn null_key(schema: SchemaId, position: usize, vocabulary: &Vocabulary) -> Rejection {
    let (schema, kind) = (&vocabulary[schema], RejectionKind::MissingParameter);
    let name = &vocabulary[schema.attributes[position]];
    reject(kind, Some(name), format!("`{name}` is a key of `{}`, and cannot be null", schema.name))
}

/// The parts of a history that change, apart from the layout that says how.
struct Writer<'h> {
    layout: &'h Layout,
    records: &'h mut Slab<Record>,
    by_key: &'h mut HashTable<(u32, RecordId)>,
    by_link: &'h mut Map<(usize, AttributeId, Value), BTreeSet<RecordId>>,
}

impl Writer<'_> {
    #[inline(always)]
    fn write(
        &mut self,
        (schema, place): (SchemaId, usize),
        (hash, found): (u32, Option<RecordId>),
        values: &[&Value],
        open: bool,
    ) -> RecordId {
        let place = &self.layout.places[schema.index()][place];
        let table = &self.layout.tables[place.table];
        let id = found.unwrap_or_else(|| {
            let values = Vec::with_capacity(table.attributes.len().min(8));
            let id = RecordId::new(self.records.insert(Record {
                table: place.table,
                values,
                events: SmallVec::new(),
            }));
            self.by_key.insert_unique(spread(hash), (hash, id), |entry| spread(entry.0));
            id
        });
        let record = &mut self.records[id.index()];
        for &(attribute, position) in &place.values {
            match record.find(attribute) {
                Ok(index) => record.values[index].open |= open,
                Err(index) => {
                    let value = values[position];
                    if record.values.len() == record.values.capacity() {
                        record.values.reserve_exact(record.values.len() / 2 + 1);
                    }
                    let bound = Bound { attribute, open, value: value.clone() };
                    if index == record.values.len() {
                        record.values.push(bound)
                    } else {
                        record.values.insert(index, bound)
                    }
                    if table.links.contains(&attribute) {
                        self.by_link
                            .entry((place.table, attribute, value.clone()))
                            .or_default()
                            .insert(id);
                    }
                }
            }
        }
        id
    }
}
