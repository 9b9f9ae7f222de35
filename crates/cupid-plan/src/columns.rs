//! Which attributes tell the rows of a relation apart.
//!
//! An attribute is a *column* if it is a key, or if two events could disagree about it. Any other
//! attribute is fixed by some keys, its *home*. A join need not compare it, and it is stored once.

use std::ops::Deref;
use std::sync::Arc;

use cupid_syntax::{AttributeId, Commitments, Schema, Vocabulary};
use tosca_source::Set;

/// A sorted set of attributes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Columns(Arc<[AttributeId]>);

impl Columns {
    pub fn has(&self, attribute: AttributeId) -> bool {
        self.binary_search(&attribute).is_ok()
    }

    pub fn includes(&self, other: &Self) -> bool {
        other.iter().all(|&attribute| self.has(attribute))
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        if self.includes(other) {
            return self.clone();
        }
        self.iter().chain(other.iter()).copied().collect()
    }

    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        if other.includes(self) {
            return self.clone();
        }
        self.iter().copied().filter(|&attribute| other.has(attribute)).collect()
    }
}

impl Deref for Columns {
    type Target = [AttributeId];

    fn deref(&self) -> &[AttributeId] {
        &self.0
    }
}

impl FromIterator<AttributeId> for Columns {
    fn from_iter<I: IntoIterator<Item = AttributeId>>(attributes: I) -> Self {
        let mut attributes: Vec<_> = attributes.into_iter().collect();
        attributes.sort_unstable();
        attributes.dedup();
        Self(attributes.into())
    }
}

/// The home of each attribute, or `None` for a column.
pub(crate) fn homes(model: &Commitments) -> Vec<Option<Columns>> {
    let vocabulary = &model.vocabulary;
    let named: Set<_> = model.groups.iter().flat_map(|group| &group.schemas).collect();
    let mut carriers = vec![Vec::new(); vocabulary.attributes.len()];
    for &schema in named {
        for attribute in &vocabulary[schema].attributes {
            carriers[attribute.index()].push(&vocabulary[schema]);
        }
    }
    let keys: Set<_> = vocabulary.schemas.iter().flat_map(|schema| &schema.keys).collect();
    let home_of = |(index, carriers): (usize, &Vec<&Schema>)| {
        let attribute = AttributeId::new(index);
        if keys.contains(&attribute) {
            return None;
        }
        Some(home(vocabulary, attribute, carriers)?.iter().copied().collect())
    };
    carriers.iter().enumerate().map(home_of).collect()
}

fn home<'v>(
    vocabulary: &'v Vocabulary,
    attribute: AttributeId,
    carriers: &[&'v Schema],
) -> Option<&'v [AttributeId]> {
    let (first, others) = carriers.split_first()?;
    let share_keys = others.iter().all(|other| other.keys == first.keys);
    if others.is_empty() || share_keys && vocabulary.is_consistent() {
        return Some(&first.keys);
    }
    let is_checked = others.iter().all(|other| vocabulary.determinant(attribute, other).is_some());
    vocabulary.determinant(attribute, first).filter(|_| is_checked)
}
