//! What the verifier finds out about forwards and commitments that their author should know.

use bspl_syntax::{MessageId, Protocol};
use cupid_syntax::Commitments;
use tosca_rewrite::message_of;
use tosca_source::{Code, Diagnostics, Problem};
use tosca_verify::{Analysis, Finding, Probe};

use crate::Route;

pub(crate) fn faults(protocol: &Protocol, input: &Analysis, warnings: &mut Diagnostics) {
    for (finding, property) in [(&input.safe, "safe"), (&input.live, "live")] {
        let problem = match finding {
            Finding::Holds => continue,
            Finding::Fails(_) => Problem::warning(
                Code::FaultyInput,
                format!("`{}` is not {property}, even without forwards", protocol.name),
            )
            .help("the fault is in the input, and synthesis does not repair it"),
            Finding::Undecided(stop) => Problem::warning(
                Code::Undecided,
                format!("it is not known whether `{}` is {property}: {stop}", protocol.name),
            )
            .help("every forward that could matter is sealed; a larger budget may decide it"),
        };
        warnings.push(problem.at(protocol.location.clone()));
    }
}

pub(crate) fn never_sent(model: &Commitments, input: &Analysis, warnings: &mut Diagnostics) {
    let is_dead = |message: MessageId| input.can_send[message.index()] == Some(false);
    let dead: Vec<_> = model
        .groups
        .iter()
        .map(|group| group.schemas.iter().all(|&s| is_dead(message_of(s))))
        .collect();
    for commitment in &model.all {
        for (group, location) in commitment.mentions.iter().filter(|(group, _)| dead[group.index()])
        {
            let message = format!(
                "`{}` names `{}`, which can never be sent",
                commitment.name, model[*group].name
            );
            warnings.push(Problem::warning(Code::NeverSent, message).at(location.clone()));
        }
    }
}

/// `route` is the forward that the probe is about.
pub(crate) fn probe(probe: Probe, route: &Route, output: &Protocol) -> Problem {
    let forward = &output[route.forward].name;
    let original = &output[route.original];
    match probe {
        Probe::Early { message, parameter } => {
            let role = &output[route.to].name;
            let early = &output[message];
            let text = format!(
                "`{forward}` lets `{role}` send `{}` earlier than the input allowed",
                early.name
            );
            let help = format!(
                "it tells `{role}` `{}`; if `{}` must wait, give it an `in` that the forward does not carry",
                output[parameter].name, early.name
            );
            Problem::warning(Code::EarlySend, text).at(early.location.clone()).help(help)
        }
        Probe::Unfounded { .. } => {
            let text = format!("`{forward}` could be sent although `{}` never was", original.name);
            let help = format!(
                "tosca's agents forward only what happened; to rule it out for others, let `{}` bind a parameter of its own",
                original.name
            );
            Problem::warning(Code::FalseForward, text).at(original.location.clone()).help(help)
        }
    }
}
