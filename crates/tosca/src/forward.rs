//! One forward of a synthesis, and why it is there.

use std::fmt;

use tosca_compose::Reason;
use tosca_rewrite::Rule;

use crate::synthesis::Shared;
use crate::{Counterexample, Schema, State};

/// A message by which a sender passes one of its messages on to another role.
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

    /// The role that sends both.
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
        self.forward
            .derivations
            .iter()
            .map(|&d| (&*commitments.model[d.commitment].name, result.derivations.state(d)))
    }

    /// For people: the rules that lead to it from each commitment, and if it is sealed, the run
    /// that would otherwise go wrong.
    pub fn explain(&self) -> String {
        let Shared { result, commitments, .. } = self.shared;
        let (model, route) = (&commitments.model, &self.forward.route);
        let mut text = format!("{self}\n");
        for &derivation in &self.forward.derivations {
            text += &format!("  for {}:\n", model[derivation.commitment].name);
            let last =
                (Rule::R1, format!("{} -> {}: {}", self.sender(), self.recipient(), self.name()));
            for (rule, instruction) in result
                .derivations
                .steps(derivation, &result.output, model)
                .into_iter()
                .chain([last])
            {
                text += &format!("    {rule:<6} {instruction}\n");
            }
        }
        if result.output[route.identifier].is_required() {
            text += &format!(
                "  its identifier is `out`, because every finished run sends {}\n",
                self.message()
            );
        }
        match (&self.forward.sealed, &result.plain) {
            (Some(Reason::Breaks(run)), Some(plain)) => {
                text += "  it is sealed, because in plain form it allows this run:\n";
                let run = Counterexample { protocol: plain.clone(), run: run.clone() };
                text.extend(run.to_string().lines().map(|line| format!("    {line}\n")));
            }
            (Some(Reason::Undecided(stop)), _) => {
                text += &format!("  it is sealed to be sure, because {stop}\n")
            }
            _ => {}
        }
        text
    }
}

impl fmt::Display for Forward<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sealed = if self.is_sealed() { ", sealed" } else { "" };
        write!(
            f,
            "{}: {} from {} to {}{sealed}",
            self.name(),
            self.message(),
            self.sender(),
            self.recipient()
        )
    }
}

impl fmt::Debug for Forward<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Forward({self})")
    }
}
