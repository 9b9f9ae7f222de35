//! Protocols and commitments written in code.

use tosca::Adornment::{In, Out};
use tosca::{Commitments, Edge, Formula, Protocol, State};

use crate::fixtures::*;

#[test]
fn built_input_is_the_same_as_its_text() {
    let sale = Protocol::builder("Sale")
        .roles(["Buyer", "Seller", "Bank"])
        .key(Out, "order")
        .parameter(Out, "price")
        .parameter(Out, "sum")
        .parameter(Out, "parcel")
        .message("Seller", ["Buyer"], "offer", [(Out, "order"), (Out, "price")])
        .message("Buyer", ["Bank"], "pay", [(In, "order"), (In, "price"), (Out, "sum")])
        .message("Seller", ["Buyer"], "ship", [(In, "order"), (Out, "parcel")])
        .build()
        .unwrap();
    let detach =
        Formula::message("pay").before(Edge::message("offer", 10)).provided("sum >= price");
    let discharge = Formula::message("ship").before(Edge::message("pay", 5));
    let deliver = Commitments::builder(&sale)
        .commitment(
            "Deliver",
            "Seller",
            "Buyer",
            Formula::message("offer"),
            Some(detach),
            discharge,
        )
        .build()
        .unwrap();
    assert_eq!([sale.to_string(), deliver.to_string()], [&SALE.replace("\n\n", "\n"), DELIVER]);
}

#[test]
fn a_reference_brings_its_protocol_along() {
    let shop = Protocol::builder("Shop")
        .roles(["C", "M", "B"])
        .key(Out, "id")
        .private("a")
        .private("b")
        .private("c")
        .reference(&Protocol::parse(SALE).unwrap(), ["C", "M", "B", "id", "a", "b", "c"])
        .build()
        .unwrap();
    assert_eq!(texts(shop.schemas())[1], "C -> B: pay[in id key, in a, out b]");
}

#[test]
fn a_private_key_is_a_key_of_the_messages_that_carry_it() {
    let protocol = Protocol::builder("P")
        .roles(["A", "B"])
        .key(Out, "id")
        .private_key("line")
        .message("A", ["B"], "m", [(Out, "id"), (Out, "line")]);
    assert_eq!(texts(protocol.build().unwrap().schemas()), ["A -> B: m[out id key, out line key]"]);
}

#[test]
fn formulas_keep_the_grouping_that_the_calls_had() {
    let m = Formula::message;
    let late = Formula::state(State::Created, "A").not_before(Edge::time(-3));
    let built = Commitments::builder(&Protocol::parse(SALE).unwrap())
        .commitment("A", "Seller", "Buyer", m("offer").or(m("pay")).and(m("ship")), None, m("ship"))
        .commitment(
            "B",
            "Seller",
            "Buyer",
            m("offer").except(m("pay").except(late)),
            None,
            m("ship"),
        )
        .build()
        .unwrap()
        .to_string();
    assert!(built.contains("create (offer or pay) and ship\n"), "{built}");
    assert!(built.contains("create offer except (pay except created(A)[-3, ])\n"), "{built}");
}

#[test]
fn a_name_cannot_smuggle_in_syntax() {
    assert_eq!(code(Protocol::builder("P").roles(["A, B"]).key(Out, "id").build()), "syntax");
    let sale = Protocol::parse(SALE).unwrap();
    let m = Formula::message;
    for create in [
        m("offer or pay"),
        m("offer").provided("1 = 1) or (pay"),
        m("offer").or(m("pay")).before(Edge::time(1)),
    ] {
        let built =
            Commitments::builder(&sale).commitment("K", "Seller", "Buyer", create, None, m("ship"));
        assert_eq!(code(built.build()), "syntax");
    }
}
