//! One agent with many enactments open at once.

use std::hint::black_box;

use tosca::{Agent, Commitments, Message, Protocol, Synthesis};

use crate::Failure;

pub const BSPL: &str = "Purchase {
  roles Merchant, Customer
  parameters out order key, out item, out price, out sum, out parcel
  Merchant -> Customer: quote[out order, out item, out price]
  Customer -> Merchant: pay[in order, in price, out sum]
  Merchant -> Customer: ship[in order, in item, in sum, out parcel]
}
";

pub const CUPID: &str = "commitment Deliver Merchant to Customer
  create quote
  detach pay[, quote + 30 days] where sum >= price
  discharge ship[, pay + 30 days]";

pub fn commitments() -> Result<Commitments, Failure> {
    Ok(Commitments::parse(CUPID, &Protocol::parse(BSPL)?)?)
}

/// Every quote, then every payment, then every shipment, so that all the orders are open at once.
///
/// The messages share their strings, as those that the reference tool is given do.
pub fn messages(orders: usize) -> impl Iterator<Item = Message> {
    let start = |name| Message::new(name).with("order", 0);
    let steps = [
        start("quote").with("item", "lamp").with("price", 30),
        start("pay").with("price", 30).with("sum", 30),
        start("ship").with("item", "lamp").with("sum", 30).with("parcel", 0),
    ];
    steps.into_iter().flat_map(move |step| {
        (0..orders as i64).map(move |order| match step.clone().with("order", order) {
            ship if ship.name() == "ship" => ship.with("parcel", order),
            other => other,
        })
    })
}

/// The messages as an event log, four to a tick.
pub fn log(messages: &[Message]) -> String {
    let line = |(index, message): (i64, &Message)| {
        tosca::json::encode(&message.clone().stamped(index / 4)) + "\n"
    };
    (0..).zip(messages).map(line).collect()
}

/// Plays the customer, four messages to a tick, and takes every output.
pub fn play<M: std::borrow::Borrow<Message>>(
    synthesis: &Synthesis,
    messages: impl IntoIterator<Item = M>,
) -> Result<Agent, Failure> {
    let mut customer = Agent::new(synthesis, "Customer")?;
    for (index, message) in (0..).zip(messages) {
        let now = index / 4;
        let message = message.borrow();
        if message.name() == "pay" {
            customer.send(now, message)?;
        } else {
            customer.receive(now, message)?;
        }
        while black_box(customer.next_output()).is_some() {}
    }
    Ok(customer)
}
