//! What the plan shows about commitments that their author should know.

use cupid_plan::{Lifecycle, Plan};
use cupid_syntax::{Commitment, Commitments, State};
use tosca_source::text::quoted;
use tosca_source::{Code, Diagnostics, Location, Problem};

pub fn check_clauses(model: &Commitments, plan: &Plan, warnings: &mut Diagnostics) {
    for id in model.ids() {
        never_met(&model[id], &plan[id], warnings);
    }
    for &id in &model.named {
        if plan[id].can_meet.iter().all(|&can_meet| can_meet) {
            no_deadline(&model[id], &plan[id], warnings);
            dropped_keys(&model[id], model, warnings);
            retractable(&model[id], &plan[id], warnings);
        }
    }
}

fn clause(commitment: &Commitment, keyword: &str) -> Option<Location> {
    let clause = commitment.clauses.iter().find(|clause| clause.0 == keyword)?;
    Some(clause.2.clone())
}

fn never_met(commitment: &Commitment, lifecycle: &Lifecycle, warnings: &mut Diagnostics) {
    for ((keyword, _, location), can_meet) in commitment.clauses.iter().zip(&lifecycle.can_meet) {
        if !can_meet {
            let message = format!("the {keyword} clause of `{}` can never be met", commitment.name);
            let help = "`X except Y` is met only once `Y` is missed, so `Y` needs a deadline; and a window must end after it starts";
            warnings
                .push(Problem::warning(Code::NeverMet, message).at(location.clone()).help(help));
        }
    }
}

fn no_deadline(commitment: &Commitment, lifecycle: &Lifecycle, warnings: &mut Diagnostics) {
    for (keyword, state, code, verb) in [
        ("detach", State::Expired, Code::NeverExpires, "expire"),
        ("discharge", State::Violated, Code::NeverViolated, "be violated"),
    ] {
        if let Some(location) = clause(commitment, keyword)
            && lifecycle.reported[state as usize].is_none()
        {
            let message = format!(
                "`{}` can never {verb}: its {keyword} clause has no deadline",
                commitment.name
            );
            warnings.push(Problem::note(code, message).at(location));
        }
    }
}

fn dropped_keys(commitment: &Commitment, model: &Commitments, warnings: &mut Diagnostics) {
    let discharged = &commitment.shapes[State::Discharged as usize];
    let detach_keys = model.shape(commitment.detach).keys.iter();
    let dropped: Vec<_> = detach_keys.filter(|&&key| !discharged.has(key)).collect();
    if let Some(location) = clause(commitment, "discharge").filter(|_| !dropped.is_empty()) {
        let keys = quoted(dropped.iter().map(|&&key| &model.vocabulary[key]));
        let message =
            format!("`{}` is detached for each {keys}, but discharged as a whole", commitment.name);
        let help = format!(
            "`discharged` comes with the first discharge; to have one for each {keys}, name it in the create clause"
        );
        warnings.push(Problem::warning(Code::DroppedKey, message).at(location).help(help));
    }
}

fn retractable(commitment: &Commitment, lifecycle: &Lifecycle, warnings: &mut Diagnostics) {
    for (keyword, state, noun) in
        [("discharge", State::Violated, "a violation"), ("detach", State::Expired, "an expiry")]
    {
        if let Some(location) = clause(commitment, keyword)
            && lifecycle.retractable[state as usize]
        {
            let message = format!("a later event may take back {noun} of `{}`", commitment.name);
            let help = "a new line can move a deadline, or a late anchor can date an event in the past; no grace period prevents that";
            warnings.push(Problem::note(Code::Retractable, message).at(location).help(help));
            return;
        }
    }
}
