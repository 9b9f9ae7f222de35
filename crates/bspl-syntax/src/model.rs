//! A protocol with its references expanded and its names resolved.

use std::sync::Arc;

use tosca_source::{Location, Name, Span, id};

use crate::{Adornment, ast};

id!(pub RoleId in Protocol.roles: Role);
id!(pub ParameterId in Protocol.parameters: Parameter);
id!(pub MessageId in Protocol.messages: Message);

#[derive(Clone, Debug)]
pub struct Protocol {
    pub name: Arc<str>,
    pub location: Location,
    pub roles: Vec<Role>,
    /// The public ones come first, in the order of the header. Names are unique.
    pub parameters: Vec<Parameter>,
    pub messages: Vec<Message>,
}

#[derive(Clone, Debug)]
pub struct Role {
    pub name: Arc<str>,
    pub location: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    Public(Option<Adornment>),
    Private,
    /// A reference's own copy of a private parameter of the protocol it names.
    Nested,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: Arc<str>,
    pub visibility: Visibility,
    /// Whether it is a key of every message that mentions it.
    pub key: bool,
    pub tags: Vec<Arc<str>>,
    pub location: Location,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub name: Arc<str>,
    /// The protocols whose text holds this schema; several if it was reached more than once.
    pub declared_in: Vec<Arc<str>>,
    pub sender: RoleId,
    pub recipients: Vec<RoleId>,
    pub uses: Vec<Use>,
    pub location: Location,
}

/// A message's mention of a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Use {
    pub parameter: ParameterId,
    pub adornment: Adornment,
    /// Never set on a `nil`, which the message does not carry.
    pub key: bool,
}

impl Parameter {
    pub fn is_public(&self) -> bool {
        matches!(self.visibility, Visibility::Public(_))
    }

    /// Whether every role knows it from the start.
    pub fn is_given(&self) -> bool {
        self.visibility == Visibility::Public(Some(Adornment::In))
    }

    /// Whether an enactment must bind it to be complete.
    pub fn is_required(&self) -> bool {
        self.visibility == Visibility::Public(Some(Adornment::Out))
    }

    pub fn declaration(&self) -> ast::Parameter {
        let adornment = match self.visibility {
            Visibility::Public(adornment) => adornment,
            Visibility::Private | Visibility::Nested => None,
        };
        ast::Parameter {
            tags: self.tags.clone(),
            ..ast::Parameter::new(adornment, &self.name, self.key)
        }
    }
}

impl Message {
    pub fn carried(&self) -> impl Iterator<Item = &Use> + Clone {
        self.uses.iter().filter(|u| u.adornment != Adornment::Nil)
    }

    pub fn adorned(&self, adornment: Adornment) -> impl Iterator<Item = ParameterId> + Clone {
        self.uses.iter().filter(move |u| u.adornment == adornment).map(|u| u.parameter)
    }

    pub fn keys(&self) -> impl Iterator<Item = ParameterId> + Clone {
        self.uses.iter().filter(|u| u.key).map(|u| u.parameter)
    }

    /// Whether `role` sends or receives it.
    pub fn involves(&self, role: RoleId) -> bool {
        self.sender == role || self.recipients.contains(&role)
    }
}

impl Protocol {
    pub fn message_ids(&self) -> impl Iterator<Item = MessageId> + use<> {
        (0..self.messages.len()).map(MessageId::new)
    }

    pub fn parameter_ids(&self) -> impl Iterator<Item = ParameterId> + use<> {
        (0..self.parameters.len()).map(ParameterId::new)
    }

    pub fn role(&self, name: &str) -> Option<RoleId> {
        self.roles.iter().position(|role| &*role.name == name).map(RoleId::new)
    }

    /// The messages called `name`, which may be `Protocol/message`.
    pub fn messages_named(&self, name: &str) -> Vec<MessageId> {
        let is_named = |message: &Message| match name.rsplit_once('/') {
            Some((protocol, bare)) => {
                *message.name == *bare && message.declared_in.iter().any(|own| **own == *protocol)
            }
            None => *message.name == *name,
        };
        self.message_ids().filter(|&id| is_named(&self[id])).collect()
    }

    /// For each parameter, the messages that bind it.
    pub fn binders(&self) -> Vec<Vec<MessageId>> {
        let mut binders = vec![Vec::new(); self.parameters.len()];
        for id in self.message_ids() {
            for p in self[id].adorned(Adornment::Out) {
                binders[p.index()].push(id);
            }
        }
        binders
    }

    /// One definition without references that means the same.
    pub fn to_syntax(&self) -> ast::Protocol {
        let declared = |public: bool| {
            self.parameters
                .iter()
                .filter(move |p| p.is_public() == public)
                .map(Parameter::declaration)
        };
        let roles = self.roles.iter().map(|role| Name::from(&role.name)).collect();
        let mut syntax = ast::Protocol::new(&self.name, roles, declared(true).collect());
        syntax.private = declared(false).collect();
        syntax.body = self.message_ids().map(|id| self.message_syntax(id)).collect();
        syntax
    }

    /// The schema with every key marked, so that it means the same under any header.
    pub fn message_syntax(&self, id: MessageId) -> ast::Item {
        let message = &self[id];
        let mention =
            |u: &Use| ast::Parameter::new(Some(u.adornment), &self[u.parameter].name, u.key);
        ast::Item::Message(ast::Message {
            sender: (&self[message.sender].name).into(),
            recipients: message.recipients.iter().map(|&role| (&self[role].name).into()).collect(),
            name: (&message.name).into(),
            parameters: message.uses.iter().map(mention).collect(),
            span: Span::default(),
        })
    }
}
