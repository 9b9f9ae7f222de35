//! Finding the records of one session, and checking a new event against them.

use cupid_syntax::{AttributeId, SchemaId, Value, Vocabulary};
use tosca_source::SessionId;
use tosca_source::text::clipped;
use tosca_types::internal::{is_null, reject};
use tosca_types::{Rejection, RejectionKind};

use crate::bindings::{Few, binds_all, get, named};
use crate::history::History;
use crate::layout::{Layout, Place, TableId};
use crate::record::{Occurrence, Record, RecordId};

/// Proof that an event contradicts nothing. It is valid until the history changes.
#[derive(Clone, Copy)]
pub struct Checked {
    pub session: SessionId,
    pub record: Option<RecordId>,
    /// The same event, if it is already there.
    pub earlier: Option<Occurrence>,
}

/// A record that has another value for an attribute than a new event has.
#[derive(Clone, Copy)]
pub struct Clash<'v> {
    pub record: RecordId,
    pub attribute: AttributeId,
    pub known: &'v Value,
    pub given: &'v Value,
}

/// The part of a [`History`] that belongs to one session.
#[derive(Clone, Copy)]
pub struct SessionHistory<'h> {
    pub(crate) history: &'h History,
    pub(crate) layout: &'h Layout,
    pub(crate) session: SessionId,
}

impl<'h> SessionHistory<'h> {
    pub(crate) fn record(self, id: RecordId) -> &'h Record {
        self.history.record(id)
    }

    pub fn ids(self) -> Vec<RecordId> {
        self.history.by_session.of(self.session).into_iter().map(RecordId::new).collect()
    }

    /// Checks an event against all the others.
    pub fn check(
        self,
        schema: SchemaId,
        values: &[Option<&Value>],
        vocabulary: &Vocabulary,
    ) -> Result<Checked, Rejection> {
        let record = self
            .compare(schema, values)
            .map_err(|clash| self.contradiction(schema, clash, vocabulary))?;
        let mut keys = self.layout.places[schema.index()].iter().flat_map(|place| &place.keys);
        if let Some(&key) = keys.find(|&&key| values[key].is_some_and(is_null)) {
            return Err(null_key(schema, key, vocabulary));
        }
        let earlier = record.and_then(|id| self.history.event(id, schema));
        Ok(Checked { session: self.session, record, earlier })
    }

    /// The record of an event's own keys, if there is one, unless some record contradicts the event.
    pub fn compare<'v>(
        self,
        schema: SchemaId,
        values: &[Option<&'v Value>],
    ) -> Result<Option<RecordId>, Clash<'v>>
    where
        'h: 'v,
    {
        let mut found = None;
        // The event's own record is the first place, so it is the one that `found` ends with.
        for place in self.layout.places[schema.index()].iter().rev() {
            found = self.locate(place, values);
            let Some(record) = found else { continue };
            for &(attribute, position) in &place.values {
                if let (Some(given), Some(known)) =
                    (values[position], self.record(record).value(attribute))
                    && given != known
                {
                    return Err(Clash { record, attribute, known, given });
                }
            }
        }
        Ok(found)
    }

    fn contradiction(
        self,
        schema: SchemaId,
        clash: Clash<'_>,
        vocabulary: &Vocabulary,
    ) -> Rejection {
        let key = named(&self.history.keys(clash.record), vocabulary);
        let name = &vocabulary[clash.attribute];
        let [given, known] =
            [clash.given, clash.known].map(|value| clipped(&value.to_string(), 40).into_owned());
        let message = &vocabulary[schema].name;
        let cause =
            format!("`{message}` says that `{name}` is {given}, but for {key} it is {known}");
        reject(RejectionKind::Contradiction, Some(name), cause)
    }

    pub(crate) fn locate(self, place: &Place, values: &[Option<&Value>]) -> Option<RecordId> {
        self.find(place.table, place.keys.iter().map(|&position| values[position]))
    }

    fn find<'v>(
        self,
        table: TableId,
        key: impl Iterator<Item = Option<&'v Value>> + Clone,
    ) -> Option<RecordId> {
        let keys = &self.layout[table].keys;
        self.history.index.primary.find(
            self.history.index.hash(self.session, table, keys[0], key.clone().flatten()),
            |id| {
                let record = self.record(id);
                record.session == self.session
                    && record.table == table
                    && keys.iter().zip(key.clone()).all(|(&own, value)| record.value(own) == value)
            },
        )
    }

    /// The record of `table` whose keys are all among `bindings`.
    pub(crate) fn exactly(
        self,
        table: TableId,
        bindings: &[(AttributeId, Value)],
    ) -> Option<RecordId> {
        self.find(table, self.layout[table].keys.iter().map(|&key| get(bindings, key)))
    }

    /// The records of `table` that share a value with `bindings`, and agree with them.
    pub(crate) fn candidates(
        self,
        table: TableId,
        bindings: &[(AttributeId, Value)],
    ) -> impl Iterator<Item = RecordId> {
        let layout = &self.layout[table];
        let mut exact = None;
        let mut hashes = Few::new();
        if binds_all(bindings, &layout.keys) {
            exact = self.exactly(table, bindings);
        } else {
            for index in layout.indexes.iter().filter(|index| binds_all(bindings, index)) {
                let values = index.iter().filter_map(|&attribute| get(bindings, attribute));
                hashes.push(self.history.index.hash(self.session, table, index[0], values));
                // Every record has each of the table's keys, so one index of keys finds them all.
                if layout.keys.contains(&index[0]) {
                    break;
                }
            }
        }
        let linked = hashes.into_iter().flat_map(move |hash| self.history.index.linked(hash));
        exact.into_iter().chain(linked).filter(move |&id| {
            let record = self.record(id);
            record.session == self.session && record.table == table && record.agrees(bindings)
        })
    }

    /// The records that have all of these values.
    pub fn matching(self, bindings: &[(AttributeId, Value)]) -> Vec<RecordId> {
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
            _ => self.ids(),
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
        self,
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
    pub fn first(self, schema: SchemaId, keys: &[(AttributeId, Value)]) -> Option<Occurrence> {
        self.events_of(schema, keys).next().map(|(_, event)| event)
    }

    /// Every such event, with its record.
    pub fn events_of(
        self,
        schema: SchemaId,
        keys: &[(AttributeId, Value)],
    ) -> impl Iterator<Item = (RecordId, Occurrence)> {
        let records = self.candidates(self.layout.table_of(schema), keys);
        records.filter_map(move |id| Some((id, self.history.event(id, schema)?)))
    }
}

/// Null is how JSON says that a value is missing, so it must not tie events together.
fn null_key(schema: SchemaId, position: usize, vocabulary: &Vocabulary) -> Rejection {
    let schema = &vocabulary[schema];
    let name = &vocabulary[schema.attributes[position]];
    let cause = format!("`{name}` is a key of `{}`, and cannot be null", schema.name);
    reject(RejectionKind::MissingParameter, Some(name), cause)
}
