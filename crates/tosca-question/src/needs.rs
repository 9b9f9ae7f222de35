//! The terms and messages on which a commitment's states depend.

use std::collections::BTreeMap;

use bspl_syntax::MessageId;
use cupid_syntax::{Commitments, Connective, Event, GroupId, Term, TermId};
use tosca_source::Set;

/// When a term is met, or when it is missed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Aspect {
    Met,
    Missed,
}

impl Aspect {
    pub(crate) fn opposite(self) -> Self {
        if self == Self::Met { Self::Missed } else { Self::Met }
    }
}

/// Operands come first. Each has whether its time matters, or only that it has one.
pub(crate) type Needs = BTreeMap<(TermId, Aspect), bool>;

pub(crate) fn needs(model: &Commitments, roots: &[TermId]) -> Needs {
    let mut needs = Needs::new();
    let mut pending: Vec<_> = roots.iter().map(|&root| (root, Aspect::Met, false)).collect();
    while let Some((term, aspect, is_timed)) = pending.pop() {
        if needs.get(&(term, aspect)).is_some_and(|&was_timed| was_timed || !is_timed) {
            continue;
        }
        needs.insert((term, aspect), is_timed);
        match &model[term] {
            Term::Window(window) => {
                for event in window.events() {
                    if let Event::Lifecycle(commitment, state) = event {
                        pending.push((
                            model.lifecycle(commitment, state),
                            Aspect::Met,
                            is_timed || window.has_edges(),
                        ));
                    }
                }
            }
            Term::Chain(connective, operands) => {
                for (position, &operand) in operands.iter().enumerate() {
                    let is_exception = *connective == Connective::Except && position > 0;
                    pending.push((
                        operand,
                        if is_exception { aspect.opposite() } else { aspect },
                        is_timed,
                    ));
                }
            }
            Term::Where { inner, borrowed, .. } => {
                pending.extend([(*inner, aspect, is_timed), (*inner, Aspect::Met, is_timed)]);
                pending.extend(borrowed.map(|create| (create, Aspect::Met, false)));
            }
        }
    }
    needs
}

pub(crate) fn messages_of(model: &Commitments, group: GroupId) -> impl Iterator<Item = MessageId> {
    model[group].schemas.iter().map(|schema| MessageId::new(schema.index()))
}

/// Every message that those terms name.
pub(crate) fn named(model: &Commitments, needs: &Needs) -> Set<MessageId> {
    let mut messages = Set::default();
    for &(term, _) in needs.keys() {
        let Term::Window(window) = &model[term] else { continue };
        for event in window.events() {
            if let Event::Message(group) = event {
                messages.extend(messages_of(model, group));
            }
        }
    }
    messages
}

/// The messages whose sending can meet a term, as opposed to those that set its deadlines or whose
/// absence it asks for.
pub(crate) fn meeting(model: &Commitments, root: TermId) -> Vec<MessageId> {
    let mut messages = Vec::new();
    let mut terms = Set::from_iter([root]);
    let mut next = 0;
    while let Some(&term) = terms.get_index(next) {
        next += 1;
        match &model[term] {
            Term::Window(window) => match window.event {
                Event::Message(group) => messages.extend(messages_of(model, group)),
                Event::Lifecycle(commitment, state) => {
                    terms.extend([model.lifecycle(commitment, state)])
                }
            },
            Term::Chain(Connective::Except, operands) => terms.extend(operands.first()),
            Term::Chain(_, operands) => terms.extend(operands),
            Term::Where { inner, .. } => terms.extend([*inner]),
        }
    }
    messages
}
