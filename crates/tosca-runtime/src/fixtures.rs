//! A small protocol for the unit tests.

use std::sync::Arc;

use bspl_syntax::{MessageId, Specification};
use cupid_syntax::time::Tick;
use tosca_compose::{Input, Options};
use tosca_source::{Limits, Source};

use crate::{Contract, Deployment};

const BSPL: &str = "Shop {
  roles Buyer, Seller, Bank
  parameters out order key, out sum, out parcel
  private line, coupon
  Buyer -> Seller: open[out order]
  Buyer -> Seller: add[in order, out line key]
  Buyer -> Seller: redeem[in order, out coupon key]
  Buyer -> Bank: pay[in order, out sum]
  Seller -> Buyer: ship[in order, out parcel]
}";

const CUPID: &str = "
commitment Deliver Seller to Buyer  create open  detach pay  discharge ship[, pay + 10]
commitment Honour Seller to Buyer  create add and redeem  discharge ship";

/// The buyer forwards `pay` to the seller.
pub(crate) fn shop() -> Arc<Deployment> {
    let limits = Limits::default();
    let [bspl, cupid] =
        [BSPL, CUPID].map(|text| Source::decode("shop", text.as_bytes(), usize::MAX).unwrap());
    let specification = Specification::read(&bspl, &[], &limits).unwrap();
    let definition = specification.choose(None).unwrap();
    let vocabulary = tosca_rewrite::vocabulary(&definition.protocol);
    let syntax = cupid_syntax::parse(&cupid, &limits).unwrap();
    let model =
        cupid_syntax::resolve(&syntax, &cupid, Some(vocabulary), Tick::default(), &limits).unwrap();
    let contract = Contract::new(model, limits).unwrap();
    let input =
        Input { protocol: &definition.protocol, definitions: &specification.closure(definition) };
    let synthesis = tosca_compose::synthesize(
        input,
        &contract.model,
        &contract.plan,
        &Options::default(),
        &limits,
    );
    Arc::new(Deployment::new(Arc::new(synthesis.unwrap()), Arc::new(contract)))
}

pub(crate) fn message(deployment: &Deployment, name: &str) -> MessageId {
    let protocol = deployment.protocol();
    protocol.message_ids().find(|&id| &*protocol[id].name == name).unwrap()
}
