//! BSPL as written.

use std::sync::Arc;

use tosca_source::{Name, Span};
pub use tosca_types::Adornment;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Protocol {
    pub name: Name,
    pub roles: List<Name>,
    pub public: List<Parameter>,
    pub private: List<Parameter>,
    pub body: Vec<Item>,
    /// From the name to the opening brace.
    pub header: Span,
    pub closing_brace: Span,
}

/// A declaration list. Its span starts at its keyword.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct List<T> {
    pub items: Vec<T>,
    pub span: Span,
}

impl<T> FromIterator<T> for List<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self { items: items.into_iter().collect(), span: Span::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameter {
    pub adornment: Option<Adornment>,
    pub name: Name,
    pub key: bool,
    pub tags: Vec<Arc<str>>,
    pub span: Span,
}

impl Parameter {
    pub fn new(adornment: Option<Adornment>, name: &Arc<str>, key: bool) -> Self {
        Self { adornment, name: name.into(), key, tags: Vec::new(), span: Span::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Item {
    Message(Message),
    Reference(Reference),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub sender: Name,
    pub recipients: Vec<Name>,
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub protocol: Name,
    /// Roles, then parameters; only the referenced protocol tells where one ends.
    pub arguments: Vec<Parameter>,
    pub span: Span,
}

impl Protocol {
    /// A protocol that comes from no text.
    pub fn new(name: &Arc<str>, roles: List<Name>, public: List<Parameter>) -> Self {
        let (header, closing_brace) = Default::default();
        let private = List::from_iter([]);
        Self { name: name.into(), roles, public, private, body: Vec::new(), header, closing_brace }
    }

    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        self.body.iter().filter_map(|item| match item {
            Item::Reference(reference) => Some(reference),
            Item::Message(_) => None,
        })
    }
}
