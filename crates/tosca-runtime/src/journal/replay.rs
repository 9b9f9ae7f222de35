//! Takes an agent through the entries of its journal.

use tosca_history::Occurrence;
use tosca_rewrite::message_of;
use tosca_source::Map;
use tosca_types::internal::{MessageParts, assemble, key, parts};
use tosca_types::{Message, Output, Rejection};

use super::line::{Kind, Line, write};
use crate::agent::{Agent, includes};
use crate::deployment::Delivery;

pub(super) struct Replayer {
    agent: Agent,
    /// What was queued and never transmitted, with its place in the queue.
    owed: Map<Delivery, (usize, Message)>,
    sequence: usize,
}

impl Replayer {
    pub(super) fn new(agent: Agent) -> Self {
        Self { agent, owed: Map::default(), sequence: 0 }
    }

    pub(super) fn apply(&mut self, line: Line) -> Result<(), String> {
        let lacks = |field: &str| format!("the entry lacks `{field}`");
        let kind = line.entry.ok_or_else(|| lacks("entry"))?;
        let now = line.now.ok_or_else(|| lacks("now"));
        let values = line.values.unwrap_or_default().0;
        let message = assemble(MessageParts {
            name: line.message.unwrap_or_default(),
            values,
            variant: line.variant,
            ..MessageParts::default()
        });
        let key = || key(parts(&message).values.clone());
        match kind {
            Kind::Inferred | Kind::Unconfirmed => {}
            Kind::Confirmed | Kind::Horizon => {
                return Err("this entry cannot be about an agent".to_owned());
            }
            Kind::Advanced => self.agent.advance(now?),
            Kind::Forgot => {
                let forgotten = key();
                self.agent.forget(&forgotten);
                self.owed.retain(|delivery, _| !includes(&delivery.key, &forgotten));
            }
            Kind::Transmitted => {
                let to = self
                    .agent
                    .deployment
                    .protocol()
                    .role(&line.to.ok_or_else(|| lacks("to"))?)
                    .ok_or("its recipient is not a role")?;
                let schema = self
                    .agent
                    .deployment
                    .catalog
                    .choose(&message, Ok)
                    .map_err(|rejection| rejection.to_string())?;
                self.owed.swap_remove(&Delivery { message: message_of(schema), key: key(), to });
            }
            Kind::Sent | Kind::Received => {
                let time = line.time.ok_or_else(|| lacks("time"))?;
                let stamp = line.stamp.unwrap_or(time);
                self.event(
                    kind,
                    &message,
                    now?,
                    [time, stamp],
                    [line.sealed, line.unstamped].map(|flag| flag != Some(true)),
                )
                .map_err(|rejection| rejection.to_string())?;
            }
        }
        while let Some(output) = self.agent.next_output() {
            if let Output::Transmit { message, .. } = output {
                self.sequence += 1;
                self.owed.extend(
                    self.agent
                        .deployment
                        .delivery(&message)
                        .map(|delivery| (delivery, (self.sequence, message))),
                );
            }
        }
        Ok(())
    }

    fn event(
        &mut self,
        kind: Kind,
        message: &Message,
        now: i64,
        [time, stamp]: [i64; 2],
        [open, stamped]: [bool; 2],
    ) -> Result<(), Rejection> {
        let agent = &mut self.agent;
        let catalog = agent.observer.contract().catalog();
        let (schema, values) = catalog.choose(message, |schema| {
            let values = catalog.arrange(schema, message)?;
            let message = &agent.deployment.protocol()[message_of(schema)];
            // Only a forward can leave values out, and only those that the agent does not need.
            let mut required = message
                .carried()
                .enumerate()
                .filter(|(_, u)| u.key || message.involves(agent.role))
                .map(|pair| pair.0)
                .chain(agent.observer.engine().schedule().required(schema));
            match required.find(|&position| values[position].is_none()) {
                Some(position) => {
                    Err(catalog.missing(schema, catalog.vocabulary[schema].attributes[position]))
                }
                None => Ok((schema, values)),
            }
        })?;
        if kind == Kind::Sent {
            agent.deployment.check_sender(message_of(schema), agent.role)?;
            return agent.emit(now, time, message_of(schema), &values).map(drop);
        }
        let checked = agent.observer.check(schema, &values)?;
        agent.take_in(now, checked, Occurrence { schema, time, open, stamped }, &values, stamp);
        Ok(())
    }

    /// The agent, now keeping its journal up, and what it still owes, in order.
    pub(super) fn finish(mut self) -> (Agent, Vec<(Delivery, Message)>) {
        self.agent.scribe = Some(write);
        self.owed.sort_unstable_by(|_, a, _, b| a.0.cmp(&b.0));
        (
            self.agent,
            self.owed.into_iter().map(|(delivery, (_, message))| (delivery, message)).collect(),
        )
    }
}
