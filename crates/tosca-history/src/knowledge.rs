//! BSPL's rule for what a role knows when it sends under given keys.
//!
//! A record counts if it shares a key with them, or is tied to them by a chain of shared values. Say
//! a seller has `buy[order=1, item=pen, address=north]`, `buy[order=2, item=pen, address=south]` and
//! `pack[order=1, parcel=10, item=pen]`. Under `parcel=10`, the chain reaches `order=1` and so the
//! address `north`. It follows keys first, so by the time it tries `item=pen`, order 2 disagrees.

use cupid_syntax::{AttributeId, SchemaId, Value};
use tosca_source::{Map, Set};

use crate::bindings::{Bindings, Few, binds_all, get};
use crate::layout::TableId;
use crate::record::{Record, RecordId};
use crate::search::SessionHistory;

/// How many of the known values a caller needs.
#[derive(Clone, Copy)]
pub enum Wanted<'v> {
    /// Enough to tell whether there is one.
    Any,
    /// Enough to tell whether there is none, one or several.
    Some,
    /// This one if it is known, and otherwise any other.
    This(&'v Value),
    All,
}

/// Whether values that came only in sealed forwards tie records together.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sealed {
    Ties,
    Ignored,
}

/// What a role knows under the keys of one message.
pub struct Knowledge<'h> {
    history: SessionHistory<'h>,
    keys: &'h [(AttributeId, Value)],
    /// The table of the message's own keys, if they are all given, and their record in it.
    table: Option<TableId>,
    record: Option<&'h Record>,
}

impl<'h> Knowledge<'h> {
    /// As [`SessionHistory::known`]. Most parameters are held only under the message's own keys, and that
    /// record has been found once for all of them.
    pub fn of(&self, attribute: AttributeId, wanted: Wanted<'_>) -> Few<&'h Value> {
        if self.history.layout.holders[attribute.index()] != self.table.as_slice()
            || self.table.is_none()
        {
            return self.history.known(self.keys, attribute, wanted);
        }
        Few::from_slice(self.record.and_then(|record| record.known(attribute)).as_slice())
    }
}

impl<'h> SessionHistory<'h> {
    /// `keys` are sorted, and are keys of `schema`.
    pub fn knowledge(self, schema: SchemaId, keys: &'h [(AttributeId, Value)]) -> Knowledge<'h> {
        let table = Some(self.layout.table_of(schema))
            .filter(|&table| self.layout[table].keys.len() == keys.len());
        let record = table.and_then(|table| self.exactly(table, keys)).map(|id| self.record(id));
        Knowledge { history: self, keys, table, record }
    }

    /// The values known for `attribute` under the sorted `keys`, in order.
    pub fn known(
        self,
        keys: &[(AttributeId, Value)],
        attribute: AttributeId,
        wanted: Wanted<'_>,
    ) -> Few<&'h Value> {
        let holders = &self.layout.holders[attribute.index()];
        let mut values = Few::new();
        for &table in holders {
            if binds_all(keys, &self.layout[table].keys) {
                let record = self.exactly(table, keys).map(|id| self.record(id));
                match record
                    .filter(|record| record.agrees(keys))
                    .and_then(|record| record.known(attribute))
                {
                    Some(value) => return Few::from_slice(&[value]),
                    None => continue,
                }
            }
            let has_one_value = get(keys, attribute).is_some();
            for record in self.candidates(table, keys).map(|id| self.record(id)) {
                let Some(value) = record.known(attribute) else { continue };
                if keys.iter().all(|key| record.known(key.0).is_none()) {
                    continue;
                }
                match wanted {
                    _ if has_one_value => return Few::from_elem(value, 1),
                    Wanted::Any => return Few::from_elem(value, 1),
                    Wanted::This(this) if this == value => return Few::from_elem(value, 1),
                    Wanted::Some if values.first().is_some_and(|&first| first != value) => {
                        return Few::from_slice(&[values[0], value]);
                    }
                    Wanted::Some | Wanted::This(_) if !values.is_empty() => {}
                    Wanted::Some | Wanted::This(_) | Wanted::All => values.push(value),
                }
            }
        }
        if values.is_empty() && holders.iter().any(|&table| self.is_distant(table, keys)) {
            let mut chain = Chain::new(self, keys, Sealed::Ignored);
            while let Some(records) = chain.next_round().filter(|_| values.is_empty()) {
                values
                    .extend(records.into_iter().filter_map(|id| self.record(id).known(attribute)));
            }
        }
        values.sort_unstable();
        values.dedup();
        values
    }

    /// Every value known for `attribute`, under any keys, in order.
    pub fn known_anywhere(self, attribute: AttributeId) -> Few<&'h Value> {
        let mut values: Few<_> =
            self.ids().into_iter().filter_map(|id| self.record(id).known(attribute)).collect();
        values.sort_unstable();
        values.dedup();
        values
    }

    /// The events of these schemas that are tied to `keys`, in the order that they were first seen.
    pub fn tied_events(
        self,
        keys: &[(AttributeId, Value)],
        schemas: &[SchemaId],
    ) -> Vec<(RecordId, SchemaId)> {
        let mut chained = Vec::new();
        if keys.is_empty() {
            chained.extend(self.ids());
        } else if schemas.iter().any(|&schema| self.is_distant(self.layout.table_of(schema), keys))
        {
            let mut chain = Chain::new(self, keys, Sealed::Ties);
            while let Some(records) = chain.next_round() {
                chained.extend(records);
            }
        }
        let mut events = Vec::new();
        for &schema in schemas {
            let direct = self.candidates(self.layout.table_of(schema), keys);
            let records = direct.chain(chained.iter().copied());
            events.extend(
                records
                    .filter(|&id| self.history.event(id, schema).is_some())
                    .map(|id| (id, schema)),
            );
        }
        events.sort_unstable();
        events.dedup();
        events
    }

    /// Whether the table has none of these keys.
    pub(crate) fn is_distant(self, table: TableId, keys: &[(AttributeId, Value)]) -> bool {
        self.layout[table].keys.iter().all(|&key| get(keys, key).is_none())
    }
}

/// A walk outwards from some keys, a round at a time.
struct Chain<'h> {
    history: SessionHistory<'h>,
    sealed: Sealed,
    reached: Map<AttributeId, Set<&'h Value>>,
    /// The attributes with values that have not been followed yet.
    unfollowed: Set<AttributeId>,
    entered: Set<RecordId>,
}

impl<'h> Chain<'h> {
    fn new(history: SessionHistory<'h>, keys: &'h [(AttributeId, Value)], sealed: Sealed) -> Self {
        Self {
            history,
            sealed,
            reached: keys.iter().map(|(key, value)| (*key, Set::from_iter([value]))).collect(),
            unfollowed: keys.iter().map(|key| key.0).collect(),
            entered: Set::default(),
        }
    }

    /// Follows every new key, or if there is none every other new value. Returns the new records.
    fn next_round(&mut self) -> Option<Vec<RecordId>> {
        let layout = self.history.layout;
        let (keys, others): (Vec<_>, Vec<_>) =
            self.unfollowed.drain(..).partition(|&attribute| layout.is_key[attribute.index()]);
        let followed = if keys.is_empty() {
            others
        } else {
            self.unfollowed.extend(others);
            keys
        };
        if followed.is_empty() {
            return None;
        }
        let tables: Set<_> =
            followed.iter().flat_map(|attribute| &layout.holders[attribute.index()]).collect();
        let mut records = Vec::new();
        for &table in tables {
            for id in self.candidates(table, &followed) {
                if self.may_enter(self.history.record(id), &followed) && self.entered.insert(id) {
                    records.push(id);
                }
            }
        }
        for &id in &records {
            for bound in &self.history.record(id).values {
                let ties = (bound.open || self.sealed == Sealed::Ties)
                    && layout.holders[bound.attribute.index()].len() > 1;
                if ties && self.reached.entry(bound.attribute).or_default().insert(&bound.value) {
                    self.unfollowed.insert(bound.attribute);
                }
            }
        }
        Some(records)
    }

    /// A table's own keys narrow the search the most. Looking up `item=pen` in their place would
    /// visit every order for a pen.
    fn candidates(&self, table: TableId, followed: &[AttributeId]) -> Vec<RecordId> {
        let layout = &self.history.layout[table];
        let own_keys = || layout.keys.iter().filter_map(|key| Some((*key, self.reached.get(key)?)));
        let fixed: Bindings = own_keys()
            .filter(|(_, values)| values.len() == 1)
            .map(|(key, values)| (key, values[0].clone()))
            .collect();
        if !fixed.is_empty() {
            return self.history.candidates(table, &fixed).collect();
        }
        let narrowest = own_keys().min_by_key(|(_, values)| values.len()).map(|(key, _)| vec![key]);
        let mut found = Vec::new();
        for &attribute in narrowest.as_deref().unwrap_or(followed) {
            for &value in
                self.reached[&attribute].iter().filter(|_| layout.attributes.contains(&attribute))
            {
                found.extend(self.history.candidates(table, &[(attribute, value.clone())]));
            }
        }
        found
    }

    fn may_enter(&self, record: &Record, followed: &[AttributeId]) -> bool {
        let mut is_tied = false;
        for bound in &record.values {
            let Some(values) = self.reached.get(&bound.attribute) else { continue };
            if values.contains(&bound.value) {
                is_tied |= followed.contains(&bound.attribute)
                    && (bound.open || self.sealed == Sealed::Ties);
            } else if self.history.layout.is_key[bound.attribute.index()] {
                return false;
            }
        }
        is_tied
    }
}
