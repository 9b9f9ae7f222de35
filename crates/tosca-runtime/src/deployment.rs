//! What all the agents of one synthesized protocol share: how messages travel.

use std::sync::{Arc, OnceLock};

use bspl_syntax::{MessageId, ParameterId, Protocol, RoleId, Use};
use cupid_eval::Schedule;
use cupid_syntax::{CommitmentId, Value};

use tosca_compose::{Route, Synthesis};
use tosca_history::{CarrierId, Catalog, Occurrence, Values};
use tosca_rewrite::{message_of, schema_of, vocabulary};
use tosca_source::text::{join, quoted};
use tosca_source::{Code, Map, Problem, composed};
use tosca_types::internal::{Edition, MessageParts, assemble, key, reject};
use tosca_types::{Key, Message, Rejection, RejectionKind};

use crate::contract::Contract;
use crate::delivery::{KeyCarrier, key_carriers};

pub struct Deployment {
    pub synthesis: Arc<Synthesis>,
    pub contract: Arc<Contract>,
    /// The schemas of the output, of which the first are those of the input.
    pub catalog: Catalog,
    pub(crate) role_ids: Map<Arc<str>, RoleId>,
    /// By message of the output.
    pub(crate) key_carriers: Vec<Vec<KeyCarrier>>,
    /// By role.
    parts: Vec<Part>,
    /// By message of the output: its forwards, and the forward that it is part of.
    routes_of: Vec<Vec<Route>>,
    part_of: Vec<Option<Route>>,
    edition: OnceLock<Edition>,
}

/// What one role does and tracks.
#[derive(Default)]
struct Part {
    /// The messages of the input that it sends, other than forwards.
    sends: Vec<MessageId>,
    commitments: Vec<CommitmentId>,
    schedule: OnceLock<Arc<Schedule>>,
}

/// A message of the input, however it travelled.
pub struct Content<'m> {
    pub message: MessageId,
    pub values: Values<'m>,
    /// False if it came sealed.
    pub open: bool,
    /// The message that brought it: itself, or a forward.
    pub carrier: MessageId,
}

impl Content<'_> {
    /// The event that it makes if it counts from `time`.
    pub(crate) fn event(&self, time: i64, arrival: i64) -> Occurrence {
        let carrier = CarrierId::new(self.carrier.index());
        Occurrence {
            schema: schema_of(self.message),
            time,
            open: self.open,
            stamped: true,
            arrival,
            carrier,
        }
    }
}

impl Deployment {
    pub fn new(synthesis: Arc<Synthesis>, contract: Arc<Contract>) -> Self {
        let protocol = &synthesis.output;
        let mut routes_of = vec![Vec::new(); protocol.messages.len()];
        let mut part_of = vec![None; protocol.messages.len()];
        for route in synthesis.routes() {
            routes_of[route.original.index()].push(route.clone());
            for message in route.messages() {
                part_of[message.index()] = Some(route.clone());
            }
        }
        let names = protocol.roles.iter().map(|role| role.name.clone());
        let role_ids: Map<_, _> = names.zip((0..).map(RoleId::new)).collect();
        let mut parts: Vec<_> = protocol.roles.iter().map(|_| Part::default()).collect();
        for id in protocol.message_ids().filter(|id| part_of[id.index()].is_none()) {
            parts[protocol[id].sender.index()].sends.push(id);
        }
        for &id in &contract.model.named {
            let commitment = &contract.model[id];
            parts[role_ids[&commitment.debtor].index()].commitments.push(id);
            if commitment.creditor != commitment.debtor {
                parts[role_ids[&commitment.creditor].index()].commitments.push(id);
            }
        }
        let catalog = Catalog::new(vocabulary(protocol), &contract.limits);
        let carriers = |id: MessageId| {
            key_carriers(protocol, id, part_of[id.index()].as_ref(), &contract.model.common_keys)
        };
        let key_carriers = protocol.message_ids().map(carriers).collect();
        Self {
            key_carriers,
            synthesis,
            contract,
            catalog,
            role_ids,
            parts,
            routes_of,
            part_of,
            edition: OnceLock::new(),
        }
    }

    pub fn edition(&self) -> Edition {
        *self.edition.get_or_init(|| crate::edition::edition(self))
    }

    pub fn protocol(&self) -> &Protocol {
        &self.synthesis.output
    }

    pub fn role(&self, name: &str) -> Result<RoleId, Problem> {
        self.role_ids.get(&*composed(name)).copied().ok_or_else(|| {
            let roles = self.role_ids.keys().map(|name| &**name);
            Problem::error(
                Code::UnknownRole,
                format!("`{name}` is not a role of `{}`", self.protocol().name),
            )
            .help(format!("the roles are {}", quoted(roles.clone().take(12))))
            .suggest(name, roles)
        })
    }

    /// The commitments that `role` is a party to.
    pub(crate) fn schedule(&self, role: RoleId) -> Arc<Schedule> {
        let part = &self.parts[role.index()];
        part.schedule.get_or_init(|| self.contract.schedule(&part.commitments)).clone()
    }

    pub(crate) fn sends(&self, role: RoleId) -> &[MessageId] {
        &self.parts[role.index()].sends
    }

    pub fn routes_of(&self, message: MessageId) -> &[Route] {
        &self.routes_of[message.index()]
    }

    /// The forwards of `message` that `role` sends.
    pub(crate) fn routes_from(
        &self,
        message: MessageId,
        role: RoleId,
    ) -> impl Iterator<Item = &Route> {
        self.routes_of(message).iter().filter(move |route| route.from == role)
    }

    pub fn part_of(&self, message: MessageId) -> Option<&Route> {
        self.part_of[message.index()].as_ref()
    }

    /// The schema and values of a message that `role` may receive.
    pub fn incoming<'m>(
        &self,
        message: &'m Message,
        role: RoleId,
    ) -> Result<(MessageId, Values<'m>), Rejection> {
        let protocol = self.protocol();
        let name = &*protocol[role].name;
        if let Some(other) =
            message.recipient().filter(|&other| other != name && composed(other) != name)
        {
            let cause = format!("this `{}` is for `{other}`, not for `{name}`", message.name());
            return Err(reject(RejectionKind::WrongRecipient, None, cause));
        }
        self.catalog.choose(message, |schema| {
            let recipients = &protocol[message_of(schema)].recipients;
            if !recipients.contains(&role) {
                let recipients = quoted(recipients.iter().map(|&other| &protocol[other].name));
                let cause = format!("`{}` goes to {recipients}, not to `{name}`", message.name());
                return Err(reject(RejectionKind::WrongRecipient, None, cause));
            }
            Ok((message_of(schema), self.catalog.values(schema, message)?))
        })
    }

    pub fn check_sender(&self, message: MessageId, role: RoleId) -> Result<(), Rejection> {
        let protocol = self.protocol();
        let message = &protocol[message];
        if message.sender == role {
            return Ok(());
        }
        let cause = format!(
            "`{}` is sent by `{}`, not by `{}`",
            message.name, protocol[message.sender].name, protocol[role].name
        );
        Err(reject(RejectionKind::WrongSender, None, cause))
    }

    /// The message of the input that a message of the output conveys. A seal conveys none.
    pub fn content<'m>(&self, message: MessageId, values: Values<'m>) -> Option<Content<'m>> {
        let Some(route) = self.part_of(message) else {
            return Some(Content { message, values, open: true, carrier: message });
        };
        if message != route.forward {
            return None;
        }
        let value = |parameter: ParameterId| {
            values[self.protocol()[message].carried().position(|u| u.parameter == parameter)?]
        };
        let values = route.carriers.iter().map(|carrier| value((*carrier)?)).collect();
        Some(Content { message: route.original, values, open: !route.sealed, carrier: message })
    }

    /// A narrow forward as a peer sends it that discloses everything: what this deployment would
    /// have passed on, and then all of it. The rest counts as sealed, since verification never saw
    /// what it could enable.
    pub(crate) fn fuller_copy<'m>(
        &self,
        message: &'m Message,
        role: RoleId,
    ) -> Option<[Content<'m>; 2]> {
        let protocol = self.protocol();
        let id = message_of(self.catalog.choose(message, Ok).ok()?);
        let route = self.part_of(id).filter(|route| route.forward == id && route.to == role)?;
        let value = |mention: &Use| {
            let name = &protocol[mention.parameter].name;
            message.get(name).or_else(|| message.get(&format!("{}_{name}", protocol[id].name)))
        };
        let whole: Values<'m> = protocol[route.original].carried().map(value).collect();
        let is_addressed = message.recipient().is_none_or(|to| *to == *protocol[role].name);
        if !is_addressed || whole.contains(&None) || message.values().count() != whole.len() + 1 {
            return None;
        }
        message.get(&protocol[route.identifier].name)?;
        let narrow = whole
            .iter()
            .zip(&route.carriers)
            .map(|(&value, carrier)| value.filter(|_| carrier.is_some()))
            .collect();
        Some([
            Content { message: route.original, values: narrow, open: !route.sealed, carrier: id },
            Content { message: route.original, values: whole, open: false, carrier: id },
        ])
    }

    /// A message of the output, ready to transmit.
    pub fn addressed(
        &self,
        message: MessageId,
        values: &[Option<&Value>],
        to: RoleId,
        stamp: i64,
    ) -> Message {
        let protocol = self.protocol();
        assemble(MessageParts {
            sender: Some(protocol[protocol[message].sender].name.clone()),
            recipient: Some(protocol[to].name.clone()),
            stamp: Some(stamp),
            ..self.catalog.instance(schema_of(message), values)
        })
    }

    /// The forward of a message. Its identifier depends only on the message's key, so an agent
    /// makes the same forward again after a restart.
    pub(crate) fn forward(&self, route: &Route, values: &[Option<&Value>], stamp: i64) -> Message {
        let forward = &self.protocol()[route.forward];
        let key = self.key(route.original, values);
        let identifier =
            Value::from(format!("{}:{}", forward.name, join(key.values().map(|pair| pair.1), ",")));
        let value =
            |parameter| match route.carriers.iter().position(|&carrier| carrier == Some(parameter))
            {
                Some(position) => values[position],
                None => Some(&identifier),
            };
        let values: Values<'_> = forward.carried().map(|u| value(u.parameter)).collect();
        self.addressed(route.forward, &values, route.to, stamp)
    }

    pub fn key(&self, message: MessageId, values: &[Option<&Value>]) -> Key {
        let protocol = self.protocol();
        let keys = protocol[message].carried().zip(values).filter(|(u, _)| u.key);
        key(keys
            .filter_map(|(u, value)| Some((protocol[u.parameter].name.clone(), (*value)?.clone()))))
    }
}
