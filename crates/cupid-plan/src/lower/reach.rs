//! Which columns a term touches, in any of its alternatives.

use cupid_syntax::{Commitments, Connective, Event, Term};

use crate::builder::Builder;
use crate::columns::Columns;

#[derive(Clone, Default)]
pub(super) struct Reach {
    /// Once these have values, each event that can help to meet the term has at most one row.
    pub keys: Columns,
    /// The columns of those events.
    pub bound: Columns,
    /// Those, and the columns of its exceptions.
    pub mentioned: Columns,
    /// Whether it has an edge, a condition or an exception wherever it needs one to be missed.
    pub can_be_missed: bool,
}

impl Reach {
    fn include(&mut self, other: &Self) {
        self.keys = self.keys.union(&other.keys);
        self.bound = self.bound.union(&other.bound);
        self.mentioned = self.mentioned.union(&other.mentioned);
    }
}

/// By term.
pub(super) fn of_terms(model: &Commitments, builder: &Builder<'_>) -> Vec<Reach> {
    let mut reaches: Vec<Reach> = Vec::with_capacity(model.terms.len());
    for term in &model.terms {
        let mut reach = Reach::default();
        let mut operands = term.operands().map(|operand| &reaches[operand.index()]);
        for (position, operand) in operands.clone().enumerate() {
            if position > 0 && matches!(term, Term::Chain(Connective::Except, _)) {
                reach.mentioned = reach.mentioned.union(&operand.mentioned);
            } else {
                reach.include(operand);
            }
        }
        reach.can_be_missed = match term {
            Term::Window(window) => {
                for event in window.events() {
                    reach.include(&of_event(event, model, builder, &reaches));
                }
                window.has_edges()
            }
            Term::Chain(Connective::And, _) => operands.any(|operand| operand.can_be_missed),
            Term::Chain(Connective::Or, _) => operands.all(|operand| operand.can_be_missed),
            Term::Chain(Connective::Except, _) | Term::Where { .. } => true,
        };
        reaches.push(reach);
    }
    reaches
}

pub(super) fn of_event(
    event: Event,
    model: &Commitments,
    builder: &Builder<'_>,
    terms: &[Reach],
) -> Reach {
    let reach = |keys, attributes| {
        let bound = builder.columns_among(attributes);
        Reach {
            keys: builder.columns_among(keys),
            mentioned: bound.clone(),
            bound,
            can_be_missed: false,
        }
    };
    match event {
        Event::Message(group) => {
            let mut all = Reach::default();
            for &schema in &model[group].schemas {
                let schema = &model.vocabulary[schema];
                all.include(&reach(&schema.keys, &schema.attributes));
            }
            all
        }
        Event::Lifecycle(commitment, state) => {
            let shape = model.event_shape(event);
            let mut own = reach(&shape.keys, &shape.attributes);
            // Once an `or` has dropped a key, the keys that are left no longer fix the rest.
            if !own.keys.includes(&terms[model.lifecycle(commitment, state).index()].keys) {
                own.keys = own.bound.clone();
            }
            own
        }
    }
}
