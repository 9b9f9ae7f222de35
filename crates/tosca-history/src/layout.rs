//! Where a history keeps each value: in one table for each set of keys.

use cupid_syntax::{AttributeId, Schema, SchemaId, Vocabulary};
use tosca_source::{Map, Set, id};

id!(pub(crate) TableId in Layout.tables: Table);

/// A table is indexed by the keys that it shares with up to this many other tables.
const MOST_NEIGHBOURS: usize = 64;

pub(crate) struct Table {
    /// Sorted.
    pub(crate) keys: Vec<AttributeId>,
    pub(crate) attributes: Set<AttributeId>,
    /// Other ways to find its records. Those of several keys come first, then single keys, and last
    /// the attributes that it shares with other tables.
    pub(crate) indexes: Vec<Vec<AttributeId>>,
}

/// A record that an event writes to. Each `usize` is a position among the event's values.
pub(crate) struct Place {
    pub table: TableId,
    pub keys: Vec<usize>,
    pub values: Vec<(AttributeId, usize)>,
}

/// The histories of one vocabulary share this.
pub struct Layout {
    tables: Vec<Table>,
    /// By schema: the record of its own keys, then those of the keys that fix its parameters.
    pub(crate) places: Vec<Vec<Place>>,
    /// By attribute, the tables that hold it, those with the fewest keys first.
    pub(crate) holders: Vec<Vec<TableId>>,
    /// By attribute, whether it is a key of any schema.
    pub(crate) is_key: Vec<bool>,
    /// The keys of every schema, which identify a whole enactment.
    pub(crate) common: Vec<AttributeId>,
}

impl Layout {
    pub fn new(vocabulary: &Vocabulary) -> Self {
        let mut builder = TableBuilder { vocabulary, tables: Vec::new(), by_keys: Map::default() };
        let places = vocabulary.schemas.iter().map(|schema| builder.places(schema)).collect();
        let mut layout = Self {
            tables: builder.tables,
            places,
            holders: vec![Vec::new(); vocabulary.attributes.len()],
            is_key: vec![false; vocabulary.attributes.len()],
            common: vocabulary.common_keys(),
        };
        for (index, table) in layout.tables.iter().enumerate() {
            for attribute in &table.attributes {
                layout.holders[attribute.index()].push(TableId::new(index));
            }
            for key in &table.keys {
                layout.is_key[key.index()] = true;
            }
        }
        for holders in &mut layout.holders {
            holders.sort_by_key(|table| layout.tables[table.index()].keys.len());
        }
        for index in 0..layout.tables.len() {
            layout.tables[index].indexes = layout.indexes(&layout.tables[index]);
        }
        layout
    }

    /// Whether the events of two schemas under one key are kept in one record.
    pub fn share_records(&self, one: SchemaId, other: SchemaId) -> bool {
        self.table_of(one) == self.table_of(other)
    }

    pub(crate) fn table_of(&self, schema: SchemaId) -> TableId {
        self.places[schema.index()][0].table
    }

    fn indexes(&self, table: &Table) -> Vec<Vec<AttributeId>> {
        let mut indexes = Set::default();
        let neighbours = table.keys.iter().flat_map(|key| &self.holders[key.index()]);
        let neighbours = neighbours.take(MOST_NEIGHBOURS).map(|&other| &self[other].keys);
        for keys in neighbours.chain([&self.common]) {
            let shared: Vec<_> =
                table.keys.iter().copied().filter(|key| keys.contains(key)).collect();
            if shared.len() > 1 {
                indexes.insert(shared);
            }
        }
        indexes.sort_by(|a, b| b.len().cmp(&a.len()));
        indexes.extend(table.keys.iter().map(|&key| vec![key]));
        for &attribute in &table.attributes {
            // With a key in common, records are tied by keys or not at all.
            let can_tie = self.common.is_empty() || self.is_key[attribute.index()];
            if can_tie && self.holders[attribute.index()].len() > 1 {
                indexes.insert(vec![attribute]);
            }
        }
        indexes.into_iter().filter(|index| *index != table.keys).collect()
    }
}

struct TableBuilder<'v> {
    vocabulary: &'v Vocabulary,
    tables: Vec<Table>,
    by_keys: Map<&'v [AttributeId], TableId>,
}

impl<'v> TableBuilder<'v> {
    fn places(&mut self, schema: &'v Schema) -> Vec<Place> {
        let positions: Map<_, _> = schema.attributes.iter().copied().zip(0..).collect();
        let mut homes = Map::from_iter([(&schema.keys[..], schema.attributes.clone())]);
        for &attribute in &schema.attributes {
            if let Some(keys) = self.vocabulary.determinant(attribute, schema)
                && keys != schema.keys
            {
                homes.entry(keys).or_insert_with(|| keys.to_vec()).push(attribute);
            }
        }
        let mut places = Vec::new();
        for (keys, mut attributes) in homes {
            attributes.sort_unstable();
            places.push(Place {
                table: self.table(keys, &attributes),
                keys: keys.iter().map(|key| positions[key]).collect(),
                values: attributes
                    .iter()
                    .map(|attribute| (*attribute, positions[attribute]))
                    .collect(),
            });
        }
        places
    }

    /// Events that may disagree about an attribute cannot share a record.
    fn table(&mut self, keys: &'v [AttributeId], attributes: &[AttributeId]) -> TableId {
        let fits = |table: &Table| {
            self.vocabulary.is_consistent()
                || attributes.iter().all(|a| keys.contains(a) || !table.attributes.contains(a))
        };
        let existing = self.by_keys.get(keys).copied().filter(|id| fits(&self.tables[id.index()]));
        let id = existing.unwrap_or_else(|| {
            self.tables.push(Table {
                keys: keys.to_vec(),
                attributes: Set::default(),
                indexes: Vec::new(),
            });
            TableId::new(self.tables.len() - 1)
        });
        self.by_keys.entry(keys).or_insert(id);
        self.tables[id.index()].attributes.extend(attributes);
        id
    }
}
