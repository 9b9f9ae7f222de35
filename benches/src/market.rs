//! A protocol of many deals, with a commitment about each.

/// Ten messages. If the courier is told of `order` in plain form, it can deliver while the shop
/// refunds.
const DEAL: &str = "
  Shop -> Client: quote#[in id, out price#]
  Client -> Shop: order#[in id, in price#, out address#]
  Client -> Bank: pay#[in id, in price#, in address#, out sum#]
  Bank -> Shop: credit#[in id, in sum#, out note#]
  Shop -> Client: refund#[in id, in address#, in note#, out way#, out outcome#]
  Shop -> Courier: hand#[in id, in address#, in note#, out way#]
  Courier -> Client: deliver#[in id, in address#, out outcome#]
  Client -> Bank: rate#[in id, in outcome#, out stars#]
  Bank -> Shop: relay#[in id, in stars#, out review#]
  Shop -> Client: thank#[in id, in review#, out thanks#]";

const PLAIN: &str = "commitment Serve# Shop to Client
  create quote#
  detach pay#[, quote# + 10] where sum# >= price#
  discharge deliver#[, pay# + 5] or refund#[, pay# + 9]\n";

const SEALED: &str = "commitment Carry# Courier to Client
  create order#
  detach pay#[, order# + 10]
  discharge deliver#[, pay# + 5]\n";

/// BSPL and Cupid. The commitments of the first `sealed` deals each need two sealed forwards.
pub fn market(deals: usize, sealed: usize) -> (String, String) {
    let fill = |text: &str, deal: usize| text.replace('#', &deal.to_string());
    let each = |text: &str| String::from_iter((0..deals).map(|deal| fill(text, deal)));
    let bspl = format!(
        "Market {{\n  roles Client, Shop, Bank, Courier\n  parameters out id key{}\n  private day{}\n  Client -> Shop: enter[out id, out day]{}\n}}\n",
        each(", out outcome#, out thanks#"),
        each(", price#, address#, sum#, note#, way#, stars#, review#"),
        each(DEAL)
    );
    (bspl, (0..deals).map(|deal| fill(if deal < sealed { SEALED } else { PLAIN }, deal)).collect())
}
