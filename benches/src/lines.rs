//! One agent with many lines open at once. It mirrors `orders`, with a second key.

use tosca::{Commitments, Message, Protocol};

use crate::Failure;

pub const BSPL: &str = "Purchase {
  roles Merchant, Customer
  parameters out order key, out line key, out item, out price, out sum, out parcel
  private stop
  Merchant -> Customer: open[out order]
  Merchant -> Customer: quote[in order, out line, out item, out price]
  Customer -> Merchant: pay[in order, in line, in price, out sum]
  Merchant -> Customer: ship[in order, in line, in item, in sum, out parcel]
  Merchant -> Customer: cancel[in order, out stop]
}
";

/// Its deadlines and its second alternative are the order's.
pub const CUPID: &str = "commitment Deliver Merchant to Customer
  create quote
  detach pay[, open + 30 days] where sum >= price
  discharge ship[, pay + 30 days] or cancel[, open + 9 days]";

const REFUND: &str = "commitment Refund Merchant to Customer
  create cancel
  detach open except ship[, cancel + 2 days]
  discharge ship[, quote + 30 days]";

pub const LINES_IN_AN_ORDER: usize = 4;

pub fn commitments() -> Result<Commitments, Failure> {
    Ok(Commitments::parse(CUPID, &Protocol::parse(BSPL)?)?)
}

/// With a commitment that each shipment of a cancelled order bears on.
pub fn commitments_with_refunds() -> Result<Commitments, Failure> {
    Ok(Commitments::parse(format!("{CUPID}\n{REFUND}"), &Protocol::parse(BSPL)?)?)
}

/// Every order, then every quote, payment and shipment, so that all the lines are open at once.
pub fn messages(lines: usize, lines_in_an_order: usize) -> impl Iterator<Item = Message> {
    let open = Message::new("open").with("order", 0);
    let orders = 0..lines.div_ceil(lines_in_an_order) as i64;
    let start = |name| Message::new(name).with("order", 0).with("line", 0);
    let steps = [
        start("quote").with("item", "lamp").with("price", 30),
        start("pay").with("price", 30).with("sum", 30),
        start("ship").with("item", "lamp").with("sum", 30).with("parcel", 7),
    ];
    let each_line = move |step: Message| {
        (0..lines).map(move |n| {
            let order = (n / lines_in_an_order) as i64;
            step.clone().with("order", order).with("line", (n % lines_in_an_order) as i64)
        })
    };
    orders
        .map(move |order| open.clone().with("order", order))
        .chain(steps.into_iter().flat_map(each_line))
}
