//! What it costs a node to remember a message.
//!
//! A peer can flood a node in three ways, so there are three measures. It can open *enactments*. It
//! can send large values, which take *bytes*. And within one enactment it can add *instances*, by
//! sending messages under a sub-key such as the lines of an order.
//!
//! Instances can also multiply. A commitment that is created by `add[order, line] and
//! redeem[order, coupon]` has one for each pair of a line and a coupon, so 1,000 of each make a
//! million. Such a join is a [`Crossing`], and a message is charged for the pairs that it adds. With
//! three lines in the order, a first coupon costs four instances: itself and three pairs.

use bspl_syntax::RoleId;
use cupid_syntax::{AttributeId, SchemaId, Vocabulary};
use tosca_source::{Map, Set};

use crate::deployment::Deployment;

/// About what it takes to remember a message, apart from its values.
pub(super) const BYTES_FOR_A_MESSAGE: u64 = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub enactments: u64,
    /// Messages under a sub-key, and combinations of independent sub-keys.
    pub instances: u64,
    pub bytes: u64,
}

impl Usage {
    pub(super) fn of_bytes(bytes: u64) -> Self {
        Self { bytes, ..Self::default() }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            enactments: self.enactments.saturating_add(other.enactments),
            instances: self.instances.saturating_add(other.instances),
            bytes: self.bytes.saturating_add(other.bytes),
        }
    }

    pub(super) fn minus(self, other: Self) -> Self {
        Self {
            enactments: self.enactments.saturating_sub(other.enactments),
            instances: self.instances.saturating_sub(other.instances),
            bytes: self.bytes.saturating_sub(other.bytes),
        }
    }
}

/// How many events of each schema that takes part in a crossing one enactment has.
#[derive(Clone)]
pub(super) struct Counts(Box<[u64]>);

/// A table of the engine that joins independent sub-keys.
#[derive(Clone)]
struct Crossing {
    factors: Vec<Factor>,
}

/// One of the sub-keys of a crossing, such as `line`.
#[derive(Clone)]
struct Factor {
    /// The positions in [`Counts`] of the schemas that bring its values.
    schemas: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct Prices {
    /// By schema.
    has_sub_key: Vec<bool>,
    /// The schemas that [`Counts`] counts, in its order.
    counted: Set<SchemaId>,
    crossings: Vec<Crossing>,
}

impl Prices {
    pub(super) fn new(deployment: &Deployment, role: RoleId) -> Self {
        let model = &deployment.contract.model;
        let vocabulary = &model.vocabulary;
        let common = model.common_keys.len();
        let mut counted = Set::default();
        let mut crossings = Vec::new();
        let schedule = deployment.schedule(role);
        // It takes two sub-keys to make a crossing.
        for columns in schedule.table_columns().filter(|columns| columns.len() >= common + 2) {
            let groups = independent_groups(vocabulary, columns);
            if groups.len() < 2 {
                continue;
            }
            let mut factors = Vec::new();
            for group in groups {
                let schemas =
                    group.into_iter().map(|schema| counted.insert_full(schema).0).collect();
                factors.push(Factor { schemas });
            }
            crossings.push(Crossing { factors });
        }
        let has_sub_key =
            vocabulary.schema_ids().map(|id| vocabulary[id].keys.len() > common).collect();
        Self { has_sub_key, counted, crossings }
    }

    pub(super) fn no_counts(&self) -> Counts {
        Counts(vec![0; self.counted.len()].into())
    }

    pub(super) fn count(&self, counts: &mut Counts, schema: SchemaId) {
        if let Some(position) = self.counted.get_index_of(&schema) {
            counts.0[position] += 1;
        }
    }

    /// The instances that one more event adds to an enactment, which without `counts` is new.
    pub(super) fn instances(&self, schema: SchemaId, counts: Option<&Counts>) -> u64 {
        let own = u64::from(self.has_sub_key[schema.index()]);
        let Some(before) = counts else { return own };
        if !self.counted.contains(&schema) {
            return own;
        }
        let mut after = before.clone();
        self.count(&mut after, schema);
        own.saturating_add(self.combinations(&after) - self.combinations(before))
    }

    /// The most combinations that so many events can make.
    fn combinations(&self, Counts(counts): &Counts) -> u64 {
        let mut total: u64 = 0;
        for crossing in &self.crossings {
            let mut product: u64 = 1;
            for factor in &crossing.factors {
                let values = factor.schemas.iter().map(|&position| counts[position]).max();
                product = product.saturating_mul(values.unwrap_or(0));
            }
            total = total.saturating_add(product);
        }
        total
    }
}

/// Groups the schemas by which of `columns` are among their keys, and keeps each group whose keys
/// are not just a part of another's.
fn independent_groups(vocabulary: &Vocabulary, columns: &[AttributeId]) -> Vec<Vec<SchemaId>> {
    let mut groups = Map::<Vec<AttributeId>, Vec<SchemaId>>::default();
    for schema in vocabulary.schema_ids() {
        let keys =
            columns.iter().copied().filter(|column| vocabulary[schema].keys.contains(column));
        groups.entry(keys.collect()).or_default().push(schema);
    }
    let is_part_of_another = |keys: &[AttributeId]| {
        groups
            .keys()
            .any(|other| other.len() > keys.len() && keys.iter().all(|key| other.contains(key)))
    };
    let independent = groups.iter().filter(|(keys, _)| !is_part_of_another(keys));
    independent.map(|(_, schemas)| schemas.clone()).collect()
}

#[cfg(test)]
mod tests {
    use tosca_rewrite::schema_of;

    use super::Prices;
    use crate::fixtures::{message, shop};

    #[test]
    fn a_coupon_costs_itself_and_a_pair_with_each_line() {
        let shop = shop();
        let prices = Prices::new(&shop, shop.role("Seller").unwrap());
        let [open, add, redeem] =
            ["open", "add", "redeem"].map(|name| schema_of(message(&shop, name)));
        let mut counts = prices.no_counts();
        for _ in 0..3 {
            assert_eq!(prices.instances(add, Some(&counts)), 1);
            prices.count(&mut counts, add);
        }
        assert_eq!(prices.instances(redeem, Some(&counts)), 4);
        assert_eq!(prices.instances(open, Some(&counts)), 0);
    }
}
