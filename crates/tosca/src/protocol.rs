//! A checked BSPL protocol.

use std::fmt;
use std::sync::Arc;

use bspl_syntax::{Definition, MessageId, Specification};

use crate::{
    Adornment, Diagnostic, Error, GraphFormat, Limits, ProtocolBuilder, Reader, Report, Verifier,
};

/// A BSPL protocol: who may send what, given what they know.
///
/// It displays as self-contained BSPL, and is cheap to clone.
///
/// ```
/// let protocol = tosca::Protocol::parse(
///     "Ask {
///        roles Client, Expert
///        parameters out id key, out question, out answer
///        Client -> Expert: ask[out id, out question]
///        Expert -> Client: reply[in id, in question, out answer]
///      }",
/// )?;
/// assert_eq!(protocol.schemas().map(|schema| schema.name()).collect::<Vec<_>>(), ["ask", "reply"]);
/// assert!(protocol.check().holds());
/// # Ok::<(), tosca::Error>(())
/// ```
#[derive(Clone)]
pub struct Protocol {
    specification: Arc<Specification>,
    pub(crate) flat: Arc<bspl_syntax::Protocol>,
    pub(crate) limits: Limits,
}

impl Protocol {
    pub(crate) fn new(
        specification: &Arc<Specification>,
        definition: &Definition,
        limits: Limits,
    ) -> Self {
        Self { specification: specification.clone(), flat: definition.protocol.clone(), limits }
    }

    /// Reads the only protocol in `bspl` that no other refers to. [`Reader`] has the options.
    pub fn parse(bspl: impl AsRef<[u8]>) -> Result<Self, Error> {
        Reader::new().protocol("<bspl>", bspl)
    }

    /// Starts a protocol in code, without text.
    pub fn builder(name: &str) -> ProtocolBuilder {
        ProtocolBuilder::new(name)
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.flat.name
    }

    /// Its roles, in the order declared.
    pub fn roles(&self) -> impl Iterator<Item = &str> {
        self.flat.roles.iter().map(|role| &*role.name)
    }

    /// Its public parameters, in the order declared, each with its adornment if it has one.
    pub fn parameters(&self) -> impl Iterator<Item = (Option<Adornment>, &str)> {
        let public = self.flat.parameters.iter().filter(|parameter| parameter.is_public());
        public.map(|parameter| (parameter.declaration().adornment, &*parameter.name))
    }

    /// Its message schemas, with those of the protocols that it refers to.
    pub fn schemas(&self) -> impl Iterator<Item = Schema<'_>> {
        self.flat.message_ids().map(|id| Schema { protocol: &self.flat, id })
    }

    /// What looks like a slip in its own text, such as an unused role or arguments out of order.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.definition().map_or(&[], |definition| &definition.warnings)
    }

    /// Decides safety and liveness within the default budget. [`Verifier`] has the options.
    pub fn check(&self) -> Report {
        Verifier::new().check(self)
    }

    /// Draws which messages enable, disable and conflict with which. Fails only if there are too
    /// many links to draw.
    pub fn graph(&self, format: GraphFormat) -> Result<String, Error> {
        tosca_explain::graph(&self.flat, &|_| false, format)
    }

    fn definition(&self) -> Option<&Definition> {
        self.specification.choose(Some(self.name())).ok()
    }

    /// All that it refers to, and last itself.
    pub(crate) fn definitions(&self) -> Vec<&Definition> {
        self.definition().map_or(Vec::new(), |definition| self.specification.closure(definition))
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let syntax: Vec<_> =
            self.definitions().iter().map(|definition| definition.syntax.clone()).collect();
        f.write_str(&bspl_syntax::print(&syntax))
    }
}

impl fmt::Debug for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Protocol").field(&self.name()).finish()
    }
}

/// One message schema of a [`Protocol`].
#[derive(Clone, Copy)]
pub struct Schema<'p> {
    pub(crate) protocol: &'p bspl_syntax::Protocol,
    pub(crate) id: MessageId,
}

impl<'p> Schema<'p> {
    /// Its name, which other schemas may share.
    pub fn name(&self) -> &'p str {
        &self.protocol[self.id].name
    }

    /// The role that sends it.
    pub fn sender(&self) -> &'p str {
        &self.protocol[self.protocol[self.id].sender].name
    }

    /// The roles that receive it.
    pub fn recipients(&self) -> impl Iterator<Item = &'p str> + use<'p> {
        let protocol = self.protocol;
        protocol[self.id].recipients.iter().map(move |&role| &*protocol[role].name)
    }

    /// Its parameters, each `In`, `Out` or `Nil`.
    pub fn parameters(&self) -> impl Iterator<Item = (Adornment, &'p str)> + use<'p> {
        let protocol = self.protocol;
        protocol[self.id].uses.iter().map(move |u| (u.adornment, &*protocol[u.parameter].name))
    }

    /// The tags that the declaration of one of its parameters has, such as `int` in `price: int`.
    pub fn tags(&self, parameter: &str) -> impl Iterator<Item = &'p str> + use<'p> {
        let protocol = self.protocol;
        let declared = protocol[self.id]
            .uses
            .iter()
            .map(|used| &protocol[used.parameter])
            .find(|own| *own.name == *parameter);
        declared.into_iter().flat_map(|declared| &declared.tags).map(|tag| &**tag)
    }

    /// The parameters that are its keys.
    pub fn keys(&self) -> impl Iterator<Item = &'p str> + use<'p> {
        let protocol = self.protocol;
        protocol[self.id].keys().map(move |key| &*protocol[key].name)
    }
}

impl fmt::Display for Schema<'_> {
    /// As a line of BSPL, with every key marked.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use tosca_source::text::join;
        let mention = |u: &bspl_syntax::Use| {
            format!(
                "{} {}{}",
                u.adornment,
                self.protocol[u.parameter].name,
                if u.key { " key" } else { "" }
            )
        };
        let mentions = join(self.protocol[self.id].uses.iter().map(mention), ", ");
        write!(
            f,
            "{} -> {}: {}[{mentions}]",
            self.sender(),
            join(self.recipients(), ", "),
            self.name()
        )
    }
}

impl fmt::Debug for Schema<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Schema({self})")
    }
}
