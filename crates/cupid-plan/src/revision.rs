//! How a relation can rewrite its past, even though every event is seen the moment it occurs.
//!
//! `ship[, pay + 5]` is *backdated*: a payment after the shipment shows only then that the shipment
//! was in time. A violation is *withdrawn* if a new line moves its deadline. Each flag errs on the
//! side of being set.

use cupid_syntax::{SchemaId, Vocabulary};

use crate::algebra::{Lapse, Operator, RelationId, Side};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Revision {
    /// A row may appear with a time that has passed, or move to an earlier time.
    pub backdated: bool,
    /// A row may disappear, or move to a later time.
    pub withdrawn: bool,
    /// The schema whose events give the rows their times, if there is just one.
    source: Option<SchemaId>,
}

/// Lowering adds what only it knows: whether the lapse of an `Except` can be taken back.
pub(crate) fn revision(
    operator: &Operator,
    earlier: &[Revision],
    vocabulary: &Vocabulary,
) -> Revision {
    let of = |relation: RelationId| earlier[relation.index()];
    let may_follow =
        |other: RelationId, timed: RelationId| match (of(other).source, of(timed).source) {
            (Some(other), Some(timed)) => {
                other != timed && !vocabulary[timed].causes.contains(&other)
            }
            _ => true,
        };
    let inputs = operator.inputs();
    let mut revision = Revision {
        backdated: inputs.iter().any(|&input| of(input).backdated),
        withdrawn: inputs.iter().any(|&input| of(input).withdrawn),
        source: None,
    };
    match *operator {
        Operator::Events(schema) => revision.source = Some(schema),
        Operator::Join(..) | Operator::Union(..) | Operator::Group(..) => {}
        Operator::Filter(input, _) => revision.source = of(input).source,
        Operator::AntiJoin(..) => revision.withdrawn = true,
        Operator::SemiJoin(input, other) => {
            revision.backdated |= may_follow(other, input);
            revision.source = of(input).source;
        }
        Operator::Window { input, side, anchor, .. } => {
            revision.backdated |= anchor.is_some_and(|anchor| may_follow(anchor, input));
            revision.withdrawn |= match side {
                Side::From => of(input).backdated,
                Side::Before => anchor.is_some_and(|anchor| of(anchor).backdated),
            };
            revision.source = of(input).source;
        }
        Operator::Except(input, ref lapse, _) => {
            revision.backdated |= looks_back(lapse);
            revision.withdrawn = of(input).withdrawn;
        }
    }
    revision
}

/// Whether a deadline lies before the event that sets it.
fn looks_back(lapse: &Lapse) -> bool {
    match lapse {
        Lapse::At(_) => false,
        Lapse::Deadline { offset, .. } => *offset < 0,
        Lapse::Any(parts) | Lapse::All(parts) => parts.iter().any(looks_back),
        Lapse::Unless(lapse, _) => looks_back(lapse),
    }
}
