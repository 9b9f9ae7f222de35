//! The specification that the simulation runs, in each of its editions.
//!
//! The payment reaches the seller by a forward, from the buyer or from the bank. The bank's payout
//! repeats the sum, so two accounts of one payment can meet. An upgrade adds the message `remind`,
//! and the commitment `Insure`, for which each shipment must be forwarded to the bank.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use tosca::{Commitments, Protocol, Synthesis, Synthesizer};

const MESSAGES: &str = "
  Buyer -> Seller: open[out order]
  Buyer -> Seller: add[in order, out line key, out item]
  Buyer -> Seller: redeem[in order, out coupon key]
  Buyer -> Bank: pay[in order, out sum]
  Bank -> Seller: payout[in order, in sum, out transfer]
  Seller -> Buyer: ship[in order, in line key, in item, out parcel]
  Seller -> Buyer: cancel[in order, out stop]
  Buyer -> Seller: accept[in order, in stop, out dropped]";
const NEW_MESSAGE: &str = "Seller -> Buyer: remind[in order, out note]";

const COMMITMENTS: &str = "
commitment Deliver Seller to Buyer
  create add  detach pay[, add + 30]  discharge ship[, pay + 25] or cancel[, pay + 25]
commitment Honour Seller to Buyer  create add and redeem  discharge ship[, add + 40]
commitment Transfer Bank to Seller  create pay  discharge payout[, pay + 30]";
const NEW_COMMITMENT: &str =
    "commitment Insure Bank to Seller  create ship  discharge payout[, ship + 20]";

pub(super) const PAY_FORWARDERS: [&str; 2] = ["Buyer", "Bank"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edition {
    pub is_upgraded: bool,
    /// The role that tells the seller of the payment.
    pub pay_forwarder: &'static str,
}

static SYNTHESES: LazyLock<BTreeMap<Edition, Synthesis>> = LazyLock::new(|| {
    let mut syntheses = BTreeMap::new();
    for is_upgraded in [false, true] {
        for pay_forwarder in PAY_FORWARDERS {
            let edition = Edition { is_upgraded, pay_forwarder };
            syntheses.insert(edition, edition.synthesize());
        }
    }
    syntheses
});

impl Edition {
    pub(super) fn synthesis(self) -> &'static Synthesis {
        &SYNTHESES[&self]
    }

    fn synthesize(self) -> Synthesis {
        let (parameter, message, commitment) =
            if self.is_upgraded { (", note", NEW_MESSAGE, NEW_COMMITMENT) } else { ("", "", "") };
        let bspl = format!(
            "Trade {{
               roles Buyer, Seller, Bank
               parameters out order key, out sum, out parcel
               private line, item, coupon, transfer, stop, dropped{parameter}
               {MESSAGES}
               {message}
             }}"
        );
        let cupid = format!("{COMMITMENTS}\n{commitment}");
        let commitments = Commitments::parse(&cupid, &Protocol::parse(&bspl).unwrap()).unwrap();
        Synthesizer::new().forwarder("pay", self.pay_forwarder).synthesize(&commitments).unwrap()
    }

    /// Whether a role must come to know of a message. This is not read from the synthesis, so a
    /// forward that it lacks would show.
    pub(super) fn hears(self, role: &str, message: &str) -> bool {
        match role {
            "Buyer" => message != "payout",
            "Seller" => true,
            _ => matches!(message, "pay" | "payout") || self.is_upgraded && message == "ship",
        }
    }

    /// The role that forwards a message to `role`, if it comes by a forward.
    pub(super) fn forwarder(self, role: &str, message: &str) -> Option<&'static str> {
        match (role, message) {
            ("Seller", "pay") => Some(self.pay_forwarder),
            ("Bank", "ship") => Some("Seller"),
            _ => None,
        }
    }
}
