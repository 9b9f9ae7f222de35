//! A history, divided into enactments.
//!
//! An enactment is the events that agree on the keys that every schema has. If there is no such
//! key, it is the events that shared values of keys connect, such as an order and its parcels.

use cupid_syntax::{AttributeId, Value};
use petgraph::unionfind::UnionFind;
use tosca_source::{Map, Set};

use crate::bindings::{Bindings, get};
use crate::record::{Occurrence, RecordId};
use crate::search::SessionHistory;

pub struct Enactments<'h> {
    history: SessionHistory<'h>,
    /// A label is the common keys, or without them the value of any one key.
    labels: Set<Bindings>,
    connected: UnionFind<usize>,
    /// The first label of each record.
    records: Vec<(RecordId, usize)>,
    busy: Set<usize>,
    all_busy: bool,
}

impl<'h> Enactments<'h> {
    pub fn new(history: SessionHistory<'h>) -> Self {
        let mut labels = Set::default();
        let mut records = Vec::new();
        let mut links = Vec::new();
        for id in history.ids() {
            let values: Bindings = history
                .record(id)
                .values
                .iter()
                .filter(|bound| history.layout.is_key[bound.attribute.index()])
                .map(|bound| (bound.attribute, bound.value.clone()))
                .collect();
            let own: Vec<_> = labels_of(history, &values)
                .into_iter()
                .map(|label| labels.insert_full(label).0)
                .collect();
            links.extend(own.windows(2).map(|pair| (pair[0], pair[1])));
            records.extend(own.first().map(|&label| (id, label)));
        }
        let mut connected = UnionFind::new(labels.len());
        for (a, b) in links {
            connected.union(a, b);
        }
        Self { history, labels, connected, records, busy: Set::default(), all_busy: false }
    }

    /// Keeps the enactment that these sorted values belong to. Values without a key keep them all.
    pub fn keep(&mut self, values: &[(AttributeId, Value)]) {
        let labels = labels_of(self.history, values);
        self.all_busy |= labels.is_empty();
        for label in labels {
            if let Some(index) = self.labels.get_index_of(&label) {
                self.busy.insert(self.connected.find_mut(index));
            }
        }
    }

    /// Keeps each enactment that has such an event.
    pub fn keep_with(&mut self, is_recent: impl Fn(&Occurrence) -> bool) {
        for &(record, label) in &self.records {
            if self.history.record(record).events.iter().any(&is_recent) {
                self.busy.insert(self.connected.find_mut(label));
            }
        }
    }

    /// For each enactment that was not kept, keys that between them match all its events.
    pub fn rest(mut self) -> Vec<Vec<Bindings>> {
        let mut rest = Map::<usize, Vec<Bindings>>::default();
        for (index, label) in self.labels.into_iter().enumerate() {
            let enactment = self.connected.find_mut(index);
            if !self.all_busy && !self.busy.contains(&enactment) {
                rest.entry(enactment).or_default().push(label);
            }
        }
        rest.into_values().collect()
    }
}

fn labels_of(history: SessionHistory<'_>, values: &[(AttributeId, Value)]) -> Vec<Bindings> {
    let layout = history.layout;
    if layout.common.is_empty() {
        let keys = values.iter().filter(|pair| layout.is_key[pair.0.index()]);
        return keys.map(|pair| vec![pair.clone()]).collect();
    }
    let common = layout.common.iter().map(|&key| Some((key, get(values, key)?.clone())));
    common.collect::<Option<Bindings>>().into_iter().collect()
}
