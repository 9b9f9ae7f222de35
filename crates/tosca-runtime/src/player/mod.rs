//! One role's view of its enactments, and BSPL's rules for adding to it.
//!
//! This is what agents and nodes have in common. Each change to it takes two steps: a check that
//! changes nothing, and then an insertion that cannot fail. An agent goes straight from one to the
//! other. A node puts checks of its own between them, and a message that any check refuses leaves
//! nothing half done.

mod enabled;
mod provenance;
mod receive;
mod send;
mod standing;

use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_eval::Engine;
use cupid_syntax::Value;
use tosca_history::{Checked, Occurrence, RecordId, Values};
use tosca_rewrite::schema_of;
use tosca_source::{SessionId, Set};
use tosca_types::Rejection;

use crate::delivery::Delivery;
use crate::deployment::Deployment;
use crate::observer::Observer;
pub(crate) use provenance::Supplier;
pub(crate) use receive::{Arrival, is_news};
pub use send::Sender;
pub use standing::Disuse;

#[derive(Clone)]
pub struct Player {
    pub(crate) deployment: Arc<Deployment>,
    pub(crate) role: RoleId,
    pub(crate) observer: Observer,
    /// The forwards of earlier specifications that brought some of the history.
    former_suppliers: Set<Supplier>,
}

impl Player {
    /// It tracks the commitments that `role` is a party to.
    pub(crate) fn new(deployment: Arc<Deployment>, role: RoleId, grace: u64) -> Self {
        let observer = Observer::new(deployment.contract.clone(), deployment.schedule(role), grace);
        Self { deployment, role, observer, former_suppliers: Set::default() }
    }

    pub fn role(&self) -> &Arc<str> {
        &self.deployment.protocol()[self.role].name
    }

    pub fn observer(&self) -> &Observer {
        &self.observer
    }

    pub fn engine(&self) -> &Engine {
        self.observer.engine()
    }

    pub(crate) fn now(&self) -> i64 {
        self.engine().now()
    }

    /// Whether a reading of the clock lies more than `tolerance` before the time that was reached.
    pub(crate) fn has_come_back(&self, reading: i64, tolerance: u64) -> bool {
        reading < self.now().saturating_sub_unsigned(tolerance)
    }

    pub fn sender(&self, session: SessionId) -> Sender<'_> {
        let history = self.observer.history().of(session);
        Sender { deployment: &self.deployment, role: self.role, history }
    }

    /// Checks one of the role's own messages against the history, and gives the event that it makes.
    pub(crate) fn own_event(
        &self,
        session: SessionId,
        now: i64,
        message: MessageId,
        values: &[Option<&Value>],
    ) -> Result<(Checked, Occurrence), Rejection> {
        let checked = self.observer.check(session, schema_of(message), values)?;
        // Only a message without an `out` can be sent again. It keeps its stamp.
        Ok((checked, checked.earlier.unwrap_or(Occurrence::plain(schema_of(message), now))))
    }

    /// What a record holds of one of its events.
    pub(crate) fn values(&self, record: RecordId, event: Occurrence) -> Values<'_> {
        let attributes = &self.deployment.catalog.vocabulary[event.schema].attributes;
        self.observer.history().values(record, attributes)
    }

    #[cfg(feature = "json")]
    pub(crate) fn holds_nothing_under(&self, session: SessionId, label: &[Value]) -> bool {
        self.observer
            .history()
            .of(session)
            .matching(&self.deployment.bindings_of_label(label))
            .is_empty()
    }

    /// The event that a delivery tells of, unless it has been forgotten.
    pub(crate) fn event_of(
        &self,
        session: SessionId,
        delivery: &Delivery,
    ) -> Option<(RecordId, Occurrence)> {
        let keys = self.deployment.keys_of(delivery);
        self.observer.history().of(session).events_of(schema_of(delivery.message), &keys).next()
    }
}
