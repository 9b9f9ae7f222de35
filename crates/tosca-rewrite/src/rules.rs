//! The rewrite rules, named as in the paper. R1, which ends a derivation, is in the engine.

use std::fmt;

use bspl_syntax::RoleId;
use cupid_syntax::{CommitmentId, Commitments, Connective, Event, State, Term, TermId, Window};
use tosca_types::Rules;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// A message that `b` neither sends nor receives is forwarded to `b` by its sender.
    R1,
    /// `al(a, m[s, ], b)` gives `al(a, m, b)` and `al(a, s, b)`.
    R2,
    /// `al(a, m[, d], b)` gives `al(a, m, b)` and `al(a, d, b)`.
    R3,
    /// `al(a, m[s, d], b)` gives `al(a, m, b)`, `al(a, s, b)` and `al(a, d, b)`.
    R4,
    /// `al(a, L and R, b)` gives `al(a, L, b)` and `al(a, R, b)`.
    R5,
    /// `al(a, L or R, b)` gives `al(a, L, b)` and `al(a, R, b)`.
    R6,
    /// `al(a, L except R, b)` gives `al(a, L, b)` and `al(b, R, a)`.
    R7,
    /// `created` is `Cre`.
    R8,
    /// `detached` is `Cre and Det`.
    R9,
    /// `discharged` is `(Cre and Dis) or (Det and Dis)`.
    R10,
    /// `expired` is `Cre except Det`.
    R11,
    /// `violated` is `(Cre and Det) except Dis`.
    R12,
    /// Created, detached and violated are aligned from creditor to debtor; the others back.
    R13,
    /// `al(a, X where c, b)` gives `al(a, X, b)`. The paper has no `where`.
    Where,
    /// In a negative position, the events in a window's edges are aligned both ways.
    S1,
    /// In a negative position, an event with a lower edge, or under `where`, is aligned both ways.
    S2,
    /// Every message under a lifecycle event that has a window, or is an edge, is aligned both ways.
    S3,
    /// Under `mutual`, every message under a commitment is aligned both ways.
    Mutual,
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    Term(TermId),
    Event(Event),
}

/// The paper's `al(from, subject, to)`: if `from` knows the subject, `to` must be able to learn it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Instruction {
    pub from: RoleId,
    pub subject: Subject,
    pub to: RoleId,
    /// Whether it lies to the right of an odd number of `except`s.
    pub negative: bool,
}

impl Instruction {
    fn term(self, term: TermId) -> Self {
        Self { subject: Subject::Term(term), ..self }
    }

    fn event(self, event: Event) -> Self {
        Self { subject: Subject::Event(event), ..self }
    }

    /// The same subject, the other way. With the original, this reaches every message under the
    /// subject in both directions, since the two are rewritten in step.
    fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, negative: !self.negative, ..self }
    }
}

/// Where a rule puts the instructions it yields.
pub(crate) type Yield<'a> = &'a mut dyn FnMut(Rule, Instruction);

/// R13.
pub(crate) fn commitment(id: CommitmentId, debtor: RoleId, creditor: RoleId, yields: Yield<'_>) {
    use State::{Created, Detached, Discharged, Expired, Violated};
    let align = |from, state, to| Instruction {
        from,
        subject: Subject::Event(Event::Lifecycle(id, state)),
        to,
        negative: false,
    };
    for state in [Created, Detached, Violated] {
        yields(Rule::R13, align(creditor, state, debtor));
    }
    for state in [Discharged, Expired] {
        yields(Rule::R13, align(debtor, state, creditor));
    }
}

/// R2–R12.
pub(crate) fn paper(model: &Commitments, al: Instruction, yields: Yield<'_>) {
    match al.subject {
        Subject::Event(Event::Message(_)) => {}
        Subject::Event(Event::Lifecycle(id, state)) => {
            let rule = [Rule::R8, Rule::R9, Rule::R10, Rule::R11, Rule::R12][state as usize];
            yields(rule, al.term(model.lifecycle(id, state)));
        }
        Subject::Term(term) => match &model[term] {
            Term::Window(window) => {
                let rule = match (window.lower, window.upper) {
                    (_, None) => Rule::R2,
                    (None, _) => Rule::R3,
                    _ => Rule::R4,
                };
                for event in window.events() {
                    yields(rule, al.event(event));
                }
            }
            Term::Chain(Connective::And, all) => {
                for &t in all.iter() {
                    yields(Rule::R5, al.term(t));
                }
            }
            Term::Chain(Connective::Or, all) => {
                for &t in all.iter() {
                    yields(Rule::R6, al.term(t));
                }
            }
            Term::Chain(Connective::Except, all) => {
                yields(Rule::R7, al.term(all[0]));
                for &t in all[1..].iter() {
                    yields(Rule::R7, al.term(t).reversed());
                }
            }
            Term::Where { inner, .. } => yields(Rule::Where, al.term(*inner)),
        },
    }
}

/// S1–S3, and under `mutual` the rest. Each yields only the direction that [`paper`] does not.
pub(crate) fn repairs(model: &Commitments, rules: Rules, al: Instruction, yields: Yield<'_>) {
    match al.subject {
        _ if rules == Rules::Paper => {}
        Subject::Event(Event::Message(_)) if rules == Rules::Mutual => {
            yields(Rule::Mutual, al.reversed())
        }
        Subject::Event(_) => {}
        Subject::Term(term) => match &model[term] {
            Term::Window(window) => repair_window(window, al, yields),
            Term::Where { inner, .. } if al.negative => {
                yields(Rule::S2, al.term(*inner).reversed())
            }
            Term::Where { .. } | Term::Chain(..) => {}
        },
    }
}

fn repair_window(window: &Window, al: Instruction, yields: Yield<'_>) {
    if al.negative {
        for anchor in window.anchors() {
            yields(Rule::S1, al.event(anchor).reversed());
        }
    }
    if al.negative && window.lower.is_some() {
        yields(Rule::S2, al.event(window.event).reversed());
    }
    for event in window.events().filter(|event| matches!(event, Event::Lifecycle(..))) {
        yields(Rule::S3, al.event(event).reversed());
    }
}
