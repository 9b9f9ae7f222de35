use std::sync::Arc;

use cupid_syntax::time::Tick;
use cupid_syntax::{SchemaId, Value};
use tosca_source::{Limits, SessionId, Source};

use crate::{Engine, Schedule};

const OPEN: usize = 0;
const REPAY: usize = 1;
const ADD: usize = 2;
const SHIP: usize = 3;
const PACK: usize = 4;

fn engine(clauses: &str) -> Engine {
    let text = format!(
        "schema open(order) key order  repay(order) key order  add(order, line) key order, line
           ship(order, line) key order, line  pack(order, box) key order, box
           who(order, shop, client) key order
         commitment K shop to client {clauses}"
    );
    let limits = Limits::default();
    let source = Source::decode("k", text.as_bytes(), usize::MAX).unwrap();
    let file = cupid_syntax::parse(&source, &limits).unwrap();
    let model = cupid_syntax::resolve(&file, &source, None, Tick::default(), &limits).unwrap();
    let plan = cupid_plan::lower(&model, &limits).unwrap();
    Engine::new(Arc::new(Schedule::new(&model, &plan, &model.named)), 0)
}

/// Sets an event of order 1, and returns the changes.
fn set(engine: &mut Engine, schema: usize, line: i64, time: Option<i64>) -> Vec<String> {
    engine.set(
        SessionId::ONLY,
        SchemaId::new(schema),
        &[Some(&Value::from(1)), Some(&Value::from(line))],
        time,
    );
    advance(engine, time.unwrap_or(0))
}

fn advance(engine: &mut Engine, now: i64) -> Vec<String> {
    let mut changes = Vec::new();
    engine.advance(now, &mut changes);
    changes.iter().map(|(_, change)| change.to_string()).collect()
}

#[test]
fn a_shipment_discharges_its_line_and_a_repayment_every_line() {
    let mut engine = engine("create add discharge ship[, add + 5] or repay");
    set(&mut engine, ADD, 1, Some(1));
    set(&mut engine, ADD, 2, Some(1));
    assert_eq!(set(&mut engine, SHIP, 1, Some(2)), ["K(order=1, line=1) discharged at 2"]);
    assert_eq!(engine.obligations(SessionId::ONLY, &[]).len(), 1);
    assert_eq!(set(&mut engine, REPAY, 0, Some(9)), ["K(order=1, line=2) discharged at 9"]);
}

#[test]
fn a_new_line_moves_the_deadline_of_its_order() {
    let mut engine = engine("create open discharge ship[, add + 5]");
    set(&mut engine, OPEN, 0, Some(0));
    set(&mut engine, ADD, 1, Some(1));
    assert_eq!(advance(&mut engine, 7), ["K(order=1) violated at 6"]);
    assert_eq!(set(&mut engine, ADD, 2, Some(8)), ["K(order=1) was not violated after all"]);
    assert_eq!(engine.next_deadline(), Some(13));
}

#[test]
fn independent_keys_pair_up_and_leave_nothing_behind() {
    let mut engine = engine("create add and pack discharge repay");
    let events = [(ADD, 1), (ADD, 2), (PACK, 7), (PACK, 8), (PACK, 9)];
    for (schema, line) in events {
        set(&mut engine, schema, line, Some(line));
    }
    assert_eq!(engine.instances(SessionId::ONLY, &[]).len(), 6);
    for (schema, line) in events {
        set(&mut engine, schema, line, None);
    }
    assert_eq!(engine.size(), 0);
}

#[test]
fn rewinding_retracts_only_what_the_later_time_passed() {
    let mut engine = engine("create add discharge ship[, add + 5]");
    set(&mut engine, ADD, 1, Some(1));
    set(&mut engine, ADD, 2, Some(4));
    assert_eq!(advance(&mut engine, 1_000).len(), 2);
    engine.rewind(7);
    assert_eq!(advance(&mut engine, 7), ["K(order=1, line=2) was not violated after all"]);
    assert_eq!(engine.next_deadline(), Some(9));
}

#[test]
fn events_of_two_sessions_never_meet() {
    let mut engine = engine("create add discharge ship");
    let values = [Some(&Value::from(1)), Some(&Value::from(1))];
    engine.set(SessionId::new(0), SchemaId::new(ADD), &values, Some(1));
    engine.set(SessionId::new(1), SchemaId::new(SHIP), &values, Some(2));
    assert_eq!(advance(&mut engine, 2).len(), 2, "it is created and detached, but not discharged");
    assert_eq!(engine.instances(SessionId::new(1), &[]), []);
}
