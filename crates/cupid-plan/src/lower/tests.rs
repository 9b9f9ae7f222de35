use cupid_syntax::time::Tick;
use cupid_syntax::{Commitments, State};
use tosca_source::{Limits, Source};

use crate::{Lapse, Lifecycle, Operator, Plan, Wait, lower};

fn lowered(clauses: &str) -> (Commitments, Plan, Lifecycle) {
    let text = format!(
        "schema open(seller, buyer, order) key order  pay(order) key order  repay(order) key order
           add(order, line) key order, line  ship(order, line) key order, line
         commitment K seller to buyer {clauses}"
    );
    let limits = Limits::default();
    let source = Source::decode("k", text.as_bytes(), usize::MAX).unwrap();
    let file = cupid_syntax::parse(&source, &limits).unwrap();
    let model = cupid_syntax::resolve(&file, &source, None, Tick::default(), &limits).unwrap();
    let plan = lower(&model, &limits).unwrap();
    let lifecycle = plan[model.named[0]].clone();
    (model, plan, lifecycle)
}

fn keys(clauses: &str, state: State) -> Vec<String> {
    let (model, plan, lifecycle) = lowered(clauses);
    let columns = &plan[lifecycle.reported[state as usize].unwrap()].columns;
    columns.iter().map(|&column| model.vocabulary[column].to_string()).collect()
}

#[test]
fn a_violation_is_the_deadline_unless_the_window_was_met() {
    let (_, plan, lifecycle) = lowered("create add discharge ship[, add + 5]");
    let [add, _, discharged, expired, violated] = lifecycle.reported;
    let Operator::Join(_, in_time) = plan[discharged.unwrap()].operator else { panic!() };
    let lapse = Lapse::Deadline { anchors: vec![add], offset: 5 }.unless(vec![in_time]);
    assert_eq!(
        plan[violated.unwrap()].operator,
        Operator::Except(add.unwrap(), lapse, Wait::UntilDue)
    );
    assert_eq!(expired, None);
}

#[test]
fn a_commitment_made_per_line_is_discharged_per_line() {
    assert_eq!(keys("create add discharge ship or repay", State::Discharged), ["order", "line"]);
    assert_eq!(keys("create add detach pay discharge repay", State::Discharged), ["order", "line"]);
    assert_eq!(keys("create open detach add discharge repay", State::Discharged), ["order"]);
}

#[test]
fn a_clause_without_a_branch_is_never_met() {
    let can_meet = |clauses| lowered(clauses).2.can_meet;
    assert_eq!(can_meet("create open discharge pay except repay"), [true, false]);
    assert_eq!(can_meet("create open discharge pay except ship"), [true, false]);
    assert_eq!(can_meet("create open[5, 5] discharge pay except repay[, 9]"), [false, true]);
}

#[test]
fn a_deadline_that_a_new_line_moves_is_retractable() {
    let retractable = |clauses| lowered(clauses).2.retractable[State::Violated as usize];
    assert!(retractable("create open discharge ship[, add + 5]"));
    assert!(!retractable("create open discharge ship[, open + 5]"));
    assert!(!retractable("create add discharge ship[, add + 5]"));
}

#[test]
fn dependencies_include_anchors_and_exceptions() {
    let (model, plan, _) = lowered("create open discharge pay except ship[, add + 1]");
    let schemas = plan.dependencies(model.named[0]);
    let names: Vec<_> = schemas.iter().map(|&schema| &*model.vocabulary[schema].name).collect();
    assert_eq!(names, ["open", "pay", "add", "ship"]);
}
