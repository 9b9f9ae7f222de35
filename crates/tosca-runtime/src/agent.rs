//! The state machine of one role.

use std::collections::VecDeque;
use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_syntax::Value;
use tosca_history::{Bindings, Checked, Occurrence, RecordId, all_known, named};
use tosca_rewrite::schema_of;
use tosca_types::internal::{parts, view};
use tosca_types::{Change, Clock, Key, Message, Output, Parties, Rejection, View};

use crate::deployment::Deployment;
use crate::entry::{Entry, Note, Scribe, Seat};
use crate::observer::Observer;
use crate::send::Sender;

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub clock: Clock,
    pub grace: u64,
    pub withhold: bool,
}

#[derive(Clone)]
pub struct Agent {
    pub(crate) deployment: Arc<Deployment>,
    pub(crate) role: RoleId,
    pub(crate) settings: Settings,
    pub(crate) observer: Observer,
    pub(crate) outputs: VecDeque<Output>,
    pub(crate) withheld: Vec<Message>,
    /// Set by opening a journal.
    pub(crate) scribe: Option<Scribe>,
    pub(crate) seat: Option<Seat>,
    /// Empty between calls, and kept for its capacity.
    pub(crate) changes: Vec<Change>,
}

impl Agent {
    /// It tracks the commitments that `role` is a party to.
    pub fn new(deployment: Arc<Deployment>, role: RoleId, settings: Settings) -> Self {
        Self {
            observer: Observer::new(
                deployment.contract.clone(),
                deployment.schedule(role),
                settings.grace,
            ),
            deployment,
            role,
            settings,
            outputs: VecDeque::new(),
            withheld: Vec::new(),
            scribe: None,
            seat: None,
            changes: Vec::new(),
        }
    }

    /// An agent that plays for a node among some parties.
    pub(crate) fn seated(
        deployment: Arc<Deployment>,
        role: RoleId,
        grace: u64,
        parties: &Parties,
        scribe: Option<Scribe>,
    ) -> Self {
        let agent = Self::new(deployment, role, Settings { grace, ..Settings::default() });
        Self { scribe, seat: Some(Seat { parties: parties.clone(), next_notice: 0 }), ..agent }
    }

    pub(crate) fn seat_at(&mut self, next_notice: u64) {
        if let Some(seat) = &mut self.seat {
            seat.next_notice = next_notice;
        }
    }

    pub fn role(&self) -> &Arc<str> {
        &self.deployment.protocol()[self.role].name
    }

    pub fn observer(&self) -> &Observer {
        &self.observer
    }

    pub fn sender(&self) -> Sender<'_> {
        Sender { deployment: &self.deployment, role: self.role, history: self.observer.history() }
    }

    pub fn view(&self) -> View {
        view(self.role().clone(), self.observer.engine().instances(&[]))
    }

    pub fn send(&mut self, now: i64, message: &Message) -> Result<(), Rejection> {
        self.send_and(now, message, |_, _, _| {})
    }

    /// Shows `watch` what was sent: the event, its values and its record.
    pub(crate) fn send_and(
        &mut self,
        now: i64,
        message: &Message,
        watch: impl FnOnce(Occurrence, &[Option<&Value>], RecordId),
    ) -> Result<(), Rejection> {
        let (id, values) = self.sender().complete(message)?;
        let values = all_known(&values);
        let record = self.emit(now, now, id, &values)?;
        watch(Occurrence::plain(schema_of(id), now), &values, record);
        Ok(())
    }

    /// Adds one of the role's own messages to its history, and queues what is owed for it.
    pub fn emit(
        &mut self,
        now: i64,
        time: i64,
        message: MessageId,
        values: &[Option<&Value>],
    ) -> Result<RecordId, Rejection> {
        let checked = self.observer.check(schema_of(message), values)?;
        // Only a message without an `out` can be sent again. It keeps its stamp.
        let event = checked.earlier.unwrap_or(Occurrence::plain(schema_of(message), time));
        let record = self.observer.insert(checked, event, values);
        self.observer.advance(now, &mut self.changes);
        self.note(Entry::Sent(event, values));
        for &to in &self.deployment.protocol()[message].recipients {
            if to != self.role {
                self.outputs.push_back(transmit(
                    self.deployment.addressed(message, values, to, event.time),
                ));
            }
        }
        self.queue_forwards(checked, message, values, event.time);
        self.report_changes();
        Ok(record)
    }

    pub(crate) fn queue_forwards(
        &mut self,
        checked: Checked,
        message: MessageId,
        values: &[Option<&Value>],
        stamp: i64,
    ) {
        for route in self.deployment.routes_from(message, self.role) {
            let forward = self.deployment.forward(route, values, stamp);
            if !self.settings.withhold {
                self.outputs.push_back(transmit(forward));
            } else if checked.earlier.is_none() || !self.withheld.contains(&forward) {
                self.withheld.push(forward);
            }
        }
    }

    pub fn advance(&mut self, now: i64) {
        let passes_deadline =
            self.observer.engine().next_deadline().is_some_and(|deadline| deadline <= now);
        self.observer.advance(now, &mut self.changes);
        if passes_deadline {
            self.note(Entry::Advanced);
            self.report_changes();
        }
    }

    pub fn next_output(&mut self) -> Option<Output> {
        let output = self.outputs.pop_front()?;
        // The journal hears of a transmission only after it, so that a crash repeats it at worst.
        if let Output::Transmit { message, .. } = &output
            && let Some(line) = self.line(Entry::Transmitted(message))
        {
            self.outputs.push_front(Output::Journal(line));
        }
        Some(output)
    }

    pub fn withheld(&self) -> &[Message] {
        &self.withheld
    }

    pub fn release(&mut self, mut choose: impl FnMut(&Message) -> bool) {
        self.outputs.extend(self.withheld.extract_if(.., |forward| choose(forward)).map(transmit));
    }

    pub fn forget(&mut self, key: &Key) -> bool {
        let deployment = &self.deployment;
        self.withheld.retain(|forward| {
            !deployment.delivery(forward).is_some_and(|delivery| includes(&delivery.key, key))
        });
        self.drop_history(key)
    }

    fn drop_history(&mut self, key: &Key) -> bool {
        let found = self.observer.forget(key);
        if found {
            self.note(Entry::Forgot(key));
        }
        found
    }

    pub fn forget_finished(&mut self, before: i64) -> usize {
        let finished = self.finished(before, self.owed());
        for keys in finished.iter().flatten() {
            self.drop_history(&named(keys, &self.deployment.catalog.vocabulary));
        }
        finished.len()
    }

    /// For each finished enactment, keys that between them match all its events.
    pub(crate) fn finished<'m>(
        &self,
        before: i64,
        undelivered: impl Iterator<Item = &'m Message>,
    ) -> Vec<Vec<Bindings>> {
        let catalog = &self.deployment.catalog;
        let mut enactments = self.observer.enactments(before);
        for message in undelivered {
            if let Some(keys) = self
                .deployment
                .delivery(message)
                .and_then(|delivery| catalog.bindings(&delivery.key))
            {
                enactments.keep(&keys);
            }
        }
        let mut finished = enactments.rest();
        finished.retain(|keys| !keys.iter().any(|keys| self.sender().is_awaited(keys)));
        finished
    }

    pub fn owes_under(&self, key: &Key) -> bool {
        self.owed().any(|message| self.deployment.lies_under(message, key))
    }

    /// What has yet to be handed to the caller.
    pub(crate) fn owed(&self) -> impl Iterator<Item = &Message> {
        let queued = self.outputs.iter().filter_map(|output| match output {
            Output::Transmit { message, .. } => Some(message),
            _ => None,
        });
        queued.chain(&self.withheld)
    }

    pub(crate) fn report_changes(&mut self) {
        if let Some(seat) = &mut self.seat {
            seat.next_notice += self.changes.len() as u64;
        }
        self.outputs.extend(self.changes.drain(..).map(Output::Change));
    }

    pub(crate) fn note(&mut self, entry: Entry<'_>) {
        if let Some(line) = self.line(entry) {
            self.outputs.push_back(Output::Journal(line));
        }
    }

    /// An entry shares its line with the changes that it caused, so a crash keeps both or neither.
    pub(crate) fn line(&self, entry: Entry<'_>) -> Option<String> {
        let note = Note {
            now: self.observer.engine().now(),
            entry,
            changes: &self.changes,
            seat: self.seat.as_ref(),
        };
        self.scribe.map(|scribe| scribe(&self.deployment, &note))
    }
}

pub(crate) fn transmit(message: Message) -> Output {
    let Some(to) = parts(&message).recipient.clone() else {
        unreachable!("the deployment addresses every message that it makes")
    };
    Output::Transmit { to, message }
}

/// Whether `key` has all the values of `part`.
pub(crate) fn includes(key: &Key, part: &Key) -> bool {
    part.values().all(|(name, value)| key.get(name) == Some(value))
}
