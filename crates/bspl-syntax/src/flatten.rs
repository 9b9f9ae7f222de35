//! Resolves one protocol, copying in the already flat protocols that it refers to.
//!
//! Working from the leaves up means that a protocol reached along many paths is expanded once.

use std::sync::Arc;

use tosca_source::text::counted;
use tosca_source::{
    Code, Diagnostic, Diagnostics, Error, Limit, Limits, Map, Name, Names, Problem, Set, Source,
    Span,
};

use crate::ast::{self, Adornment, Item};
use crate::{
    Definition, Message, Parameter, ParameterId, Protocol, Role, RoleId, Use, Visibility, lints,
    validate,
};

pub(crate) struct Context<'a> {
    pub source: &'a Source,
    pub limits: &'a Limits,
    pub definitions: &'a Map<Arc<str>, Definition>,
    pub errors: &'a mut Diagnostics,
    /// What is left of [`Limit::Expansion`] for the whole file.
    pub room: &'a mut usize,
}

/// The flat protocol and its warnings, or `None` if it or a reference has errors.
pub(crate) fn flatten(
    syntax: &ast::Protocol,
    context: Context<'_>,
) -> Result<Option<(Protocol, Vec<Diagnostic>)>, Error> {
    let errors_before = context.errors.errors();
    let mut flattener = Flattener::new(syntax, context);
    flattener.declare(syntax);
    for item in &syntax.body {
        match item {
            Item::Message(message) => flattener.message(message),
            Item::Reference(reference) => flattener.reference(reference)?,
        }
    }
    let Flattener { context, protocol, undeclared, mut warnings, complete, .. } = flattener;
    let keyed = validate::public_key(&protocol, context.errors);
    if complete {
        validate::bindings(&protocol, &undeclared, keyed, context.errors, &mut warnings);
    }
    if !complete || context.errors.errors() > errors_before {
        return Ok(None);
    }
    lints::unused(&protocol, &mut warnings);
    Ok(Some((protocol, warnings.finish()?)))
}

/// What makes two schemas one message, whatever the order of their lists.
#[derive(PartialEq, Eq, Hash)]
struct Identity {
    name: Arc<str>,
    sender: RoleId,
    recipients: Vec<RoleId>,
    uses: Vec<Use>,
}

impl Identity {
    fn of(message: &Message) -> Self {
        let mut recipients = message.recipients.clone();
        recipients.sort_unstable();
        let mut uses = message.uses.clone();
        uses.sort_unstable();
        Self { name: message.name.clone(), sender: message.sender, recipients, uses }
    }
}

/// What a parameter of a referenced protocol stands for.
#[derive(Clone, Copy)]
struct Binding {
    parameter: ParameterId,
    /// Whether the reference makes it a key.
    key: bool,
}

struct Flattener<'a> {
    context: Context<'a>,
    protocol: Protocol,
    roles: Map<Arc<str>, RoleId>,
    parameters: Map<Arc<str>, ParameterId>,
    /// The parameters that the text uses without declaring them.
    undeclared: Vec<ParameterId>,
    names: Option<Names>,
    identities: Set<Identity>,
    warnings: Diagnostics,
    /// False once a line is dropped for an error, after which "nothing binds it" would mislead.
    complete: bool,
}

impl<'a> Flattener<'a> {
    fn new(syntax: &ast::Protocol, context: Context<'a>) -> Self {
        let protocol = Protocol {
            name: syntax.name.text.clone(),
            location: context.source.at(syntax.name.span),
            roles: Vec::new(),
            parameters: Vec::new(),
            messages: Vec::new(),
        };
        Self {
            warnings: Diagnostics::new(context.limits),
            context,
            protocol,
            roles: Map::default(),
            parameters: Map::default(),
            undeclared: Vec::new(),
            names: None,
            identities: Set::default(),
            complete: true,
        }
    }

    fn error(&mut self, span: Span, code: Code, message: String, help: &str) {
        let location = self.context.source.at(span);
        self.context.errors.push(Problem::error(code, message).at(location).help(help));
    }

    fn declare(&mut self, syntax: &ast::Protocol) {
        for role in &syntax.roles.items {
            if self.roles.contains_key(&role.text) {
                self.error(
                    role.span,
                    Code::Duplicate,
                    format!("role `{role}` is declared twice"),
                    "remove one",
                );
            }
            self.roles.insert(role.text.clone(), RoleId::new(self.protocol.roles.len()));
            let location = self.context.source.at(role.span);
            self.protocol.roles.push(Role { name: role.text.clone(), location });
        }
        for declared in &syntax.public.items {
            if self.parameters.contains_key(&declared.name.text) {
                let message = format!("parameter `{}` is declared twice", declared.name);
                self.error(declared.span, Code::Duplicate, message, "remove one");
            } else {
                self.add_parameter(declared, Visibility::Public(declared.adornment));
            }
        }
        for declared in &syntax.private.items {
            if self.parameters.contains_key(&declared.name.text) {
                let message = format!("parameter `{}` is already declared", declared.name);
                let problem =
                    Problem::warning(Code::Redeclared, message).help("this declaration is ignored");
                self.warnings.push(problem.at(self.context.source.at(declared.span)));
            } else {
                self.add_parameter(declared, Visibility::Private);
            }
        }
        // All the author's names are settled before a reference's private ones are given out.
        for mention in syntax.body.iter().flat_map(|item| mentions(item, self.context.definitions))
        {
            if !self.parameters.contains_key(&mention.name.text) {
                self.undeclared.push(ParameterId::new(self.protocol.parameters.len()));
                let bare = ast::Parameter { key: false, ..mention.clone() };
                self.add_parameter(&bare, Visibility::Private);
            }
        }
    }

    fn add_parameter(&mut self, declared: &ast::Parameter, visibility: Visibility) {
        let name = declared.name.text.clone();
        self.parameters.insert(name.clone(), ParameterId::new(self.protocol.parameters.len()));
        self.protocol.parameters.push(Parameter {
            name,
            visibility,
            key: declared.key,
            tags: declared.tags.clone(),
            location: self.context.source.at(declared.name.span),
        });
    }

    /// An unknown role is reported and gets a stand-in, so that its line is still checked.
    fn role(&mut self, name: &Name) -> RoleId {
        let role = self.roles.get(&name.text).copied();
        if role.is_none() {
            self.context.errors.error(|| {
                Problem::error(
                    Code::UnknownRole,
                    format!("`{name}` is not a role of `{}`", self.protocol.name),
                )
                .at(self.context.source.at(name.span))
                .help("add it to the `roles` line")
                .suggest(&name.text, self.roles.keys().map(|role| &**role))
            });
        }
        role.unwrap_or(RoleId::new(self.protocol.roles.len()))
    }

    fn message(&mut self, syntax: &ast::Message) {
        let most = self.context.limits.get(Limit::MessageParameters);
        if syntax.parameters.len() > most {
            let message = format!("`{}` has more parameters than the limit of {most}", syntax.name);
            self.error(syntax.name.span, Code::Limit, message, "split the message");
        }
        let sender = self.role(&syntax.sender);
        let recipients = syntax.recipients.iter().map(|name| self.role(name)).collect();
        let uses = syntax.parameters.iter().filter_map(|mention| self.mention(mention)).collect();
        let name = syntax.name.text.clone();
        let declared_in = vec![self.protocol.name.clone()];
        let location = self.context.source.at(syntax.name.span);
        self.add(
            Message { name, declared_in, sender, recipients, uses, location },
            syntax.name.span,
        );
    }

    fn mention(&mut self, mention: &ast::Parameter) -> Option<Use> {
        let parameter = self.parameters[&mention.name.text];
        let message = match mention.adornment {
            Some(adornment @ (Adornment::In | Adornment::Out | Adornment::Nil)) => {
                return Some(Use { parameter, adornment, key: mention.key });
            }
            Some(other) => format!("`{}` cannot be `{other}` in a message", mention.name),
            None => format!("`{}` has no adornment", mention.name),
        };
        self.error(
            mention.span,
            Code::Adornment,
            message,
            "in a message, each parameter is `in`, `out` or `nil`",
        );
        self.complete = false;
        None
    }

    /// Adds a message unless it is already there. Errors point at `span`.
    fn add(&mut self, mut message: Message, span: Span) {
        let mut uses = Map::<ParameterId, Use>::default();
        for mention in &message.uses {
            let merged = uses.entry(mention.parameter).or_insert(*mention);
            let key = merged.key || mention.key || self.protocol[mention.parameter].key;
            merged.key = key && merged.adornment != Adornment::Nil;
            if merged.adornment != mention.adornment {
                let name = &self.protocol[mention.parameter].name;
                let first = merged.adornment;
                let second = mention.adornment;
                let text =
                    format!("`{name}` is both `{first}` and `{second}` in `{}`", message.name);
                self.error(span, Code::Duplicate, text, "such a message could never be sent");
            }
        }
        message.uses = uses.into_values().collect();
        if message.recipients.len() > 1 {
            message.recipients = Set::from_iter(message.recipients).into_iter().collect();
        }
        match self.identities.insert_full(Identity::of(&message)) {
            (_, true) => self.protocol.messages.push(message),
            (index, false) => {
                let declared_in = &mut self.protocol.messages[index].declared_in;
                let all: Set<_> = declared_in.drain(..).chain(message.declared_in).collect();
                *self.context.room = self.context.room.saturating_sub(all.len());
                declared_in.extend(all);
            }
        }
    }

    fn reference(&mut self, reference: &ast::Reference) -> Result<(), Error> {
        let Some(definition) = self.context.definitions.get(&reference.protocol.text) else {
            self.complete = false;
            return Ok(());
        };
        let inner = &*definition.protocol;
        self.spend(inner, reference.protocol.span)?;
        let Some((roles, parameters)) = self.bind(reference, definition) else {
            self.complete = false;
            return Ok(());
        };
        lints::argument_order(
            reference,
            &definition.syntax,
            self.context.source,
            &mut self.warnings,
        );
        for message in &inner.messages {
            let rename = |mention: &Use| {
                let Binding { parameter, key } = parameters[mention.parameter.index()];
                Use { parameter, adornment: mention.adornment, key: key || mention.key }
            };
            let copy = Message {
                name: message.name.clone(),
                declared_in: message.declared_in.clone(),
                sender: roles[message.sender.index()],
                recipients: message.recipients.iter().map(|role| roles[role.index()]).collect(),
                uses: message.uses.iter().map(rename).collect(),
                location: message.location.clone(),
            };
            self.add(copy, reference.protocol.span);
        }
        Ok(())
    }

    fn spend(&mut self, inner: &Protocol, span: Span) -> Result<(), Error> {
        // A message or parameter takes several times the memory of a mention.
        let messages = inner
            .messages
            .iter()
            .map(|m| 3 + m.uses.len() + m.recipients.len() + m.declared_in.len());
        let parameters = inner.parameters.iter().map(|p| 3 + p.tags.len() + p.name.len() / 32);
        *self.context.room =
            self.context.room.checked_sub(messages.chain(parameters).sum()).ok_or_else(|| {
                let most = self.context.limits.get(Limit::Expansion);
                Problem::error(
                    Code::Limit,
                    format!("expanding references exceeds the size limit of {most}"),
                )
                .at(self.context.source.at(span))
                .help("each reference copies all that the protocol it names contains")
            })?;
        Ok(())
    }

    /// What each role and parameter of the referenced protocol stands for.
    fn bind(
        &mut self,
        reference: &ast::Reference,
        definition: &Definition,
    ) -> Option<(Vec<RoleId>, Vec<Binding>)> {
        let inner = &*definition.protocol;
        let roles = inner.roles.len();
        let public = definition.syntax.public.items.len();
        if reference.arguments.len() != roles + public {
            let given = counted(reference.arguments.len(), "argument");
            let roles = counted(roles, "role");
            let public = counted(public, "parameter");
            let message =
                format!("`{}` takes {roles} and {public}, but is given {given}", inner.name);
            self.error(
                reference.protocol.span,
                Code::Arguments,
                message,
                "arguments bind by position, roles first",
            );
            return None;
        }
        let (roles, parameters) = reference.arguments.split_at(roles);
        let roles = roles.iter().map(|argument| self.role(&argument.name)).collect();
        let mut bindings = Vec::new();
        for argument in parameters {
            let parameter = self.parameters[&argument.name.text];
            bindings.push(Binding { parameter, key: argument.key });
        }
        let names = self.names.get_or_insert_with(|| self.parameters.keys().collect());
        for private in &inner.parameters[public..] {
            let parameter = ParameterId::new(self.protocol.parameters.len());
            bindings.push(Binding { parameter, key: false });
            let name = names.fresh(&private.name);
            self.protocol.parameters.push(Parameter {
                name,
                visibility: Visibility::Nested,
                ..private.clone()
            });
        }
        Some((roles, bindings))
    }
}

/// The parameters that an item names.
fn mentions<'s>(item: &'s Item, definitions: &Map<Arc<str>, Definition>) -> &'s [ast::Parameter] {
    match item {
        Item::Message(message) => &message.parameters,
        Item::Reference(reference) => definitions
            .get(&reference.protocol.text)
            .and_then(|definition| reference.arguments.get(definition.protocol.roles.len()..))
            .unwrap_or_default(),
    }
}

#[cfg(test)]
mod tests {
    use tosca_source::{Limits, Source};

    use crate::Specification;

    #[test]
    fn each_reference_has_its_own_private_parameters_and_equal_messages_are_one() {
        let text = "Outer { roles A, B  parameters out id key, out x, out y
              A -> B: open[out id]
              Inner(A, B, id, x)
              Inner(A, B, id, y)
            }
            Inner { roles P, Q  parameters in k key, out v  private note
              P -> Q: ping[in k]
              Q -> P: reply[in k, out v, out note]
            }";
        let source = Source::decode("p", text.as_bytes(), usize::MAX).unwrap();
        let specification = Specification::read(&source, &[], &Limits::default()).unwrap();
        let protocol = &specification.choose(None).unwrap().protocol;
        let names = Vec::from_iter(protocol.messages.iter().map(|message| &*message.name));
        assert_eq!(names, ["open", "ping", "reply", "reply"]);
        let [first, second] = [2, 3].map(|reply| protocol.messages[reply].uses[2].parameter);
        assert_ne!(first, second);
        assert_eq!(protocol.parameters.len(), 5);
    }
}
