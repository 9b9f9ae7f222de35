//! The state machine of one role.

use std::collections::VecDeque;
use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_eval::message::parts;
use cupid_eval::{Change, Evaluator, Few, Key, Message, Occurrence, Rejection, View, view};
use cupid_syntax::Value;
use tosca_rewrite::schema_of;
use tosca_source::Set;

use crate::Plan;
use crate::entry::Entry;
use crate::plan::Content;

/// Which time a received message counts as having occurred at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// The stamp of its original sender, or its arrival if it has none. Parties then agree once
    /// all is delivered, but they trust each other's stamps, and a late message can retract a
    /// violation.
    #[default]
    Sent,
    /// When this role learnt of it, as in the paper. Parties agree only if no delay spans an edge
    /// of a window.
    Observed,
}

/// Something for an agent's caller to do. Handle outputs in the order they come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// Deliver one of the agent's own messages, or a forward.
    Transmit {
        /// The role to deliver it to.
        to: Arc<str>,
        /// The message, with its sender, recipient and stamp.
        message: Message,
    },
    /// A commitment's state has changed.
    Change(Change),
    /// Append this text to the journal, as it is, before handling the next output.
    Journal(String),
}

impl Output {
    /// The plan addresses every message that it makes.
    #[inline]
    pub(crate) fn transmit(message: Message) -> Self {
        Self::Transmit { to: parts(&message).recipient.clone().unwrap_or_default(), message }
    }
}

/// Whether a received message told the agent anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Receipt {
    /// The agent had not seen it.
    New,
    /// The agent had seen it already.
    Duplicate,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub clock: Clock,
    pub grace: u64,
    pub withhold: bool,
    /// Set by opening a journal.
    pub journal: bool,
}

#[derive(Clone)]
pub struct Agent {
    pub(crate) plan: Arc<Plan>,
    pub(crate) role: RoleId,
    pub(crate) settings: Settings,
    pub(crate) evaluator: Evaluator,
    pub(crate) outputs: VecDeque<Output>,
    pub(crate) withheld: Vec<Message>,
    /// Empty between calls, and kept for its capacity.
    pub(crate) changes: Vec<Change>,
}

impl Agent {
    /// It tracks the commitments that `role` is a party to.
    pub fn new(plan: Arc<Plan>, role: RoleId, settings: Settings) -> Self {
        let (model, name) = (&plan.model, &plan.protocol()[role].name);
        let own: Vec<_> = model
            .named
            .iter()
            .copied()
            .filter(|&id| model[id].debtor == *name || model[id].creditor == *name)
            .collect();
        let evaluator = Evaluator::new(model.clone(), &own, settings.grace, &plan.limits);
        Self {
            plan,
            role,
            settings,
            evaluator,
            outputs: VecDeque::new(),
            withheld: Vec::new(),
            changes: Vec::new(),
        }
    }

    pub fn role(&self) -> &Arc<str> {
        &self.plan.protocol()[self.role].name
    }

    pub fn evaluator(&self) -> &Evaluator {
        &self.evaluator
    }

    pub fn view(&self) -> View {
        view(self.role().clone(), self.evaluator.instances())
    }

    pub fn receive(&mut self, now: i64, message: &Message) -> Result<Receipt, Rejection> {
        let (schema, values) = self.plan.incoming(message, self.role)?;
        let content = self
            .plan
            .unwrap(schema, values)
            .filter(|c| self.plan.protocol()[c.message].sender != self.role);
        let time = message.stamp().filter(|_| self.settings.clock == Clock::Sent).unwrap_or(now);
        match content {
            Some(content) => self.observe(now, time, &content),
            None => self.receive_own(now, message),
        }
    }

    pub(crate) fn observe(
        &mut self,
        now: i64,
        time: i64,
        content: &Content<'_>,
    ) -> Result<Receipt, Rejection> {
        let &Content { message, ref values, open } = content;
        let spot = self.evaluator.check(schema_of(message), values)?;
        if spot.earlier.is_some_and(|earlier| earlier.time <= time && (earlier.open || !open)) {
            self.advance(now);
        } else {
            self.evaluator.insert(
                spot,
                Occurrence { schema: schema_of(message), time, open },
                values,
                now,
                &mut self.changes,
            );
            self.note(&Entry::Received { message, values, time, open });
            self.report_changes();
        }
        Ok(if spot.earlier.is_some() { Receipt::Duplicate } else { Receipt::New })
    }

    /// A role's message to itself is in its history from the moment it is sent.
    fn receive_own(&mut self, now: i64, message: &Message) -> Result<Receipt, Rejection> {
        let (schema, values) = self.plan.incoming(message, self.role)?;
        if self.plan.part_of(schema).is_none()
            && self.evaluator.check(schema_of(schema), &values)?.earlier.is_none()
        {
            let cause = format!("`{}` never sent itself this `{}`", self.role(), message.name());
            return Err(cupid_eval::reject(cupid_eval::RejectionKind::NeverSent, None, cause));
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
        let (id, owned) = self.complete(message)?;
        self.emit(now, now, id, &Few::from_iter(&owned))?;
        Ok((id, owned))
    }

    /// Adds one of the role's own messages to its history, and queues what is owed for it.
    pub(crate) fn emit(
        &mut self,
        now: i64,
        time: i64,
        message: MessageId,
        values: &[&Value],
    ) -> Result<(), Rejection> {
        let spot = self.evaluator.check(schema_of(message), values)?;
        // Only a message without an `out` can be sent again. It keeps its stamp.
        let time = spot.earlier.map_or(time, |earlier| earlier.time);
        self.evaluator.insert(
            spot,
            Occurrence { schema: schema_of(message), time, open: true },
            values,
            now,
            &mut self.changes,
        );
        self.note(&Entry::Sent { message, values, time });
        for &to in self.plan.protocol()[message].recipients.iter().filter(|&&to| to != self.role) {
            let copy = self.plan.addressed(message, values.iter().copied().cloned(), to, time);
            self.outputs.push_back(Output::transmit(copy));
        }
        for route in self.plan.routes_of(message) {
            let forward = self.plan.forward(route, values, time);
            match self.settings.withhold {
                true if spot.earlier.is_some() && self.withheld.contains(&forward) => {}
                true => self.withheld.push(forward),
                false => self.outputs.push_back(Output::transmit(forward)),
            }
        }
        self.report_changes();
        Ok(())
    }

    pub fn advance(&mut self, now: i64) {
        let passes_deadline =
            self.evaluator.next_deadline().is_some_and(|deadline| deadline <= now);
        self.evaluator.advance(now, &mut self.changes);
        if passes_deadline {
            self.note(&Entry::Advanced);
            self.report_changes();
        }
    }

    #[inline]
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
        self.outputs
            .extend(self.withheld.extract_if(.., |forward| choose(forward)).map(Output::transmit));
    }

    pub fn forget(&mut self, key: &Key) -> bool {
        let plan = &self.plan;
        let is_within = |(_, own, _): crate::plan::Delivery| {
            key.values().all(|(name, value)| own.get(name) == Some(value))
        };
        self.withheld.retain(|forward| !plan.delivery(forward).is_some_and(is_within));
        self.drop_history(key)
    }

    fn drop_history(&mut self, key: &Key) -> bool {
        let found = self.evaluator.forget(key);
        if found {
            self.note(&Entry::Forgot(key));
        }
        found
    }

    pub fn forget_finished(&mut self, before: i64) -> usize {
        let common = self.evaluator.history().common_keys();
        let enactment = |key: &Key| {
            self.evaluator
                .pins(key)
                .map(|pins| Vec::from_iter(pins.into_iter().filter(|pin| common.contains(&pin.0))))
        };
        let owing: Set<_> =
            self.owed().filter_map(|message| enactment(&self.plan.delivery(message)?.1)).collect();
        let mut finished = self.evaluator.finished(before);
        finished.retain(|key| {
            enactment(key).is_some_and(|pins| !owing.contains(&pins) && !self.is_awaited(&pins))
        });
        finished.iter().filter(|key| self.drop_history(key)).count()
    }

    /// What has yet to be handed to the caller.
    pub(crate) fn owed(&self) -> impl Iterator<Item = &Message> {
        let queued = self.outputs.iter().filter_map(|output| {
            if let Output::Transmit { message, .. } = output { Some(message) } else { None }
        });
        queued.chain(&self.withheld)
    }

    #[inline]
    fn report_changes(&mut self) {
        self.changes.drain(..).for_each(|change| self.outputs.push_back(Output::Change(change)));
    }

    #[inline]
    fn note(&mut self, entry: &Entry<'_>) {
        if let Some(line) = self.line(entry) {
            self.outputs.push_back(Output::Journal(line));
        }
    }

    #[inline]
    #[cfg(feature = "json")]
    fn line(&self, entry: &Entry<'_>) -> Option<String> {
        if self.settings.journal { crate::journal::line(self, entry) } else { None }
    }

    #[cfg(not(feature = "json"))]
    fn line(&self, _: &Entry<'_>) -> Option<String> {
        None
    }
}
