//! A protocol written in code.

use bspl_syntax::ast;
use tosca_source::lex::is_word;
use tosca_source::{Name, Span};

use super::Misfit;
use crate::{Adornment, Error, Protocol, Reader};

/// Builds a [`Protocol`] without text. Mistakes are reported by [`ProtocolBuilder::build`].
///
/// ```
/// use tosca::Adornment::{In, Out};
///
/// let protocol = tosca::Protocol::builder("Ask")
///     .roles(["Client", "Expert"])
///     .key(Out, "id")
///     .parameter(Out, "answer")
///     .private("question")
///     .message("Client", ["Expert"], "ask", [(Out, "id"), (Out, "question")])
///     .message("Expert", ["Client"], "reply", [(In, "id"), (In, "question"), (Out, "answer")])
///     .build()?;
/// assert!(protocol.check().holds());
/// # Ok::<(), tosca::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ProtocolBuilder {
    syntax: ast::Protocol,
    reader: Reader,
    misfit: Misfit,
}

impl ProtocolBuilder {
    pub(crate) fn new(name: &str) -> Self {
        let mut misfit = Misfit::default();
        misfit.require(name.split(' ').all(is_word), name, "the name of a protocol");
        Self {
            syntax: ast::Protocol::new(
                &name.into(),
                [].into_iter().collect(),
                [].into_iter().collect(),
            ),
            reader: Reader::new(),
            misfit,
        }
    }

    /// Declares roles.
    pub fn roles<'a>(mut self, roles: impl IntoIterator<Item = &'a str>) -> Self {
        let roles = self.names(roles);
        self.syntax.roles.items.extend(roles);
        self
    }

    /// Declares a public key.
    pub fn key(mut self, adornment: Adornment, name: &str) -> Self {
        let key = self.mention(Some(adornment), name, true);
        self.syntax.public.items.push(key);
        self
    }

    /// Declares a public parameter.
    pub fn parameter(mut self, adornment: Adornment, name: &str) -> Self {
        let parameter = self.mention(Some(adornment), name, false);
        self.syntax.public.items.push(parameter);
        self
    }

    /// Declares a private parameter.
    pub fn private(mut self, name: &str) -> Self {
        let parameter = self.mention(None, name, false);
        self.syntax.private.items.push(parameter);
        self
    }

    /// Declares a private key.
    pub fn private_key(mut self, name: &str) -> Self {
        let key = self.mention(None, name, true);
        self.syntax.private.items.push(key);
        self
    }

    /// Adds a message schema.
    pub fn message<'a>(
        mut self,
        sender: &str,
        recipients: impl IntoIterator<Item = &'a str>,
        name: &str,
        parameters: impl IntoIterator<Item = (Adornment, &'a str)>,
    ) -> Self {
        let message = ast::Message {
            sender: self.name(sender),
            recipients: self.names(recipients),
            name: self.name(name),
            parameters: parameters
                .into_iter()
                .map(|(adornment, name)| self.mention(Some(adornment), name, false))
                .collect(),
            span: Span::default(),
        };
        self.syntax.body.push(ast::Item::Message(message));
        self
    }

    /// Refers to another protocol. The arguments stand for its roles and then its public
    /// parameters, by position.
    pub fn reference<'a>(
        mut self,
        protocol: &Protocol,
        arguments: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let arguments = arguments.into_iter().map(|name| self.mention(None, name, false)).collect();
        let reference = ast::Reference {
            protocol: Name::from(&protocol.flat.name),
            arguments,
            span: Span::default(),
        };
        self.syntax.body.push(ast::Item::Reference(reference));
        self.reader = self.reader.library(protocol.name(), protocol.to_string());
        self
    }

    /// Checks the protocol, as reading its text would.
    pub fn build(self) -> Result<Protocol, Error> {
        self.misfit.check()?;
        self.reader.protocol("<built>", bspl_syntax::print(&[self.syntax]))
    }

    fn name(&mut self, name: &str) -> Name {
        self.misfit.name(name)
    }

    fn names<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) -> Vec<Name> {
        names.into_iter().map(|name| self.name(name)).collect()
    }

    fn mention(&mut self, adornment: Option<Adornment>, name: &str, key: bool) -> ast::Parameter {
        ast::Parameter::new(adornment, &self.name(name).text, key)
    }
}
