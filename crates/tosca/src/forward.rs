//! One forward of a synthesis, and why it is there.

use std::fmt;

use tosca_explain::{explain_forward, forward_summary};

use crate::synthesis::Shared;
use crate::{Schema, State};

/// A message by which a role passes a message on to another role.
#[derive(Clone, Copy)]
pub struct Forward<'s> {
    pub(crate) shared: &'s Shared,
    pub(crate) forward: &'s tosca_compose::Forward,
}

impl<'s> Forward<'s> {
    fn schema(&self) -> Schema<'s> {
        Schema { protocol: &self.shared.result.output, id: self.forward.route.forward }
    }

    /// Its name, such as `fwdBuyerSellerPay`.
    pub fn name(&self) -> &'s str {
        self.schema().name()
    }

    /// The name of the message that it passes on.
    pub fn message(&self) -> &'s str {
        &self.shared.result.output[self.forward.route.original].name
    }

    /// The parameters of that message that it passes on.
    pub fn carries(&self) -> impl Iterator<Item = &'s str> + use<'s> {
        let output = &self.shared.result.output;
        self.forward.route.passed(output).map(|parameter| &*output[parameter].name)
    }

    /// The role that sends it: the message's sender, or the chosen forwarder.
    pub fn sender(&self) -> &'s str {
        self.schema().sender()
    }

    /// The role that would otherwise not learn of the message.
    pub fn recipient(&self) -> &'s str {
        &self.shared.result.output[self.forward.route.to].name
    }

    /// Whether it carries copies under fresh names, because the parameters themselves would let
    /// its recipient make the protocol unsafe or stuck.
    pub fn is_sealed(&self) -> bool {
        self.forward.sealed.is_some()
    }

    /// The commitments that need it, by name, each with a lifecycle event that depends on it.
    pub fn needed_by(&self) -> impl Iterator<Item = (&'s str, State)> + use<'s> {
        let Shared { result, commitments, .. } = self.shared;
        self.forward.derivations.iter().map(|&d| {
            (&*commitments.contract.model[d.commitment].name, result.derivations.state(d))
        })
    }

    /// For people: the rules that lead to it from each commitment, and if it is sealed, the run
    /// that would otherwise go wrong.
    pub fn explain(&self) -> String {
        let Shared { result, commitments, .. } = self.shared;
        explain_forward(result, &commitments.contract.model, self.forward)
    }
}

impl fmt::Display for Forward<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&forward_summary(&self.shared.result, self.forward))
    }
}

impl fmt::Debug for Forward<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Forward({self})")
    }
}
