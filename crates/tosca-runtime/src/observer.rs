//! A history, and what follows from it about commitments as time passes.

use std::sync::Arc;

use cupid_eval::{Bookmark, Changes, Engine, Schedule};
use cupid_syntax::{AttributeId, SchemaId, Value};
use tosca_history::{Checked, Enactments, History, Occurrence, RecordId, Values};
use tosca_source::SessionId;
use tosca_types::{Key, Message, Rejection};

use crate::contract::Contract;

#[derive(Clone)]
pub struct Observer {
    contract: Arc<Contract>,
    history: History,
    engine: Engine,
    /// By record of the history.
    bookmarks: Vec<Bookmark>,
}

impl Observer {
    /// A deadline counts as passed `grace` ticks after it.
    pub fn new(contract: Arc<Contract>, schedule: Arc<Schedule>, grace: u64) -> Self {
        Self {
            history: History::new(contract.layout()),
            engine: Engine::new(schedule, grace),
            bookmarks: Vec::new(),
            contract,
        }
    }

    pub fn contract(&self) -> &Contract {
        &self.contract
    }

    pub fn shared_contract(&self) -> Arc<Contract> {
        self.contract.clone()
    }

    /// Whether it has an event of the message's name under the same keys.
    pub fn has_seen_key_of(&self, message: &Message) -> bool {
        let catalog = self.contract.catalog();
        let earlier = |schema| {
            Ok(self
                .history
                .of(SessionId::ONLY)
                .first(schema, &catalog.keys(schema, &catalog.values(schema, message)?)))
        };
        catalog.choose(message, earlier).is_ok_and(|earlier| earlier.is_some())
    }

    pub fn history(&self) -> &History {
        &self.history
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn check(
        &self,
        session: SessionId,
        schema: SchemaId,
        values: &[Option<&Value>],
    ) -> Result<Checked, Rejection> {
        self.contract.catalog().check_size(schema, values)?;
        self.history.of(session).check(schema, values, &self.contract.model.vocabulary)
    }

    /// Adds an event that occurs at `time`. A repeat keeps the earliest time.
    pub fn record(&mut self, time: i64, message: &Message) -> Result<(), Rejection> {
        let catalog = self.contract.catalog();
        let (schema, values) =
            catalog.choose(message, |schema| Ok((schema, catalog.values(schema, message)?)))?;
        let checked = self.check(SessionId::ONLY, schema, &values)?;
        if checked.earlier.is_none_or(|earlier| time < earlier.time) {
            self.insert(checked, Occurrence::plain(schema, time), &values);
        }
        Ok(())
    }

    /// Adds a checked event in place of any earlier copy. What follows from it shows at the next
    /// [`Observer::advance`].
    pub fn insert(
        &mut self,
        checked: Checked,
        event: Occurrence,
        values: &[Option<&Value>],
    ) -> RecordId {
        let record = self.history.insert(checked, event, values);
        if self.bookmarks.len() <= record.index() {
            self.bookmarks.resize(record.index() + 1, Bookmark::default());
        }
        let bookmark = &mut self.bookmarks[record.index()];
        self.engine.set_at(bookmark, checked.session, event.schema, values, Some(event.time));
        record
    }

    pub fn advance(&mut self, now: i64, changes: &mut Changes) {
        self.engine.advance(now, changes);
    }

    /// Sets the clock back. What that retracts shows at the next [`Observer::advance`].
    pub(crate) fn rewind(&mut self, now: i64) {
        self.engine.rewind(now);
    }

    /// See [`Engine::set_passed`].
    #[cfg(feature = "json")]
    pub(crate) fn set_passed(&mut self, time: Option<i64>) {
        self.engine.set_passed(time);
    }

    /// Drops the events that have all the values of `key`, and says whether there were any.
    pub fn forget(&mut self, session: SessionId, key: &Key) -> bool {
        let bindings = self.contract.catalog().bindings(key);
        bindings.is_some_and(|bindings| self.forget_matching(session, &bindings).is_some())
    }

    /// Drops the events that have all these values, and returns the latest of their times. What they
    /// implied goes too, and is not reported as retracted.
    pub(crate) fn forget_matching(
        &mut self,
        session: SessionId,
        bindings: &[(AttributeId, Value)],
    ) -> Option<i64> {
        let mut latest = None;
        for record in self.history.of(session).matching(bindings) {
            for event in self.history.events(record) {
                let attributes = &self.contract.model.vocabulary[event.schema].attributes;
                let values: Values<'_> = self.history.values(record, attributes);
                self.engine.set(session, event.schema, &values, None);
                latest = latest.max(Some(event.time));
            }
            self.history.remove(record);
        }
        self.engine.advance(self.engine.now(), &mut Vec::new());
        latest
    }

    /// For a tracker, which has no role: drops each enactment in which no commitment is open and
    /// whose events are all from before `before`.
    pub fn forget_closed(&mut self, before: i64) -> usize {
        let session = SessionId::ONLY;
        let mut enactments = Enactments::new(self.history.of(session));
        enactments.keep_with(|event| event.time >= before);
        let waiting = self.engine.waits(session, &[]).into_iter().map(|(_, row)| row);
        for row in waiting.chain(self.engine.open_offers(session)) {
            enactments.keep(&row);
        }
        let closed = enactments.rest();
        for keys in closed.iter().flatten() {
            self.forget_matching(session, keys);
        }
        closed.len()
    }
}
