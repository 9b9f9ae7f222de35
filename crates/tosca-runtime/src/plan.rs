//! What all the agents of one synthesized protocol share: how messages travel.

use std::sync::Arc;

use bspl_syntax::{MessageId, Protocol, RoleId};
use cupid_eval::message::{Parts, assemble};
use cupid_eval::{Catalog, Few, Key, Message, Rejection, RejectionKind, key, reject};
use cupid_syntax::{Commitments, Value};
use tosca_compose::{Route, Synthesis};
use tosca_rewrite::{message_of, schema_of, vocabulary};
use tosca_source::text::{join, quoted};
use tosca_source::{Error, Limits, Problem, composed};

pub struct Plan {
    pub synthesis: Arc<Synthesis>,
    pub(crate) model: Arc<Commitments>,
    pub(crate) limits: Limits,
    /// The schemas of the output, of which the first are those of the input.
    pub(crate) catalog: Catalog,
    /// By message of the output: its forwards, and the forward that it is part of.
    routes_of: Vec<Vec<Route>>,
    part_of: Vec<Option<Route>>,
}

/// A message of the input, however it travelled.
pub(crate) struct Content<'m> {
    pub message: MessageId,
    pub values: Few<&'m Value>,
    /// False if it came sealed.
    pub open: bool,
}

/// Identifies one transmission: a message of the input, under its key, on its way to one role.
pub(crate) type Delivery = (MessageId, Key, RoleId);

impl Plan {
    pub fn new(synthesis: Arc<Synthesis>, model: Arc<Commitments>, limits: Limits) -> Self {
        let messages = synthesis.output.messages.len();
        let (mut routes_of, mut part_of) = (vec![Vec::new(); messages], vec![None; messages]);
        for route in
            synthesis.forwards.iter().map(|forward| &forward.route).chain(&synthesis.existing)
        {
            routes_of[route.original.index()].push(route.clone());
            route.messages().for_each(|message| part_of[message.index()] = Some(route.clone()));
        }
        Self {
            catalog: Catalog::new(vocabulary(&synthesis.output), &limits),
            synthesis,
            model,
            limits,
            routes_of,
            part_of,
        }
    }

    #[inline]
    pub(crate) fn protocol(&self) -> &Protocol {
        &self.synthesis.output
    }

    pub(crate) fn role(&self, name: &str) -> Result<RoleId, Problem> {
        let (protocol, roles) =
            (self.protocol(), self.protocol().roles.iter().map(|role| &*role.name));
        protocol.role(&composed(name)).ok_or_else(|| {
            Problem::error("unknown-role", format!("`{name}` is not a role of `{}`", protocol.name))
                .help(format!("the roles are {}", quoted(roles.clone().take(12))))
                .suggest(name, roles)
        })
    }

    pub fn role_id(&self, name: &str) -> Result<RoleId, Error> {
        Ok(self.role(name)?)
    }

    #[inline]
    pub(crate) fn routes_of(&self, message: MessageId) -> &[Route] {
        &self.routes_of[message.index()]
    }

    #[inline]
    pub(crate) fn part_of(&self, message: MessageId) -> Option<&Route> {
        self.part_of[message.index()].as_ref()
    }

    /// The schema and values of a message that `role` may receive.
    #[inline(always)]
    pub(crate) fn incoming<'m>(
        &self,
        message: &'m Message,
        role: RoleId,
    ) -> Result<(MessageId, Few<&'m Value>), Rejection> {
        let name = &*self.protocol()[role].name;
        if let Some(other) =
            message.recipient().filter(|&other| other != name && composed(other) != name)
        {
            return Err(reject(
                RejectionKind::WrongRecipient,
                None,
                format!("this `{}` is for `{other}`, not for `{name}`", message.name()),
            ));
        }
        self.catalog.choose(message, |schema| {
            let recipients = &self.protocol()[message_of(schema)].recipients;
            if !recipients.contains(&role) {
                let recipients =
                    quoted(recipients.iter().map(|&other| &self.protocol()[other].name));
                return Err(reject(
                    RejectionKind::WrongRecipient,
                    None,
                    format!("`{}` goes to {recipients}, not to `{name}`", message.name()),
                ));
            }
            Ok((message_of(schema), self.catalog.values(schema, message)?))
        })
    }

    #[inline]
    pub(crate) fn check_sender(&self, message: MessageId, role: RoleId) -> Result<(), Rejection> {
        let (protocol, message) = (self.protocol(), &self.protocol()[message]);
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
    #[inline(always)]
    pub(crate) fn unwrap<'m>(
        &self,
        message: MessageId,
        values: Few<&'m Value>,
    ) -> Option<Content<'m>> {
        let Some(route) = self.part_of(message) else {
            return Some(Content { message, values, open: true });
        };
        let value = |parameter| {
            Some(
                values
                    [self.protocol()[message].carried().position(|u| u.parameter == parameter)?],
            )
        };
        let values = match &route.seal {
            Some(seal) => seal.copies.iter().copied().map(value).collect::<Option<_>>()?,
            None => self.protocol()[route.original]
                .carried()
                .map(|u| value(u.parameter))
                .collect::<Option<_>>()?,
        };
        Some(Content { message: route.original, values, open: route.seal.is_none() })
    }

    /// A message of the output, ready to transmit.
    #[inline]
    pub(crate) fn addressed(
        &self,
        message: MessageId,
        values: impl Iterator<Item = Value>,
        to: RoleId,
        stamp: i64,
    ) -> Message {
        let name = |role: RoleId| Some(self.protocol()[role].name.clone());
        let parts = self.catalog.instance(schema_of(message), values);
        assemble(Parts {
            sender: name(self.protocol()[message].sender),
            recipient: name(to),
            stamp: Some(stamp),
            ..parts
        })
    }

    /// The forward of a message. Its identifier depends only on the message's key, so an agent
    /// makes the same forward again after a restart.
    pub(crate) fn forward(&self, route: &Route, values: &[&Value], stamp: i64) -> Message {
        let (original, forward) =
            (&self.protocol()[route.original], &self.protocol()[route.forward]);
        let keys = original.carried().zip(values).filter(|(u, _)| u.key).map(|(_, value)| value);
        let identifier = Value::from(format!("{}:{}", forward.name, join(keys, ",")));
        let position = |parameter| match &route.seal {
            Some(seal) => seal.copies.iter().position(|&copy| copy == parameter),
            None => original.carried().position(|u| u.parameter == parameter),
        };
        let value = |parameter| {
            position(parameter).map_or(&identifier, |position| values[position]).clone()
        };
        self.addressed(
            route.forward,
            forward.carried().map(|u| value(u.parameter)),
            route.to,
            stamp,
        )
    }

    pub(crate) fn key(&self, message: MessageId, values: &[&Value]) -> Key {
        let keys = self.protocol()[message].carried().zip(values).filter(|(u, _)| u.key);
        key(keys.map(|(u, &value)| (self.protocol()[u.parameter].name.clone(), value.clone())))
    }

    /// Which transmission a message made by [`Plan::addressed`] is.
    pub(crate) fn delivery(&self, message: &Message) -> Option<Delivery> {
        let to = self.protocol().role(message.recipient()?)?;
        let (schema, values) = self.incoming(message, to).ok()?;
        let content = self.unwrap(schema, values)?;
        Some((content.message, self.key(content.message, &content.values), to))
    }
}
