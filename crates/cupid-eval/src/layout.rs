//! Where a history keeps each value: in one table per set of keys.

use cupid_syntax::{AttributeId, Schema, Vocabulary};
use tosca_source::{Map, Set};

pub(crate) struct Table {
    /// Sorted.
    pub keys: Vec<AttributeId>,
    pub attributes: Set<AttributeId>,
    /// The attributes through which its records must be found from other tables.
    pub links: Set<AttributeId>,
}

/// A record that an event writes to. The numbers are positions among the event's values.
pub(crate) struct Place {
    pub table: usize,
    pub keys: Vec<usize>,
    pub values: Vec<(AttributeId, usize)>,
}

pub(crate) struct Layout {
    pub tables: Vec<Table>,
    /// By schema: the record of its own keys, then those of the keys that fix its parameters.
    pub places: Vec<Vec<Place>>,
    /// By attribute, the tables that hold it, those with the fewest keys first.
    pub holders: Vec<Vec<usize>>,
    /// The keys of every schema, which identify a whole enactment.
    pub common: Vec<AttributeId>,
}

impl Layout {
    pub(crate) fn new(vocabulary: &Vocabulary) -> Self {
        let mut common =
            vocabulary.schemas.first().map_or(Vec::new(), |schema| schema.keys.clone());
        common.retain(|key| {
            vocabulary.schemas.iter().all(|schema| schema.keys.binary_search(key).is_ok())
        });
        let mut builder = Builder { vocabulary, tables: Vec::new(), by_keys: Map::default() };
        let places = vocabulary.schemas.iter().map(|schema| builder.places(schema)).collect();
        let mut tables = builder.tables;

        let mut holders = vec![Vec::new(); vocabulary.attributes.len()];
        for (index, table) in tables.iter().enumerate() {
            table.attributes.iter().for_each(|attribute| holders[attribute.index()].push(index));
        }
        holders
            .iter_mut()
            .for_each(|holders| holders.sort_by_key(|&index| tables[index].keys.len()));
        let keys: Set<_> = tables.iter().flat_map(|table| &table.keys).copied().collect();
        for table in &mut tables {
            // With a key in common, records are tied by keys or not at all.
            let is_link = |a: &AttributeId| {
                holders[a.index()].len() > 1
                    && (common.is_empty() || keys.contains(a))
                    && table.keys != [*a]
            };
            table.links = table.attributes.iter().copied().filter(is_link).collect();
        }
        Self { tables, places, holders, common }
    }
}

struct Builder<'v> {
    vocabulary: &'v Vocabulary,
    tables: Vec<Table>,
    by_keys: Map<&'v [AttributeId], usize>,
}

impl<'v> Builder<'v> {
    fn places(&mut self, schema: &'v Schema) -> Vec<Place> {
        let positions: Map<_, _> = schema.attributes.iter().copied().zip(0..).collect();
        let mut homes =
            Map::<&[AttributeId], _>::from_iter([(&schema.keys[..], schema.attributes.clone())]);
        for &attribute in &schema.attributes {
            let Some(keys) = self.vocabulary.determinants.get(attribute.index()) else { continue };
            if !keys.is_empty()
                && *keys != schema.keys
                && !keys.contains(&attribute)
                && keys.iter().all(|key| positions.contains_key(key))
            {
                homes.entry(keys).or_insert_with(|| keys.clone()).push(attribute);
            }
        }
        let place = |(keys, mut attributes): (&'v [AttributeId], Vec<AttributeId>)| {
            attributes.sort_unstable();
            Place {
                table: self.table(keys, &attributes),
                keys: keys.iter().filter_map(|key| positions.get(key).copied()).collect(),
                values: attributes
                    .iter()
                    .map(|attribute| (*attribute, positions[attribute]))
                    .collect(),
            }
        };
        homes.into_iter().map(place).collect()
    }

    /// Events that may disagree on an attribute cannot share a record.
    fn table(&mut self, keys: &'v [AttributeId], attributes: &[AttributeId]) -> usize {
        let fits = |table: &Table| {
            self.vocabulary.is_consistent()
                || attributes.iter().all(|a| keys.contains(a) || !table.attributes.contains(a))
        };
        let index = self
            .by_keys
            .get(keys)
            .copied()
            .filter(|&index| fits(&self.tables[index]))
            .unwrap_or(self.tables.len());
        if index == self.tables.len() {
            self.tables.push(Table {
                keys: keys.to_vec(),
                attributes: Set::default(),
                links: Set::default(),
            });
            self.by_keys.entry(keys).or_insert(index);
        }
        self.tables[index].attributes.extend(attributes);
        index
    }
}
