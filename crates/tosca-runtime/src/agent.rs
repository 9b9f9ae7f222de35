//! The state machine of one role.

use std::collections::VecDeque;
use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_syntax::Value;
use tosca_history::{Few, Occurrence, all_known, named};
use tosca_rewrite::schema_of;
use tosca_types::internal::{parts, reject, view};
use tosca_types::{Change, Clock, Key, Message, Output, Receipt, Rejection, RejectionKind, View};

use crate::deployment::{Content, Deployment};
use crate::entry::{Entry, Scribe};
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
    /// Empty between calls, and kept for its capacity.
    changes: Vec<Change>,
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
            changes: Vec::new(),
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

    pub fn receive(&mut self, now: i64, message: &Message) -> Result<Receipt, Rejection> {
        let (schema, values) = self.deployment.incoming(message, self.role)?;
        let content = self.deployment.content(schema, values);
        match content {
            Some(content) if self.deployment.protocol()[content.message].sender != self.role => {
                let stamp = message.stamp().filter(|_| self.settings.clock == Clock::Sent);
                self.observe(now, stamp.unwrap_or(now), &content)
            }
            _ => self.receive_own(now, message),
        }
    }

    pub(crate) fn observe(
        &mut self,
        now: i64,
        time: i64,
        content: &Content<'_>,
    ) -> Result<Receipt, Rejection> {
        let schema = schema_of(content.message);
        let checked = self.observer.check(schema, &content.values)?;
        let mut event = Occurrence { open: content.open, ..Occurrence::plain(schema, time) };
        if let Some(earlier) = checked.earlier {
            event.time = event.time.min(earlier.time);
            event.open |= earlier.open;
        }
        if checked.earlier == Some(event) {
            self.advance(now);
        } else {
            self.observer.insert(checked, event, &content.values);
            self.observer.advance(now, &mut self.changes);
            self.note(&Entry::Received(event, &content.values));
            self.report_changes();
        }
        Ok(if checked.earlier.is_some() { Receipt::Duplicate } else { Receipt::New })
    }

    /// A role's message to itself is in its history from the moment it is sent.
    fn receive_own(&mut self, now: i64, message: &Message) -> Result<Receipt, Rejection> {
        let (schema, values) = self.deployment.incoming(message, self.role)?;
        if self.deployment.part_of(schema).is_none()
            && self.observer.check(schema_of(schema), &values)?.earlier.is_none()
        {
            let cause = format!("`{}` never sent itself this `{}`", self.role(), message.name());
            return Err(reject(RejectionKind::NeverSent, None, cause));
        }
        self.advance(now);
        Ok(Receipt::Duplicate)
    }

    /// Returns the schema and values of what was sent.
    pub fn send(
        &mut self,
        now: i64,
        message: &Message,
    ) -> Result<(MessageId, Few<Value>), Rejection> {
        let (id, values) = self.sender().complete(message)?;
        self.emit(now, now, id, &all_known(&values))?;
        Ok((id, values))
    }

    /// Adds one of the role's own messages to its history, and queues what is owed for it.
    pub fn emit(
        &mut self,
        now: i64,
        time: i64,
        message: MessageId,
        values: &[Option<&Value>],
    ) -> Result<(), Rejection> {
        let checked = self.observer.check(schema_of(message), values)?;
        // Only a message without an `out` can be sent again. It keeps its stamp.
        let event = checked.earlier.unwrap_or(Occurrence::plain(schema_of(message), time));
        self.observer.insert(checked, event, values);
        self.observer.advance(now, &mut self.changes);
        self.note(&Entry::Sent(event, values));
        for &to in &self.deployment.protocol()[message].recipients {
            if to != self.role {
                self.outputs.push_back(transmit(
                    self.deployment.addressed(message, values, to, event.time),
                ));
            }
        }
        for route in self.deployment.routes_of(message) {
            let forward = self.deployment.forward(route, values, event.time);
            if !self.settings.withhold {
                self.outputs.push_back(transmit(forward));
            } else if checked.earlier.is_none() || !self.withheld.contains(&forward) {
                self.withheld.push(forward);
            }
        }
        self.report_changes();
        Ok(())
    }

    pub fn advance(&mut self, now: i64) {
        let passes_deadline =
            self.observer.engine().next_deadline().is_some_and(|deadline| deadline <= now);
        self.observer.advance(now, &mut self.changes);
        if passes_deadline {
            self.note(&Entry::Advanced);
            self.report_changes();
        }
    }

    pub fn next_output(&mut self) -> Option<Output> {
        let output = self.outputs.pop_front()?;
        // The journal hears of a transmission only after it, so that a crash repeats it at worst.
        if let Output::Transmit { message, .. } = &output
            && let Some(line) = self.line(&Entry::Transmitted(message))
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
            self.note(&Entry::Forgot(key));
        }
        found
    }

    pub fn forget_finished(&mut self, before: i64) -> usize {
        let catalog = &self.deployment.catalog;
        let mut enactments = self.observer.enactments(before);
        for message in self.owed() {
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
        for keys in finished.iter().flatten() {
            self.drop_history(&named(keys, &self.deployment.catalog.vocabulary));
        }
        finished.len()
    }

    /// What has yet to be handed to the caller.
    pub(crate) fn owed(&self) -> impl Iterator<Item = &Message> {
        let queued = self.outputs.iter().filter_map(|output| match output {
            Output::Transmit { message, .. } => Some(message),
            _ => None,
        });
        queued.chain(&self.withheld)
    }

    fn report_changes(&mut self) {
        self.outputs.extend(self.changes.drain(..).map(Output::Change));
    }

    fn note(&mut self, entry: &Entry<'_>) {
        if let Some(line) = self.line(entry) {
            self.outputs.push_back(Output::Journal(line));
        }
    }

    fn line(&self, entry: &Entry<'_>) -> Option<String> {
        self.scribe.map(|scribe| scribe(&self.deployment, self.observer.engine().now(), entry))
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
