//! The messages that carry a forward, and their names.

use std::sync::Arc;

use bspl_syntax::{
    Adornment, Message, MessageId, Parameter, ParameterId, Protocol, RoleId, Use, Visibility,
};
use tosca_source::{Names, composed};

/// How one message reaches a role that it is not addressed to.
#[derive(Clone, Debug)]
pub struct Route {
    pub original: MessageId,
    pub to: RoleId,
    pub forward: MessageId,
    pub identifier: ParameterId,
    /// The forwarder's message to itself, which binds the identifier.
    pub seal: Option<MessageId>,
    /// Whether it carries copies under fresh names, and so tells its recipient no parameter.
    pub sealed: bool,
    /// For each parameter that the original carries, in its order, the one that carries it here.
    pub carriers: Vec<Option<ParameterId>>,
}

impl Route {
    /// The messages that it adds, in the order they are sent.
    pub fn messages(&self) -> impl Iterator<Item = MessageId> + use<> {
        self.seal.into_iter().chain([self.forward])
    }
}

/// `prefix`, sender, recipient and message, as in `fwdCMPayEscrow`.
pub(crate) fn base_name(
    prefix: &str,
    protocol: &Protocol,
    original: MessageId,
    to: RoleId,
) -> Arc<str> {
    let message = &protocol[original];
    let mut rest = message.name.chars();
    let capital =
        |c: char| if c.to_uppercase().len() == 1 { c.to_uppercase().next() } else { Some(c) };
    let initial = String::from_iter(rest.next().and_then(capital));
    let from = &protocol[message.sender].name;
    let to = &protocol[to].name;
    composed(&format!("{prefix}{from}{to}{initial}{}", rest.as_str())).into()
}

/// Adds forwards to a copy of a protocol. The ids of the input stay as they are.
pub(crate) struct Extender {
    pub protocol: Protocol,
    binders: Vec<Vec<MessageId>>,
    messages: Names,
    parameters: Names,
}

impl Extender {
    pub(crate) fn new(input: &Protocol, name: Arc<str>) -> Self {
        let roles = input.roles.iter().map(|role| &role.name);
        Self {
            protocol: Protocol { name, ..input.clone() },
            binders: input.binders(),
            messages: input.messages.iter().map(|message| &message.name).collect(),
            parameters: input
                .parameters
                .iter()
                .map(|parameter| &parameter.name)
                .chain(roles)
                .collect(),
        }
    }

    /// Every identifier starts as `opt`.
    pub(crate) fn add(&mut self, original: MessageId, to: RoleId, sealed: bool) -> Route {
        let name = self.messages.fresh(&base_name("fwd", &self.protocol, original, to));
        let identifier = self.parameter(format!("{name}ID"), original, Vec::new());
        let carried: Vec<_> = self.protocol[original]
            .carried()
            .map(|&u| Use { adornment: Adornment::In, ..u })
            .collect();
        for parameter in carried.iter().map(|u| u.parameter) {
            if !self.protocol[parameter].is_public() {
                self.protocol.parameters[parameter.index()].visibility =
                    Visibility::Public(Some(Adornment::Opt));
            }
        }
        let out = |parameter| Use { parameter, adornment: Adornment::Out, key: false };
        if !sealed {
            let carriers = carried.iter().map(|u| Some(u.parameter)).collect();
            let forward =
                self.message(name, original, to, carried.into_iter().chain([out(identifier)]));
            return Route { original, to, forward, identifier, seal: None, sealed, carriers };
        }
        let mut copies = Vec::new();
        for source in carried.iter().map(|u| u.parameter) {
            let Parameter { name: suffix, tags, .. } = &self.protocol[source];
            copies.push(self.parameter(format!("{name}_{suffix}"), original, tags.clone()));
        }
        let narrow = self.could_link(original);
        let read = carried.iter().copied().filter(|u| u.key || !narrow).take(if narrow {
            1
        } else {
            usize::MAX
        });
        let seal_name = self.messages.fresh(&base_name("seal", &self.protocol, original, to));
        let message = self.message(
            seal_name,
            original,
            self.protocol[original].sender,
            read.chain([out(identifier)]),
        );
        let key = Use { parameter: identifier, adornment: Adornment::In, key: true };
        let forward = self.message(
            name,
            original,
            to,
            [key].into_iter().chain(copies.iter().copied().map(out)),
        );
        let carriers = copies.into_iter().map(Some).collect();
        Route { original, to, forward, identifier, seal: Some(message), sealed, carriers }
    }

    /// Whether a seal that reads all that `original` carries could tie together parameters that
    /// its sender's history did not. It cannot if it has to follow the original, or if all that it
    /// reads is already tied to one key. Otherwise it reads one key alone, to stay harmless.
    fn could_link(&self, original: MessageId) -> bool {
        let message = &self.protocol[original];
        let follows = message.adorned(Adornment::Out).any(|p| self.binders[p.index()].len() == 1);
        let given = message.carried().any(|u| !u.key && self.protocol[u.parameter].is_given());
        !follows && (given || message.keys().count() > 1)
    }

    fn parameter(&mut self, name: String, original: MessageId, tags: Vec<Arc<str>>) -> ParameterId {
        self.protocol.parameters.push(Parameter {
            name: self.parameters.fresh(&name.into()),
            visibility: Visibility::Public(Some(Adornment::Opt)),
            key: false,
            tags,
            location: self.protocol[original].location.clone(),
        });
        ParameterId::new(self.protocol.parameters.len() - 1)
    }

    fn message(
        &mut self,
        name: Arc<str>,
        original: MessageId,
        to: RoleId,
        uses: impl Iterator<Item = Use>,
    ) -> MessageId {
        self.protocol.messages.push(Message {
            name,
            declared_in: Vec::new(),
            sender: self.protocol[original].sender,
            recipients: vec![to],
            uses: uses.collect(),
            location: self.protocol[original].location.clone(),
        });
        MessageId::new(self.protocol.messages.len() - 1)
    }
}
