//! Runs every role over a log of who sent and received what.

use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_eval::{History, Key, Misalignment, Occurrence, Rejection, RejectionKind, View, reject};
use cupid_syntax::Value;
use tosca_rewrite::{message_of, schema_of};
use tosca_source::{Diagnostic, Diagnostics, Error, Map, Problem, Set};
use tosca_verify::Action;

use crate::log::{Event, Log};
use crate::remedy::Doctor;
pub use crate::remedy::Remedy;
use crate::{Agent, Clock, Plan, Settings};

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

#[derive(Debug)]
pub struct Outcome {
    pub steps: Vec<Step>,
    /// The first line that breaks the protocol. Nothing after it was run.
    pub breach: Option<Diagnostic>,
    pub now: i64,
    /// Of each party to a commitment.
    pub views: Vec<View>,
    pub misalignments: Vec<(Misalignment, Vec<Remedy>)>,
}

pub(crate) struct Replay {
    pub plan: Arc<Plan>,
    pub clock: Clock,
    /// Each is made when first needed, since a protocol may have many roles.
    pub agents: Map<RoleId, Agent>,
    /// Every message of the input that was sent.
    pub world: History,
    /// The stamp of every message of the output that was sent.
    sent: Map<(MessageId, Vec<Value>), i64>,
    /// Messages of the input that have been forwarded, and to whom.
    pub forwarded: Set<(MessageId, Vec<Value>, RoleId)>,
}

/// Skips the lines after `at`, which defaults to the time of the last line that was run.
pub fn replay(
    plan: &Arc<Plan>,
    log: &Log,
    clock: Clock,
    at: Option<i64>,
) -> Result<Outcome, Error> {
    let (agents, sent, forwarded) = Default::default();
    let mut replay = Replay {
        plan: plan.clone(),
        clock,
        agents,
        world: History::new(&plan.model.vocabulary),
        sent,
        forwarded,
    };
    let (mut steps, mut breach) = (Vec::new(), None);
    for (event, role, action) in
        script(plan, log)?.into_iter().filter(|line| at.is_none_or(|at| line.0.time <= at))
    {
        let done = if action == Action::Send {
            replay.send(role, event)
        } else {
            replay.receive(role, event)
        };
        replay.agent(role).outputs.clear();
        match done {
            Ok((message, instance)) => {
                let values = replay
                    .sent
                    .get_index(instance)
                    .map_or(Vec::new(), |((_, values), _)| values.iter().collect());
                steps.push(Step {
                    role,
                    action,
                    message,
                    key: plan.key(message, &values),
                    time: event.time,
                    instance,
                });
            }
            Err(rejection) => {
                breach = Some(log.refusal(event, &rejection).finish());
                break;
            }
        }
    }
    let now =
        at.filter(|_| breach.is_none()).or(steps.iter().map(|step| step.time).max()).unwrap_or(0);
    let mut pairs = Set::default();
    for commitment in plan.model.named.iter().map(|&id| &plan.model[id]) {
        let (a, b) = (plan.role(&commitment.debtor)?, plan.role(&commitment.creditor)?);
        pairs.insert((a.min(b), a.max(b)));
    }
    pairs.sort_unstable();
    let mut views = Map::default();
    for role in pairs.iter().flat_map(|&(a, b)| [a, b]) {
        replay.agent(role).advance(now);
        views.entry(role).or_insert_with(|| replay.agent(role).view());
    }
    views.sort_unstable_keys();
    let mut doctor = Doctor::new(&replay, now);
    let found = pairs.iter().flat_map(|(a, b)| views[a].misalignments(&views[b]));
    let misalignments = found
        .map(|found| (doctor.remedies(&found), found))
        .map(|(remedies, found)| (found, remedies))
        .collect();
    Ok(Outcome { steps, breach, now, views: views.into_values().collect(), misalignments })
}

/// Each event with its role and action, which it must have.
fn script<'l>(plan: &Plan, log: &'l Log) -> Result<Vec<(&'l Event, RoleId, Action)>, Error> {
    let (mut errors, mut lines) = (Diagnostics::new(&log.limits), Vec::new());
    for event in &log.events {
        let lacking = || {
            Problem::error("event", "a replay needs each event's `role` and `action`")
                .help(r#"add, say, "role": "Buyer", "action": "send""#)
        };
        match event
            .role
            .as_ref()
            .zip(event.action)
            .ok_or_else(lacking)
            .and_then(|(role, action)| Ok((plan.role(role)?, action)))
        {
            Ok((role, action)) => lines.push((event, role, action)),
            Err(problem) => errors.push(problem.at(log.location(event))),
        }
    }
    errors.finish().map(|_| lines)
}

impl Replay {
    fn agent(&mut self, role: RoleId) -> &mut Agent {
        let settings = Settings { clock: self.clock, ..Settings::default() };
        self.agents.entry(role).or_insert_with(|| Agent::new(self.plan.clone(), role, settings))
    }

    fn send(&mut self, role: RoleId, event: &Event) -> Result<(MessageId, usize), Rejection> {
        let (plan, message) = (self.plan.clone(), &event.message);
        let whole = plan.catalog.choose(message, |schema| {
            plan.check_sender(message_of(schema), role)?;
            Ok((message_of(schema), plan.catalog.values(schema, message)?))
        });
        let (id, values, stamp) = match whole.map(|(id, values)| (id, cloned(&values))) {
            Ok((id, values)) if plan.part_of(id).is_some() => {
                (id, values.clone(), self.forward(id, &values, event)?)
            }
            // A transport may send a message again.
            Ok(again) if self.sent.contains_key(&again) => (again.0, again.1, event.time),
            Err(rejection)
                if plan
                    .catalog
                    .choose(message, Ok)
                    .is_ok_and(|schema| plan.part_of(message_of(schema)).is_some()) =>
            {
                return Err(rejection);
            }
            _ => {
                let (id, values) = self.agent(role).send(event.time, message)?;
                let (schema, borrowed) = (schema_of(id), Vec::from_iter(&values));
                let spot = self.world.check(schema, &borrowed, &plan.model.vocabulary)?;
                self.world.insert(
                    spot,
                    Occurrence { schema, time: event.time, open: true },
                    &borrowed,
                );
                (id, values.into_vec(), event.time)
            }
        };
        let entry = self.sent.entry((id, values));
        let instance = entry.index();
        entry.or_insert(stamp);
        Ok((id, instance))
    }

    /// Checks that a forward tells the truth, and gives its stamp.
    fn forward(
        &mut self,
        id: MessageId,
        values: &[Value],
        event: &Event,
    ) -> Result<i64, Rejection> {
        let Some(content) = self.plan.unwrap(id, values.iter().collect()) else {
            return Ok(event.time);
        };
        let (original, protocol) =
            ((content.message, cloned(&content.values)), self.plan.protocol());
        let Some(&stamp) = self.sent.get(&original) else {
            let cause = format!(
                "`{}` forwards a `{}` that no earlier line sends",
                protocol[id].name, protocol[content.message].name
            );
            return Err(reject(RejectionKind::NeverSent, None, cause));
        };
        self.forwarded.insert((original.0, original.1, protocol[id].recipients[0]));
        Ok(stamp)
    }

    fn receive(&mut self, role: RoleId, event: &Event) -> Result<(MessageId, usize), Rejection> {
        let plan = self.plan.clone();
        // The plain check comes first, for its more telling refusals.
        plan.incoming(&event.message, role)?;
        let (id, values, instance, stamp) = plan.catalog.choose(&event.message, |schema| {
            let (id, values) =
                (message_of(schema), cloned(&plan.catalog.values(schema, &event.message)?));
            let found = self
                .sent
                .get_full(&(id, values.clone()))
                .filter(|_| plan.protocol()[id].recipients.contains(&role));
            found.map(|(instance, _, &stamp)| (id, values, instance, stamp)).ok_or_else(|| {
                let cause = format!(
                    "`{}` receives {}, which no earlier line sends",
                    plan.protocol()[role].name,
                    event.message
                );
                reject(RejectionKind::NeverSent, None, cause)
            })
        })?;
        self.agent(role)
            .receive(event.time, &plan.addressed(id, values.into_iter(), role, stamp))?;
        Ok((id, instance))
    }
}

fn cloned(values: &[&Value]) -> Vec<Value> {
    values.iter().copied().cloned().collect()
}
