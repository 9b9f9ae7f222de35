//! A small sale that many tests share, and ways to drive it.

use tosca::{Agent, Commitments, Diagnostic, Error, Message, Output, Protocol, Synthesis};

pub(crate) const SALE: &str = "Sale {
  roles Buyer, Seller, Bank
  parameters out order key, out price, out sum, out parcel

  Seller -> Buyer: offer[out order, out price]
  Buyer -> Bank: pay[in order, in price, out sum]
  Seller -> Buyer: ship[in order, out parcel]
}
";

pub(crate) const DELIVER: &str = "commitment Deliver Seller to Buyer
  create offer
  detach pay[, offer + 10] where sum >= price
  discharge ship[, pay + 5]
";

pub(crate) const FLIGHT: [&str; 2] = [
    include_str!("../../../../examples/flight/flight.bspl"),
    include_str!("../../../../examples/flight/draft.cupid"),
];

pub(crate) fn commitments(bspl: &str, cupid: &str) -> Commitments {
    Commitments::parse(cupid, &Protocol::parse(bspl).unwrap()).unwrap()
}

pub(crate) fn synthesis(bspl: &str, cupid: &str) -> Synthesis {
    tosca::synthesize(&commitments(bspl, cupid)).unwrap()
}

pub(crate) fn agent(role: &str) -> Agent {
    Agent::new(&synthesis(SALE, DELIVER), role).unwrap()
}

pub(crate) fn offer(order: i64) -> Message {
    Message::new("offer").with("order", order).with("price", 30)
}

pub(crate) fn pay(order: i64) -> Message {
    Message::new("pay").with("order", order).with("sum", 30)
}

pub(crate) fn ship(order: i64) -> Message {
    Message::new("ship").with("order", order).with("parcel", "p")
}

/// An agent's outputs, sorted by kind.
#[derive(Default)]
pub(crate) struct Outputs {
    pub messages: Vec<Message>,
    pub changes: Vec<String>,
    pub journal: String,
}

pub(crate) fn drain(agent: &mut Agent) -> Outputs {
    let mut outputs = Outputs::default();
    while let Some(output) = agent.next_output() {
        match output {
            Output::Transmit { message, .. } => outputs.messages.push(message),
            Output::Change(change) => outputs.changes.push(change.to_string()),
            Output::Journal(text) => outputs.journal += &text,
            other => panic!("{other:?}"),
        }
    }
    outputs
}

pub(crate) fn texts(items: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

/// The code and line of each diagnostic.
pub(crate) fn places(diagnostics: &[Diagnostic]) -> Vec<(&str, usize)> {
    diagnostics.iter().map(|found| (found.code(), found.line().unwrap_or(0))).collect()
}

/// The code of the first error.
#[track_caller]
pub(crate) fn code<T>(result: Result<T, Error>) -> String {
    result.err().expect("it was accepted").diagnostics()[0].code().to_owned()
}
