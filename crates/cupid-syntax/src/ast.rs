//! Cupid as written.

use tosca_source::{Name, Span};
use tosca_types::State;

use crate::condition::Expr;
use crate::time::Amount;

/// From the loosest to the tightest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Connective {
    Except,
    Or,
    And,
}

impl Connective {
    pub fn keyword(self) -> &'static str {
        ["except", "or", "and"][self as usize]
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct File {
    /// The `schema` keyword, if there is a block.
    pub schema: Option<Span>,
    pub events: Vec<Declaration>,
    pub commitments: Vec<Commitment>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Declaration {
    pub name: Name,
    pub attributes: Vec<Name>,
    pub keys: Vec<Name>,
    pub time: Option<Name>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Commitment {
    pub name: Name,
    pub terms: Terms,
    /// From `commitment` to the creditor.
    pub header: Span,
}

/// What a named and an inline commitment both have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    pub debtor: Name,
    pub creditor: Name,
    /// Whether each of those two is in quotes, and so a fixed name rather than an attribute.
    pub is_quoted: [bool; 2],
    pub create: Clause,
    pub detach: Option<Clause>,
    pub discharge: Clause,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clause {
    pub formula: Formula,
    pub span: Span,
}

/// Chains are flat, so that depth comes only from parentheses, which the parser bounds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Formula {
    Window(Box<Window>),
    Chain(Connective, Vec<Formula>),
    Where(Box<Formula>, Vec<Expr<Name>>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Window {
    pub event: Event,
    pub lower: Option<Edge>,
    pub upper: Option<Edge>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Message { protocol: Option<Name>, name: Name },
    Lifecycle(State, Name),
    Inline(State, Box<Terms>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Edge {
    Time(Offset),
    Date(Name),
    Event(Event, Option<Offset>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offset {
    pub negative: bool,
    pub quantity: Quantity,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Quantity {
    pub written: Name,
    pub amount: Amount,
}

impl Terms {
    pub fn clauses(&self) -> impl Iterator<Item = (&'static str, &Clause)> {
        let all = [
            ("create", Some(&self.create)),
            ("detach", self.detach.as_ref()),
            ("discharge", Some(&self.discharge)),
        ];
        all.into_iter().filter_map(|(keyword, clause)| Some((keyword, clause?)))
    }

    /// The commitments named anywhere within.
    pub fn references(&self) -> Vec<&Name> {
        let mut pending: Vec<_> = self.clauses().map(|(_, clause)| &clause.formula).collect();
        let mut names = Vec::new();
        while let Some(formula) = pending.pop() {
            match formula {
                Formula::Chain(_, operands) => pending.extend(operands),
                Formula::Where(inner, _) => pending.push(inner),
                Formula::Window(window) => {
                    for event in window.events() {
                        match event {
                            Event::Lifecycle(_, name) => names.push(name),
                            Event::Inline(_, terms) => {
                                pending.extend(terms.clauses().map(|c| &c.1.formula))
                            }
                            Event::Message { .. } => {}
                        }
                    }
                }
            }
        }
        names
    }
}

impl Window {
    fn events(&self) -> impl Iterator<Item = &Event> {
        let edges = [&self.lower, &self.upper].into_iter().flatten();
        let anchors = edges
            .filter_map(|edge| if let Edge::Event(event, _) = edge { Some(event) } else { None });
        anchors.chain([&self.event])
    }
}
