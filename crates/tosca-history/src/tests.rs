use std::sync::Arc;

use cupid_syntax::{AttributeId, Schema, SchemaId, Value, Vocabulary};
use tosca_source::SessionId;
use tosca_types::RejectionKind;

use crate::{Enactments, History, Layout, Occurrence, Wanted, all_known};

const ORDER: usize = 0;
const PARCEL: usize = 1;
const ITEM: usize = 2;
const ADDRESS: usize = 3;
const BUY: usize = 0;
const PACK: usize = 1;

fn ids(indexes: &[usize]) -> Vec<AttributeId> {
    indexes.iter().copied().map(AttributeId::new).collect()
}

/// `buy[order key, item, address]`, `pack[order key, parcel key, item]` and `tag[parcel key]`.
fn post() -> Vocabulary {
    let schema = |name: &str, attributes, keys| Schema {
        name: name.into(),
        declared_in: Vec::new(),
        sender: None,
        attributes: ids(attributes),
        keys: ids(keys),
        causes: Vec::new(),
        time: None,
    };
    Vocabulary {
        attributes: ["order", "parcel", "item", "address"].map(Arc::from).into(),
        schemas: vec![
            schema("buy", &[ORDER, ITEM, ADDRESS], &[ORDER]),
            schema("pack", &[ORDER, PARCEL, ITEM], &[ORDER, PARCEL]),
            schema("tag", &[PARCEL], &[PARCEL]),
        ],
        roles: Some(Vec::new()),
        determinants: vec![ids(&[ORDER]), ids(&[ORDER, PARCEL]), ids(&[ORDER]), ids(&[ORDER])],
    }
}

/// Orders 1 and 2 are both for item 5, and go to addresses 100 and 200. Parcel 10 is order 1's.
fn two_orders() -> History {
    let vocabulary = post();
    let mut history = History::new(Arc::new(Layout::new(&vocabulary)));
    for (schema, values) in [(BUY, [1, 5, 100]), (BUY, [2, 5, 200]), (PACK, [1, 10, 5])] {
        let schema = SchemaId::new(schema);
        let values = values.map(Value::from);
        let checked =
            history.of(SessionId::ONLY).check(schema, &all_known(&values), &vocabulary).unwrap();
        history.insert(checked, Occurrence::plain(schema, 0), &all_known(&values));
    }
    history
}

#[test]
fn two_orders_for_one_item_say_nothing_of_each_other() {
    let history = two_orders();
    let parcel = [(AttributeId::new(PARCEL), Value::from(10))];
    assert_eq!(
        history.of(SessionId::ONLY).known(&parcel, AttributeId::new(ADDRESS), Wanted::All)[..],
        [&Value::from(100)]
    );
}

#[test]
fn a_parcel_cannot_contradict_its_order() {
    let values = [2, 11, 6].map(Value::from);
    let refusal = two_orders()
        .of(SessionId::ONLY)
        .check(SchemaId::new(PACK), &all_known(&values), &post())
        .err()
        .unwrap();
    assert_eq!((refusal.kind(), refusal.parameter()), (RejectionKind::Contradiction, Some("item")));
}

#[test]
fn a_busy_parcel_keeps_its_own_order_only() {
    let history = two_orders();
    let mut enactments = Enactments::new(history.of(SessionId::ONLY));
    enactments.keep(&[(AttributeId::new(PARCEL), Value::from(10))]);
    assert_eq!(enactments.rest(), [[[(AttributeId::new(ORDER), Value::from(2))]]]);
}
