//! The records of a history that are tied to given keys, directly or by a chain of shared values.

use cupid_syntax::{AttributeId, SchemaId, Value};
use tosca_source::Set;

use crate::binding::{Binding, binds_all, get};
use crate::history::Record;
use crate::{Few, History, Pins, RecordId};

/// What a role knows when it sends one schema under given keys.
pub struct Knowledge<'h> {
    history: &'h History,
    keys: &'h Binding,
    /// The schema's own table, if the keys are exactly its keys, and their record in it.
    own: Option<(usize, Option<&'h Record>)>,
}

impl<'h> Knowledge<'h> {
    /// As [`History::known`]. What only the schema's own table holds takes no search.
    #[inline]
    pub fn of(&self, attribute: AttributeId, all: bool) -> Few<&'h Value> {
        match self.own {
            Some((table, record)) if self.history.layout.holders[attribute.index()] == [table] => {
                let mut values = Few::new();
                record
                    .and_then(|record| record.known(attribute))
                    .into_iter()
                    .for_each(|value| values.push(value));
                values
            }
            _ => self.history.known(self.keys, attribute, all).into(),
        }
    }
}

impl History {
    #[inline]
    pub fn knowledge<'h>(&'h self, schema: SchemaId, keys: &'h Binding) -> Knowledge<'h> {
        let table = self.layout.places[schema.index()][0].table;
        let own = keys.iter().map(|key| &key.0).eq(&self.layout.tables[table].keys).then(|| {
            (table, self.find(table, keys.iter().map(|key| &key.1)).1.map(|id| self.record(id)))
        });
        Knowledge { history: self, keys, own }
    }

    /// The keys that identify a whole enactment. There may be none.
    pub fn common_keys(&self) -> &[AttributeId] {
        &self.layout.common
    }

    /// The records of `table` that share a value with `pins`, and some that do not.
    fn candidates(&self, table: usize, pins: &Binding) -> impl Iterator<Item = RecordId> {
        let keys = &self.layout.tables[table].keys;
        let (mut exact, mut lists) = (None, Vec::new());
        if binds_all(pins, keys) {
            exact = self.find(table, keys.iter().filter_map(|&key| get(pins, key))).1;
        } else {
            let links = pins.iter().filter(|pin| self.layout.tables[table].links.contains(&pin.0));
            let list =
                |pin: &(AttributeId, Value)| self.by_link.get(&(table, pin.0, pin.1.clone()));
            // Every record has each of the table's keys, so the shortest of their lists will do.
            match links
                .clone()
                .filter(|pin| keys.contains(&pin.0))
                .map(list)
                .min_by_key(|ids| ids.map(|ids| ids.len()))
            {
                Some(shortest) => lists.extend(shortest),
                None => lists.extend(links.filter_map(list)),
            }
        }
        exact.into_iter().chain(lists.into_iter().flatten().copied())
    }

    /// The values that a role knows for `attribute` when it sends under the sorted `keys`: all of
    /// them, or if not `all`, enough to tell whether there is none, one or several.
    pub fn known(&self, keys: &Binding, attribute: AttributeId, all: bool) -> Vec<&Value> {
        let mut values = Vec::new();
        let holders = &self.layout.holders[attribute.index()];
        let is_tied = |record: &&Record| {
            agrees(record, keys) && keys.iter().any(|key| record.known(key.0).is_some())
        };
        for &table in holders {
            let records = self.candidates(table, keys).map(|id| self.record(id)).filter(is_tied);
            for value in records.filter_map(|record| record.known(attribute)) {
                if get(keys, attribute).is_some()
                    || binds_all(keys, &self.layout.tables[table].keys)
                {
                    return vec![value];
                } else if all || values.is_empty() {
                    values.push(value);
                } else if values[0] != value {
                    return vec![values[0], value];
                }
            }
        }
        if values.is_empty() && holders.iter().any(|&table| self.is_distant(table, keys)) {
            values.extend(
                self.tied(keys, true).into_iter().filter_map(|id| self.record(id).known(attribute)),
            );
        }
        values.sort_unstable();
        values.dedup();
        values
    }

    fn is_distant(&self, table: usize, keys: &Binding) -> bool {
        !self.layout.tables[table].keys.iter().any(|&key| get(keys, key).is_some())
    }

    /// Every record tied to `keys`. With `open`, what came in sealed forwards ties nothing.
    pub fn tied(&self, keys: &Binding, open: bool) -> Set<RecordId> {
        let (mut found, mut followed) = (Set::default(), Set::default());
        let mut frontier: Vec<Pins> = vec![keys.to_vec()];
        while let Some(pins) = frontier.pop() {
            let tables: Set<_> =
                pins.iter().flat_map(|pin| &self.layout.holders[pin.0.index()]).copied().collect();
            for table in
                tables.into_iter().filter(|&table| pins == keys || self.is_distant(table, keys))
            {
                for id in self.candidates(table, &pins) {
                    let record = self.record(id);
                    let shared = record
                        .bound()
                        .filter(|bound| bound.2 || !open)
                        .map(|(attribute, value, _)| (attribute, value));
                    let shared: Vec<_> = shared.collect();
                    if agrees(record, keys)
                        && shared.iter().any(|&(a, value)| get(&pins, a) == Some(value))
                        && found.insert(id)
                    {
                        let onward = shared.into_iter().filter(|&link| followed.insert(link));
                        frontier.extend(
                            onward.map(|(attribute, value)| vec![(attribute, value.clone())]),
                        );
                    }
                }
            }
        }
        found
    }

    /// The records that have all of these values.
    pub(crate) fn matching(&self, pins: &Binding) -> Vec<RecordId> {
        let is_match = |id: &RecordId| {
            pins.iter().all(|(attribute, value)| self.record(*id).value(*attribute) == Some(value))
        };
        let is_indexed = |&table: &usize| {
            let table = &self.layout.tables[table];
            binds_all(pins, &table.keys) || pins.iter().any(|pin| table.links.contains(&pin.0))
        };
        match pins
            .first()
            .map(|pin| &self.layout.holders[pin.0.index()])
            .filter(|tables| tables.iter().all(is_indexed))
        {
            Some(tables) => {
                let ids: Set<_> = tables
                    .iter()
                    .flat_map(|&table| self.candidates(table, pins))
                    .filter(is_match)
                    .collect();
                ids.into_iter().collect()
            }
            None => self.ids().filter(is_match).collect(),
        }
    }

    /// Whether there is an event of `schema` under these values of its keys.
    pub fn has(&self, schema: SchemaId, keys: &Binding) -> bool {
        let table = self.layout.places[schema.index()][0].table;
        self.candidates(table, keys).any(|id| self.record(id).event(schema).is_some())
    }

    /// What `record` has for `attribute`, unless only sealed forwards brought it.
    pub fn known_in(&self, record: RecordId, attribute: AttributeId) -> Option<&Value> {
        self.record(record).known(attribute)
    }
}

fn agrees(record: &Record, keys: &Binding) -> bool {
    keys.iter().all(|(key, value)| record.value(*key).is_none_or(|own| own == value))
}
