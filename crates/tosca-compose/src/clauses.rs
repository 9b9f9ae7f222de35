//! Clauses that can never be met, and lifecycle events that can never occur.

use cupid_syntax::{Commitment, Commitments, Connective, Event, State, Term, TermId, Window};
use tosca_source::{Diagnostics, Problem};

/// Whether some history could meet a term, and whether some could miss it.
#[derive(Clone, Copy)]
struct Chances {
    met: bool,
    missed: bool,
}

pub(crate) fn check(model: &Commitments, warnings: &mut Diagnostics) {
    let mut chances = Vec::with_capacity(model.terms.len());
    for term in &model.terms {
        chances.push(chances_of(term, model, &chances));
    }
    let can_meet = |term: TermId| chances[term.index()].met;
    for commitment in &model.all {
        for (keyword, _, location) in commitment.clauses.iter().filter(|clause| !can_meet(clause.1))
        {
            let message = format!("the {keyword} clause of `{}` can never be met", commitment.name);
            let help = "`X except Y` is met only once `Y` is missed, so `Y` needs a deadline; and a window must end after it starts";
            warnings.push(Problem::warning("never-met", message).at(location.clone()).help(help));
        }
    }
    let is_sound =
        |commitment: &&Commitment| commitment.clauses.iter().all(|clause| can_meet(clause.1));
    for commitment in model.named.iter().map(|&id| &model[id]).filter(is_sound) {
        for (keyword, _, location) in &commitment.clauses {
            let (state, code, verb) = match *keyword {
                "detach" => (State::Expired, "never-expires", "expire"),
                "discharge" => (State::Violated, "never-violated", "be violated"),
                _ => continue,
            };
            if !can_meet(commitment.lifecycle[state as usize]) {
                let message = format!(
                    "`{}` can never {verb}: its {keyword} clause has no deadline",
                    commitment.name
                );
                warnings.push(Problem::note(code, message).at(location.clone()));
            }
        }
    }
}

fn chances_of(term: &Term, model: &Commitments, earlier: &[Chances]) -> Chances {
    let of = |term: &TermId| earlier[term.index()];
    let occurs = |event: Event| match event {
        Event::Message(_) => true,
        Event::Lifecycle(commitment, state) => of(&model.lifecycle(commitment, state)).met,
    };
    let (met, missed) = match term {
        Term::Window(window) => (
            window.events().all(occurs) && !is_empty(window),
            [window.lower, window.upper]
                .iter()
                .flatten()
                .any(|edge| edge.anchor.is_none_or(occurs)),
        ),
        Term::Chain(Connective::And, all) => {
            (all.iter().all(|t| of(t).met), all.iter().any(|t| of(t).missed))
        }
        Term::Chain(Connective::Or, all) => {
            (all.iter().any(|t| of(t).met), all.iter().all(|t| of(t).missed))
        }
        Term::Chain(Connective::Except, all) => (
            of(&all[0]).met && all[1..].iter().all(|t| of(t).missed),
            of(&all[0]).missed || all[1..].iter().any(|t| of(t).met),
        ),
        Term::Where { inner, .. } => (of(inner).met, of(inner).met || of(inner).missed),
    };
    Chances { met, missed }
}

fn is_empty(window: &Window) -> bool {
    window
        .lower
        .zip(window.upper)
        .is_some_and(|(lower, upper)| lower.anchor == upper.anchor && lower.offset >= upper.offset)
}
