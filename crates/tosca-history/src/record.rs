//! All that is known under one key.

use cupid_syntax::{AttributeId, SchemaId, Value};
use smallvec::SmallVec;
use tosca_source::{SessionId, id};

use crate::bindings::{Bindings, search};
use crate::layout::TableId;

id!(pub RecordId);

id!(
    /// What brought an event. A schema's own index means that the event came as itself, and the
    /// owner of the history gives higher numbers to forwards.
    pub CarrierId
);

/// That an event of a schema has occurred. Its values are those of its record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Occurrence {
    pub schema: SchemaId,
    pub time: i64,
    /// False if it came only in a sealed forward, which tells its recipient no parameter.
    pub open: bool,
    /// False if it came without its sender's stamp, so that `time` is only its arrival.
    pub stamped: bool,
    /// When the observer first learnt of it.
    pub arrival: i64,
    pub carrier: CarrierId,
}

impl Occurrence {
    /// An event that was seen in full, at its own time.
    pub fn plain(schema: SchemaId, time: i64) -> Self {
        let carrier = CarrierId::new(schema.index());
        Self { schema, time, open: true, stamped: true, arrival: time, carrier }
    }
}

#[derive(Clone)]
pub(crate) struct Bound {
    pub attribute: AttributeId,
    /// False if only sealed forwards brought it.
    pub open: bool,
    pub value: Value,
}

/// Both lists are sorted.
#[derive(Clone)]
pub(crate) struct Record {
    pub session: SessionId,
    pub table: TableId,
    pub values: Vec<Bound>,
    pub events: SmallVec<[Occurrence; 3]>,
}

impl Record {
    pub(crate) fn position(&self, attribute: AttributeId) -> Result<usize, usize> {
        search(&self.values, attribute, |bound| bound.attribute)
    }

    pub(crate) fn value(&self, attribute: AttributeId) -> Option<&Value> {
        Some(&self.values[self.position(attribute).ok()?].value)
    }

    /// The value, unless only sealed forwards brought it.
    pub(crate) fn known(&self, attribute: AttributeId) -> Option<&Value> {
        let bound = &self.values[self.position(attribute).ok()?];
        bound.open.then_some(&bound.value)
    }

    pub(crate) fn event(&self, schema: SchemaId) -> Option<Occurrence> {
        let position = search(&self.events, schema, |event| event.schema).ok()?;
        Some(self.events[position])
    }

    pub(crate) fn set_event(&mut self, event: Occurrence) {
        match search(&self.events, event.schema, |event| event.schema) {
            Ok(position) => {
                let open = event.open || self.events[position].open;
                self.events[position] = Occurrence { open, ..event };
            }
            Err(position) => self.events.insert(position, event),
        }
    }

    pub(crate) fn bindings(&self, attributes: &[AttributeId]) -> Bindings {
        let binding = |&attribute| Some((attribute, self.value(attribute)?.clone()));
        attributes.iter().filter_map(binding).collect()
    }

    /// Whether it has no other value for any of `bindings`.
    pub(crate) fn agrees(&self, bindings: &[(AttributeId, Value)]) -> bool {
        bindings
            .iter()
            .all(|(attribute, value)| self.value(*attribute).is_none_or(|own| own == value))
    }
}
