//! Commitments with their names resolved. Equal formulas are one term, and a nested commitment is
//! referred to rather than copied.

use std::sync::Arc;

use tosca_source::{Diagnostic, Location, Map, Set, id};

use crate::condition::Expr;
use crate::time::Tick;
use crate::{AttributeId, Connective, SchemaId, State, Vocabulary};

id!(pub TermId in Commitments.terms: Term);
id!(pub GroupId in Commitments.groups: Group);
id!(pub CommitmentId in Commitments.all: Commitment);

#[derive(Clone, Debug, Default)]
pub struct Commitments {
    pub vocabulary: Vocabulary,
    /// Named and inline commitments, each after those it refers to.
    pub all: Vec<Commitment>,
    /// The named ones, in the order of the file.
    pub named: Vec<CommitmentId>,
    /// Each after its operands.
    pub terms: Set<Term>,
    pub groups: Vec<Group>,
    pub tick: Tick,
    /// The keys of every schema, which identify a whole enactment. There may be none.
    pub common_keys: Vec<AttributeId>,
    /// The first offset from an event that has no unit, as written.
    pub bare_offset: Option<(Arc<str>, Location)>,
    pub warnings: Vec<Diagnostic>,
    pub(crate) shapes: Vec<Shape>,
    /// How each number of ticks was first written, such as `3 days`.
    pub(crate) spellings: Map<u64, Arc<str>>,
}

#[derive(Clone, Debug)]
pub struct Commitment {
    pub name: Arc<str>,
    /// Roles of the protocol, or attributes of a `schema` block.
    pub debtor: Arc<str>,
    pub creditor: Arc<str>,
    /// Those two attributes, where a detached instance has values for them.
    pub party_attributes: [Option<AttributeId>; 2],
    pub create: TermId,
    pub detach: TermId,
    pub discharge: TermId,
    /// The term that is met when each lifecycle event occurs, by [`State`].
    pub lifecycle: [TermId; 5],
    /// What each lifecycle event binds, by [`State`].
    pub shapes: [Shape; 5],
    pub location: Location,
    /// The clauses as written: keyword, term and place.
    pub clauses: Vec<(&'static str, TermId, Location)>,
    /// Where its own text names messages.
    pub mentions: Vec<(GroupId, Location)>,
}

/// The schemas that one message name stands for.
#[derive(Clone, Debug)]
pub struct Group {
    pub name: Arc<str>,
    pub schemas: Vec<SchemaId>,
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Event {
    Message(GroupId),
    Lifecycle(CommitmentId, State),
}

/// `offset` ticks after the anchor's time, or after tick zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub anchor: Option<Event>,
    pub offset: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Window {
    pub event: Event,
    pub lower: Option<Edge>,
    pub upper: Option<Edge>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Window(Window),
    /// For `except`, the first operand except each of the others.
    Chain(Connective, Vec<TermId>),
    Where {
        inner: TermId,
        /// The create clause, if the condition needs its values.
        borrowed: Option<TermId>,
        condition: Expr<AttributeId>,
    },
}

/// What the instances of an event or term bind.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    /// Sorted.
    pub attributes: Vec<AttributeId>,
    /// Sorted.
    pub keys: Vec<AttributeId>,
}

impl Shape {
    pub fn has(&self, attribute: AttributeId) -> bool {
        self.attributes.binary_search(&attribute).is_ok()
    }

    /// The shape of instances joined from all of `shapes`.
    pub(crate) fn joined<'a>(shapes: impl Iterator<Item = &'a Shape> + Clone) -> Self {
        let union = |part: fn(&Shape) -> &[AttributeId]| {
            let mut all: Vec<_> = shapes.clone().flat_map(part).copied().collect();
            all.sort_unstable();
            all.dedup();
            all
        };

        Self { attributes: union(|s| &s.attributes), keys: union(|s| &s.keys) }
    }

    /// The shape of instances that come from any one of `shapes`.
    pub(crate) fn common<'a>(mut shapes: impl Iterator<Item = &'a Shape>) -> Self {
        let mut common = shapes.next().cloned().unwrap_or_default();
        for shape in shapes {
            common.attributes.retain(|&attribute| shape.has(attribute));
            common.keys.retain(|key| shape.keys.binary_search(key).is_ok());
        }
        common
    }

    /// This shape, with each of `keys` that it does not carry yet.
    pub(crate) fn with_keys(&self, keys: &[AttributeId]) -> Self {
        let keys: Vec<_> = keys.iter().copied().filter(|&key| !self.has(key)).collect();
        Self::joined([self, &Self { attributes: keys.clone(), keys }].into_iter())
    }
}

impl Window {
    /// The events that its edges are measured from.
    pub fn anchors(&self) -> impl Iterator<Item = Event> + Clone + use<> {
        [self.lower, self.upper].into_iter().flatten().filter_map(|edge| edge.anchor)
    }

    pub fn events(&self) -> impl Iterator<Item = Event> + Clone + use<> {
        std::iter::once(self.event).chain(self.anchors())
    }

    pub fn has_edges(&self) -> bool {
        self.lower.is_some() || self.upper.is_some()
    }
}

impl Term {
    pub fn operands(&self) -> impl Iterator<Item = TermId> + Clone {
        let (many, few): (&[TermId], _) = match self {
            Self::Window(_) => (&[], [None, None]),
            Self::Chain(_, operands) => (operands, [None, None]),
            Self::Where { inner, borrowed, .. } => (&[], [Some(*inner), *borrowed]),
        };
        many.iter().copied().chain(few.into_iter().flatten())
    }
}

impl Commitments {
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = CommitmentId> + use<> {
        (0..self.all.len()).map(CommitmentId::new)
    }

    pub fn lifecycle(&self, commitment: CommitmentId, state: State) -> TermId {
        self[commitment].lifecycle[state as usize]
    }

    pub fn shape(&self, term: TermId) -> &Shape {
        &self.shapes[term.index()]
    }

    pub fn event_shape(&self, event: Event) -> &Shape {
        match event {
            Event::Message(group) => &self[group].shape,
            Event::Lifecycle(commitment, state) => &self[commitment].shapes[state as usize],
        }
    }
}
