//! The operators. A relation gives a time to some rows, and a row is a value for each column.

use cupid_syntax::condition::Expr;
use cupid_syntax::{AttributeId, SchemaId};
use tosca_source::id;

use crate::columns::Columns;

id!(pub RelationId);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Relation {
    pub operator: Operator,
    pub columns: Columns,
}

/// Two rows *agree* if they have the same values in the columns that they share.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// The events of one schema that have occurred.
    Events(SchemaId),
    /// Each pair of rows that agree, at the later of their times.
    Join(RelationId, RelationId),
    /// Each pair of rows that agree, at the time of the first.
    SemiJoin(RelationId, RelationId),
    /// The rows of the first with which no row of the second agrees. The second has no other
    /// columns.
    AntiJoin(RelationId, RelationId),
    /// The rows of `input`, each paired with the anchors for which it is on that side of the edge.
    Window {
        input: RelationId,
        side: Side,
        anchor: Anchor,
        offset: i64,
    },
    Filter(RelationId, Expr<AttributeId>),
    /// The rows of any of the inputs, which have the same columns.
    Union(Pick, Vec<RelationId>),
    /// The rows of the input, cut down to fewer columns.
    Group(Pick, RelationId),
    /// The rows of the input for which the lapse has a time, at the later of the two times.
    Except(RelationId, Lapse, Wait),
}

/// What an edge is measured from: the rows of a relation, or with `None` tick zero.
pub type Anchor = Option<RelationId>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// At the edge, or later.
    From,
    Before,
}

/// Which time counts when several rows become one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pick {
    Earliest,
    Latest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Wait {
    /// A row appears only when its time has come, and for a deadline the grace period too.
    UntilDue,
    /// A row appears as soon as its time is known, which tells a debtor its deadline.
    UntilKnown,
}

/// When a formula is missed for one row, if it is. The row has every column of these relations.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Lapse {
    /// The time of the row that agrees.
    At(RelationId),
    /// `offset` after the latest of the anchors that are known.
    Deadline { anchors: Vec<Anchor>, offset: i64 },
    /// The earliest of those that have a time.
    Any(Vec<Lapse>),
    /// The latest, if all have a time.
    All(Vec<Lapse>),
    /// The lapse, unless a row of one of the relations agrees.
    Unless(Box<Lapse>, Vec<RelationId>),
}

impl Operator {
    /// The relations that it reads.
    pub fn inputs(&self) -> Vec<RelationId> {
        match self {
            Self::Events(_) => Vec::new(),
            Self::Join(a, b) | Self::SemiJoin(a, b) | Self::AntiJoin(a, b) => vec![*a, *b],
            Self::Window { input, anchor, .. } => [*input].into_iter().chain(*anchor).collect(),
            Self::Filter(input, _) | Self::Group(_, input) => vec![*input],
            Self::Union(_, inputs) => inputs.clone(),
            Self::Except(input, lapse, _) => {
                let mut inputs = vec![*input];
                lapse.add_inputs(&mut inputs);
                inputs
            }
        }
    }

    /// The same operator over other relations.
    #[must_use]
    pub fn renumbered(&self, new: &impl Fn(RelationId) -> RelationId) -> Self {
        match *self {
            Self::Events(schema) => Self::Events(schema),
            Self::Join(a, b) => Self::Join(new(a), new(b)),
            Self::SemiJoin(a, b) => Self::SemiJoin(new(a), new(b)),
            Self::AntiJoin(a, b) => Self::AntiJoin(new(a), new(b)),
            Self::Window { input, side, anchor, offset } => {
                Self::Window { input: new(input), side, anchor: anchor.map(new), offset }
            }
            Self::Filter(input, ref condition) => Self::Filter(new(input), condition.clone()),
            Self::Union(pick, ref inputs) => {
                Self::Union(pick, inputs.iter().copied().map(new).collect())
            }
            Self::Group(pick, input) => Self::Group(pick, new(input)),
            Self::Except(input, ref lapse, wait) => {
                Self::Except(new(input), lapse.renumbered(new), wait)
            }
        }
    }
}

impl Lapse {
    fn renumbered(&self, new: &impl Fn(RelationId) -> RelationId) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.renumbered(new)).collect();
        match self {
            Self::At(relation) => Self::At(new(*relation)),
            Self::Deadline { anchors, offset } => {
                let anchors = anchors.iter().map(|anchor| anchor.map(new)).collect();
                Self::Deadline { anchors, offset: *offset }
            }
            Self::Any(parts) => Self::Any(each(parts)),
            Self::All(parts) => Self::All(each(parts)),
            Self::Unless(lapse, relations) => Self::Unless(
                Box::new(lapse.renumbered(new)),
                relations.iter().copied().map(new).collect(),
            ),
        }
    }

    fn add_inputs(&self, inputs: &mut Vec<RelationId>) {
        match self {
            Self::At(relation) => inputs.push(*relation),
            Self::Deadline { anchors, .. } => inputs.extend(anchors.iter().flatten()),
            Self::Any(parts) | Self::All(parts) => {
                for part in parts {
                    part.add_inputs(inputs);
                }
            }
            Self::Unless(lapse, relations) => {
                lapse.add_inputs(inputs);
                inputs.extend(relations);
            }
        }
    }

    /// `None` stands for a lapse that never has a time, here and in the next two.
    pub(crate) fn any(parts: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        let mut parts: Vec<_> = parts.into_iter().flatten().collect();
        if parts.len() > 1 { Some(Self::Any(parts)) } else { parts.pop() }
    }

    pub(crate) fn all(parts: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        let mut parts = parts.into_iter().collect::<Option<Vec<_>>>()?;
        if parts.len() > 1 { Some(Self::All(parts)) } else { parts.pop() }
    }

    pub(crate) fn at_any(relations: &[RelationId]) -> Option<Self> {
        Self::any(relations.iter().map(|&relation| Some(Self::At(relation))))
    }

    pub(crate) fn unless(self, relations: Vec<RelationId>) -> Self {
        if relations.is_empty() { self } else { Self::Unless(Box::new(self), relations) }
    }
}
