//! The events that one observer has seen, with each value stored once for each key.

use std::sync::Arc;

use cupid_syntax::{AttributeId, SchemaId, Value, Vocabulary};
use slab::Slab;
use smallvec::SmallVec;
use tosca_source::text::clipped;
use tosca_types::internal::{is_null, reject};
use tosca_types::{Rejection, RejectionKind};

use crate::bindings::{Bindings, Few, Values, binds_all, get, named};
use crate::index::Index;
use crate::layout::{Layout, Place, TableId};
use crate::record::{Bound, Occurrence, Record, RecordId};

/// A record makes room for this many values at once, if its table has that many attributes.
const USUAL_VALUES: usize = 6;

/// Proof that an event contradicts nothing. It is valid until the history changes.
#[derive(Clone, Copy)]
pub struct Checked {
    pub record: Option<RecordId>,
    /// The same event, if it is already there.
    pub earlier: Option<Occurrence>,
}

#[derive(Clone)]
pub struct History {
    pub(crate) layout: Arc<Layout>,
    records: Slab<Record>,
    index: Index,
}

impl History {
    pub fn new(layout: Arc<Layout>) -> Self {
        Self { layout, records: Slab::new(), index: Index::default() }
    }

    pub(crate) fn record(&self, id: RecordId) -> &Record {
        &self.records[id.index()]
    }

    pub fn ids(&self) -> impl Iterator<Item = RecordId> {
        self.records.iter().map(|(index, _)| RecordId::new(index))
    }

    pub fn events(&self, record: RecordId) -> &[Occurrence] {
        &self.record(record).events
    }

    pub fn event(&self, record: RecordId, schema: SchemaId) -> Option<Occurrence> {
        self.record(record).event(schema)
    }

    /// A record's value for `attribute`, unless only sealed forwards brought it.
    pub fn open_value(&self, record: RecordId, attribute: AttributeId) -> Option<&Value> {
        self.record(record).known(attribute)
    }

    /// What a record has for each of `attributes`.
    pub fn values(&self, record: RecordId, attributes: &[AttributeId]) -> Values<'_> {
        attributes.iter().map(|&attribute| self.record(record).value(attribute)).collect()
    }

    /// As [`History::values`], without those that only sealed forwards brought.
    pub fn open_values(&self, record: RecordId, attributes: &[AttributeId]) -> Values<'_> {
        attributes.iter().map(|&attribute| self.open_value(record, attribute)).collect()
    }

    /// The keys of a record's own table, with their values.
    pub fn keys(&self, record: RecordId) -> Bindings {
        let record = self.record(record);
        record.bindings(&self.layout[record.table].keys)
    }

    /// Checks an event against all the others.
    pub fn check(
        &self,
        schema: SchemaId,
        values: &[Option<&Value>],
        vocabulary: &Vocabulary,
    ) -> Result<Checked, Rejection> {
        let mut found = None;
        // The event's own record is the first place, so it is the one that `found` ends with.
        for place in self.layout.places[schema.index()].iter().rev() {
            found = self.locate(place, values);
            let Some(record) = found.map(|id| self.record(id)) else {
                if let Some(&key) = place.keys.iter().find(|&&key| values[key].is_some_and(is_null))
                {
                    return Err(null_key(schema, key, vocabulary));
                }
                continue;
            };
            for &(attribute, position) in &place.values {
                if let (Some(given), Some(known)) = (values[position], record.value(attribute))
                    && given != known
                {
                    let key = named(&record.bindings(&self.layout[record.table].keys), vocabulary);
                    let name = &vocabulary[attribute];
                    let [given, known] =
                        [given, known].map(|value| clipped(&value.to_string(), 40).into_owned());
                    let message = &vocabulary[schema].name;
                    let cause = format!(
                        "`{message}` says that `{name}` is {given}, but for {key} it is {known}"
                    );
                    return Err(reject(RejectionKind::Contradiction, Some(name), cause));
                }
            }
        }
        Ok(Checked { record: found, earlier: found.and_then(|id| self.event(id, schema)) })
    }

    /// The record that a checked event will be kept in, which may not exist yet.
    pub fn destination(&self, checked: Checked) -> RecordId {
        checked.record.unwrap_or_else(|| RecordId::new(self.records.vacant_key()))
    }

    /// Adds a checked event. It takes the place of any earlier copy, whose values stay.
    pub fn insert(
        &mut self,
        checked: Checked,
        event: Occurrence,
        values: &[Option<&Value>],
    ) -> RecordId {
        let own = self.write(event, 0, checked.record, values);
        self.records[own.index()].set_event(event);
        for home in 1..self.layout.places[event.schema.index()].len() {
            let place = &self.layout.places[event.schema.index()][home];
            if place.keys.iter().all(|&key| values[key].is_some()) {
                self.write(event, home, self.locate(place, values), values);
            }
        }
        own
    }

    /// Writes to the place at this position in the schema's list.
    fn write(
        &mut self,
        event: Occurrence,
        place: usize,
        found: Option<RecordId>,
        values: &[Option<&Value>],
    ) -> RecordId {
        let place = &self.layout.places[event.schema.index()][place];
        let open = event.open;
        let table = &self.layout[place.table];
        let id = found.unwrap_or_else(|| {
            let values = Vec::with_capacity(table.attributes.len().min(USUAL_VALUES));
            RecordId::new(self.records.insert(Record {
                table: place.table,
                values,
                events: SmallVec::new(),
            }))
        });
        let record = &mut self.records[id.index()];
        let mut added = Few::new();
        for &(attribute, position) in &place.values {
            let Some(value) = values[position] else { continue };
            match record.position(attribute) {
                Ok(at) => record.values[at].open |= open,
                Err(at) => {
                    record.values.insert(at, Bound { attribute, open, value: value.clone() });
                    added.push(attribute);
                }
            }
        }
        if found.is_none() {
            let hash = hash_of(&self.index, record, &table.keys);
            self.index.primary.insert(hash, id);
        }
        // An index of several attributes has only keys, and those all come at once.
        for attributes in table.indexes.iter().filter(|index| added.contains(&index[0])) {
            self.index.link(hash_of(&self.index, record, attributes), id);
        }
        id
    }

    pub fn remove(&mut self, id: RecordId) {
        let record = self.records.remove(id.index());
        let table = &self.layout[record.table];
        let hash = hash_of(&self.index, &record, &table.keys);
        self.index.primary.remove(hash, id);
        for attributes in &table.indexes {
            self.index.unlink(hash_of(&self.index, &record, attributes), id);
        }
    }

    fn locate(&self, place: &Place, values: &[Option<&Value>]) -> Option<RecordId> {
        self.find(place.table, place.keys.iter().map(|&position| values[position]))
    }

    fn find<'v>(
        &self,
        table: TableId,
        key: impl Iterator<Item = Option<&'v Value>> + Clone,
    ) -> Option<RecordId> {
        let keys = &self.layout[table].keys;
        self.index.primary.find(self.index.hash(table, keys[0], key.clone().flatten()), |id| {
            let record = self.record(id);
            record.table == table
                && keys.iter().zip(key.clone()).all(|(&own, value)| record.value(own) == value)
        })
    }

    /// The record of `table` whose keys are all among `bindings`.
    pub(crate) fn exactly(
        &self,
        table: TableId,
        bindings: &[(AttributeId, Value)],
    ) -> Option<RecordId> {
        self.find(table, self.layout[table].keys.iter().map(|&key| get(bindings, key)))
    }

    /// The records of `table` that share a value with `bindings`, and agree with them.
    pub(crate) fn candidates<'h>(
        &'h self,
        table: TableId,
        bindings: &'h [(AttributeId, Value)],
    ) -> impl Iterator<Item = RecordId> {
        let layout = &self.layout[table];
        let mut exact = None;
        let mut hashes = Few::new();
        if binds_all(bindings, &layout.keys) {
            exact = self.exactly(table, bindings);
        } else {
            for index in layout.indexes.iter().filter(|index| binds_all(bindings, index)) {
                let values = index.iter().filter_map(|&attribute| get(bindings, attribute));
                hashes.push(self.index.hash(table, index[0], values));
                // Every record has each of the table's keys, so one index of keys finds them all.
                if layout.keys.contains(&index[0]) {
                    break;
                }
            }
        }
        let linked = hashes.into_iter().flat_map(|hash| self.index.linked(hash));
        exact
            .into_iter()
            .chain(linked)
            .filter(move |&id| self.record(id).table == table && self.record(id).agrees(bindings))
    }

    /// The records that have all of these values.
    pub fn matching(&self, bindings: &[(AttributeId, Value)]) -> Vec<RecordId> {
        let is_indexed = |&table: &TableId| {
            let table = &self.layout[table];
            binds_all(bindings, &table.keys)
                || table.indexes.iter().any(|index| binds_all(bindings, index))
        };
        let holders = bindings.iter().map(|pair| &self.layout.holders[pair.0.index()]);
        let mut found: Vec<_> = match holders.min_by_key(|tables| tables.len()) {
            Some(tables) if tables.iter().all(is_indexed) => {
                tables.iter().flat_map(|&table| self.candidates(table, bindings)).collect()
            }
            _ => self.ids().collect(),
        };
        found.retain(|&id| {
            bindings
                .iter()
                .all(|(attribute, value)| self.record(id).value(*attribute) == Some(value))
        });
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Whether an event of `schema` has this value, and agrees with these keys. It need not be tied
    /// to them, since another role may know of a tie that this history lacks.
    pub fn has_event_with(
        &self,
        schema: SchemaId,
        keys: &[(AttributeId, Value)],
        attribute: AttributeId,
        value: &Value,
    ) -> bool {
        let table = self.layout.table_of(schema);
        let wanted = [(attribute, value.clone())];
        let clues = if self.is_distant(table, keys) { &wanted } else { keys };
        self.candidates(table, clues).map(|id| self.record(id)).any(|record| {
            record.event(schema).is_some()
                && record.value(attribute) == Some(value)
                && record.agrees(keys)
        })
    }

    /// The first event of `schema` that agrees with these keys, and shares one with them.
    pub fn first(&self, schema: SchemaId, keys: &[(AttributeId, Value)]) -> Option<Occurrence> {
        self.candidates(self.layout.table_of(schema), keys).find_map(|id| self.event(id, schema))
    }
}

fn hash_of(index: &Index, record: &Record, attributes: &[AttributeId]) -> u64 {
    index.hash(record.table, attributes[0], attributes.iter().filter_map(|&a| record.value(a)))
}

/// Null is how JSON says that a value is missing, so it must not tie events together.
fn null_key(schema: SchemaId, position: usize, vocabulary: &Vocabulary) -> Rejection {
    let schema = &vocabulary[schema];
    let name = &vocabulary[schema.attributes[position]];
    let cause = format!("`{name}` is a key of `{}`, and cannot be null", schema.name);
    reject(RejectionKind::MissingParameter, Some(name), cause)
}
