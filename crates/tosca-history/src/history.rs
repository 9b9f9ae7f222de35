//! The events that one observer has seen, with each value stored once for each key.

use std::sync::Arc;

use cupid_syntax::{AttributeId, SchemaId, Value};
use slab::Slab;
use smallvec::SmallVec;
use tosca_source::{Rosters, SessionId};

use crate::bindings::{Bindings, Few, Values};
use crate::index::Index;
use crate::layout::Layout;
use crate::record::{Bound, Occurrence, Record, RecordId};
use crate::search::{Checked, SessionHistory};

/// A record makes room for this many values at once, if its table has that many attributes.
const USUAL_VALUES: usize = 6;

#[derive(Clone)]
pub struct History {
    pub(crate) layout: Arc<Layout>,
    records: Slab<Record>,
    pub(crate) index: Index,
    pub(crate) by_session: Rosters,
}

impl History {
    pub fn new(layout: Arc<Layout>) -> Self {
        Self {
            layout,
            records: Slab::new(),
            index: Index::default(),
            by_session: Rosters::default(),
        }
    }

    pub(crate) fn record(&self, id: RecordId) -> &Record {
        &self.records[id.index()]
    }

    /// The part of it that one set of parties has, which is where every search starts.
    pub fn of(&self, session: SessionId) -> SessionHistory<'_> {
        SessionHistory { history: self, layout: &self.layout, session }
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

    /// Adds a checked event. It takes the place of any earlier copy, whose values stay.
    pub fn insert(
        &mut self,
        checked: Checked,
        event: Occurrence,
        values: &[Option<&Value>],
    ) -> RecordId {
        let session = checked.session;
        let own = self.write(session, event, 0, checked.record, values);
        self.records[own.index()].set_event(event);
        for home in 1..self.layout.places[event.schema.index()].len() {
            let place = &self.layout.places[event.schema.index()][home];
            if place.keys.iter().all(|&key| values[key].is_some()) {
                self.write(session, event, home, self.of(session).locate(place, values), values);
            }
        }
        own
    }

    /// Writes to the place at this position in the schema's list.
    fn write(
        &mut self,
        session: SessionId,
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
                session,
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
            self.by_session.insert(session, id.index());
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
        self.by_session.remove(record.session, id.index());
        for attributes in &table.indexes {
            self.index.unlink(hash_of(&self.index, &record, attributes), id);
        }
    }
}

fn hash_of(index: &Index, record: &Record, attributes: &[AttributeId]) -> u64 {
    let values = attributes.iter().filter_map(|&attribute| record.value(attribute));
    index.hash(record.session, record.table, attributes[0], values)
}
