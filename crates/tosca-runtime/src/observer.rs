//! A history, and what follows from it about commitments as time passes.

use std::sync::Arc;

use cupid_eval::{Bookmark, Engine, Schedule};
use cupid_syntax::{AttributeId, SchemaId, Value};
use tosca_history::{Bindings, Checked, Enactments, History, Occurrence, RecordId, Values};
use tosca_types::{Change, Key, Message, Rejection};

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
            Ok(self.history.first(schema, &catalog.keys(schema, &catalog.values(schema, message)?)))
        };
        catalog.choose(message, earlier).is_ok_and(|earlier| earlier.is_some())
    }

    pub fn history(&self) -> &History {
        &self.history
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn check(&self, schema: SchemaId, values: &[Option<&Value>]) -> Result<Checked, Rejection> {
        self.contract.catalog().check_size(schema, values)?;
        self.history.check(schema, values, &self.contract.model.vocabulary)
    }

    /// Adds an event that occurs at `time`. A repeat keeps the earliest time.
    pub fn record(&mut self, time: i64, message: &Message) -> Result<(), Rejection> {
        let catalog = self.contract.catalog();
        let (schema, values) =
            catalog.choose(message, |schema| Ok((schema, catalog.values(schema, message)?)))?;
        let checked = self.check(schema, &values)?;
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
        self.engine.set_at(bookmark, event.schema, values, Some(event.time));
        record
    }

    pub fn advance(&mut self, now: i64, changes: &mut Vec<Change>) {
        self.engine.advance(now, changes);
    }

    /// Drops the events that have all the values of `key`, and says whether there were any.
    pub fn forget(&mut self, key: &Key) -> bool {
        self.contract
            .catalog()
            .bindings(key)
            .is_some_and(|bindings| self.forget_matching(&bindings))
    }

    /// What the events implied goes too, and is not reported as retracted.
    pub fn forget_matching(&mut self, bindings: &[(AttributeId, Value)]) -> bool {
        let records = self.history.matching(bindings);
        for &record in &records {
            for event in self.history.events(record) {
                let attributes = &self.contract.model.vocabulary[event.schema].attributes;
                let values: Values<'_> = self.history.values(record, attributes);
                self.engine.set(event.schema, &values, None);
            }
            self.history.remove(record);
        }
        self.engine.advance(self.engine.now(), &mut Vec::new());
        !records.is_empty()
    }

    /// The enactments, with those kept that have an open commitment or an event from `before` on.
    pub fn enactments(&self, before: i64) -> Enactments<'_> {
        let mut enactments = Enactments::new(&self.history);
        enactments.keep_from(before);
        for row in self.engine.open_rows() {
            enactments.keep(&row);
        }
        enactments
    }

    pub fn forget_finished(&mut self, before: i64) -> usize {
        let finished: Vec<Vec<Bindings>> = self.enactments(before).rest();
        for keys in finished.iter().flatten() {
            self.forget_matching(keys);
        }
        finished.len()
    }
}
