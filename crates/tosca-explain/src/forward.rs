//! Why a forward is there, and why it is sealed.

use cupid_syntax::Commitments;
use tosca_compose::{Forward, Reason, Synthesis};
use tosca_rewrite::Rule;

use crate::run::Story;

/// One line, such as `fwdBuyerSellerPay: pay from Buyer to Seller`.
pub fn forward_summary(synthesis: &Synthesis, forward: &Forward) -> String {
    let output = &synthesis.output;
    let route = &forward.route;
    format!(
        "{}: {} from {} to {}{}",
        output[route.forward].name,
        output[route.original].name,
        output[output[route.forward].sender].name,
        output[route.to].name,
        if route.sealed { ", sealed" } else { "" }
    )
}

/// The rules that lead to it from each commitment, and the run that its seal prevents.
pub fn explain_forward(synthesis: &Synthesis, model: &Commitments, forward: &Forward) -> String {
    let output = &synthesis.output;
    let route = &forward.route;
    let message = &output[route.forward];
    let mut text = forward_summary(synthesis, forward) + "\n";
    for &derivation in &forward.derivations {
        text += &format!("  for {}:\n", model[derivation.commitment].name);
        let mut steps = synthesis.derivations.steps(derivation, output, model);
        steps.push((
            Rule::R1,
            format!(
                "{} -> {}: {}",
                output[message.sender].name, output[route.to].name, message.name
            ),
        ));
        for (rule, instruction) in steps {
            text += &format!("    {rule:<6} {instruction}\n");
        }
    }
    if output[route.identifier].is_required() {
        let original = &output[route.original].name;
        text +=
            &format!("  its identifier is `out`, because every finished run sends {original}\n");
    }
    match &forward.sealed {
        Some(Reason::Breaks(failure)) => {
            let whose = if failure.is_enacted() {
                " of agents, who forward only what was sent"
            } else {
                ""
            };
            text += &format!("  it is sealed, because in plain form it allows this run{whose}:\n");
            if let Some((protocol, run)) = synthesis.explain(failure) {
                for line in (Story { protocol, run: &run }).to_string().lines() {
                    text += &format!("    {line}\n");
                }
            }
        }
        Some(Reason::Undecided(stop)) => {
            text += &format!("  it is sealed to be sure, because {stop}\n")
        }
        None => {}
    }
    text
}
