//! Every role of a protocol, run a line at a time.

use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_syntax::{SchemaId, Value};
use tosca_history::{History, Occurrence, RecordId, all_known};
use tosca_rewrite::{message_of, schema_of};
use tosca_runtime::{Agent, Deployment, Settings};
use tosca_source::{Map, SessionId};
use tosca_types::internal::reject;
use tosca_types::{Action, Clock, Key, Message, Rejection, RejectionKind, View};

use crate::log::Event;

/// A line of the log that was in order.
#[derive(Clone, Debug)]
pub struct Step {
    pub role: RoleId,
    pub action: Action,
    pub message: MessageId,
    pub key: Key,
    pub time: i64,
    /// Equal for the send of a message and its receptions.
    pub instance: usize,
}

/// A message of the output, with all its values.
type Sent = (MessageId, Vec<Value>);

pub(crate) struct Replay {
    pub deployment: Arc<Deployment>,
    pub clock: Clock,
    /// Each is made when first needed, since a protocol may have many roles.
    agents: Map<RoleId, Agent>,
    /// Every message of the input that was sent.
    pub world: History,
    /// The stamp of every message of the output that was sent.
    sent: Map<Sent, i64>,
    /// The messages in `world` that have been forwarded, and to whom, with the identifier used.
    pub forwarded: Map<(RecordId, MessageId, RoleId), Value>,
}

impl Replay {
    pub(crate) fn new(deployment: Arc<Deployment>, clock: Clock) -> Self {
        Self {
            world: History::new(deployment.contract.layout()),
            deployment,
            clock,
            agents: Map::default(),
            sent: Map::default(),
            forwarded: Map::default(),
        }
    }

    /// A line that is refused changes nothing.
    pub(crate) fn step(
        &mut self,
        role: RoleId,
        action: Action,
        event: &Event,
    ) -> Result<Step, Rejection> {
        let instance = match action {
            Action::Send => self.send(role, event)?,
            Action::Receive => self.receive(role, event)?,
        };
        while self.agent(role).next_output().is_some() {}
        let Some(((message, values), _)) = self.sent.get_index(instance) else {
            unreachable!("a step is in order only if its message was sent")
        };
        let key = self.deployment.key(*message, &all_known(values));
        Ok(Step { role, action, message: *message, key, time: event.time, instance })
    }

    /// Has what was just sent arrive at one of its recipients.
    pub(crate) fn deliver(&mut self, sent: &Step, role: RoleId) -> Result<Step, Rejection> {
        let Some(((id, values), &stamp)) = self.sent.get_index(sent.instance) else {
            unreachable!("a send is recorded")
        };
        let message = self.deployment.addressed(*id, &all_known(values), role, stamp);
        self.agent(role).receive(sent.time, &message)?;
        while self.agent(role).next_output().is_some() {}
        Ok(Step { role, action: Action::Receive, ..sent.clone() })
    }

    pub(crate) fn view(&mut self, role: RoleId, now: i64) -> View {
        let agent = self.agent(role);
        agent.advance(now);
        agent.view()
    }

    fn agent(&mut self, role: RoleId) -> &mut Agent {
        // A log is in the order of its times, so its clock never comes back.
        let usual = Settings::new(self.deployment.contract.model.tick);
        let settings = Settings { clock: self.clock, clock_tolerance: u64::MAX, ..usual };
        self.agents
            .entry(role)
            .or_insert_with(|| Agent::new(self.deployment.clone(), role, settings))
    }

    /// Returns the message's position in `sent`.
    fn send(&mut self, role: RoleId, event: &Event) -> Result<usize, Rejection> {
        let deployment = self.deployment.clone();
        let catalog = &deployment.catalog;
        let whole = catalog.choose(&event.message, |schema| {
            deployment.check_sender(message_of(schema), role)?;
            Ok((message_of(schema), owned(&catalog.values(schema, &event.message)?)))
        });
        let is_forward = |schema| deployment.part_of(message_of(schema)).is_some();
        let (sent, stamp) = match whole {
            // A transport may send a message again.
            Ok(again) if self.sent.contains_key(&again) => (again, event.time),
            Ok(forward) if is_forward(schema_of(forward.0)) => {
                let stamp = self.forward(&forward)?;
                (forward, stamp.unwrap_or(event.time))
            }
            Err(rejection) if catalog.choose(&event.message, Ok).is_ok_and(is_forward) => {
                return Err(rejection);
            }
            Ok(_) | Err(_) => (self.original(role, event)?, event.time),
        };
        let entry = self.sent.entry(sent);
        let instance = entry.index();
        entry.or_insert(stamp);
        Ok(instance)
    }

    /// The sender must be able to send it, and it must not contradict what anyone else has sent.
    fn original(&mut self, role: RoleId, event: &Event) -> Result<Sent, Rejection> {
        let (id, values) =
            self.agent(role).player().sender(SessionId::ONLY).complete(&event.message)?;
        let known = all_known(&values);
        let checked = self.world.of(SessionId::ONLY).check(
            schema_of(id),
            &known,
            &self.deployment.contract.model.vocabulary,
        )?;
        self.agent(role).emit(event.time, id, &known)?;
        self.world.insert(checked, Occurrence::plain(schema_of(id), event.time), &known);
        Ok((id, owned(&known)))
    }

    /// Whether `role` has an event with these values.
    pub(crate) fn has_seen(
        &self,
        role: RoleId,
        schema: SchemaId,
        values: &[Option<&Value>],
    ) -> Option<Occurrence> {
        self.agents
            .get(&role)?
            .player()
            .observer()
            .check(SessionId::ONLY, schema, values)
            .ok()?
            .earlier
    }

    /// Checks that a forward tells the truth, and gives its stamp. A seal or a gate has none.
    fn forward(&mut self, (id, values): &Sent) -> Result<Option<i64>, Rejection> {
        let deployment = &self.deployment;
        let Some((route, content)) =
            deployment.part_of(*id).zip(deployment.content(*id, all_known(values)))
        else {
            return Ok(None);
        };
        let protocol = deployment.protocol();
        let schema = schema_of(route.original);
        let refusal = |kind, fault: &str| {
            let cause = format!(
                "`{}` forwards a `{}` that {fault}",
                protocol[*id].name, protocol[route.original].name
            );
            Err(reject(kind, None, cause))
        };
        let checked = self.world.of(SessionId::ONLY).check(
            schema,
            &content.values,
            &deployment.contract.model.vocabulary,
        );
        let Some((record, original)) =
            checked.ok().and_then(|checked| checked.record.zip(checked.earlier))
        else {
            return refusal(RejectionKind::NeverSent, "no earlier line sends");
        };
        if self.has_seen(route.from, schema, &content.values).is_none() {
            return refusal(
                RejectionKind::NotKnown,
                &format!("`{}` has not received", protocol[route.from].name),
            );
        }
        for (mention, identifier) in protocol[*id].carried().zip(values) {
            if mention.parameter == route.identifier
                && self
                    .forwarded
                    .entry((record, route.original, route.to))
                    .or_insert_with(|| identifier.clone())
                    != identifier
            {
                return refusal(
                    RejectionKind::Contradiction,
                    &format!("was forwarded with another `{}`", protocol[route.identifier].name),
                );
            }
        }
        Ok(Some(original.time))
    }

    fn receive(&mut self, role: RoleId, event: &Event) -> Result<usize, Rejection> {
        // The plain check comes first, for its more telling refusals.
        self.deployment.incoming(&event.message, role)?;
        let (instance, message) = self.in_transit(role, &event.message)?;
        self.agent(role).receive(event.time, &message)?;
        Ok(instance)
    }

    /// The message as it was sent, with its stamp.
    fn in_transit(&self, role: RoleId, message: &Message) -> Result<(usize, Message), Rejection> {
        let deployment = &self.deployment;
        let protocol = deployment.protocol();
        deployment.catalog.choose(message, |schema| {
            let id = message_of(schema);
            let values = deployment.catalog.values(schema, message)?;
            match self.sent.get_full(&(id, owned(&values))) {
                Some((instance, _, &stamp)) if protocol[id].recipients.contains(&role) => {
                    Ok((instance, deployment.addressed(id, &values, role, stamp)))
                }
                _ => {
                    let cause = format!(
                        "`{}` receives {message}, which no earlier line sends",
                        protocol[role].name
                    );
                    Err(reject(RejectionKind::NeverSent, None, cause))
                }
            }
        })
    }
}

fn owned(values: &[Option<&Value>]) -> Vec<Value> {
    values.iter().flatten().copied().cloned().collect()
}
