//! What the verifier finds besides its verdicts.

use bspl_syntax::Protocol;
use tosca_source::text::quoted;
use tosca_source::{Code, Diagnostics, Problem};
use tosca_verify::{Analysis, Counterexample};

pub fn warn_of_unsent(protocol: &Protocol, analysis: &Analysis, warnings: &mut Diagnostics) {
    for (message, lacked) in analysis.never_sent(protocol) {
        let message = &protocol[message];
        let sender = &protocol[message.sender].name;
        let help = match lacked {
            Some(parameter) => format!("`{sender}` never learns `{}`", protocol[parameter].name),
            None => format!(
                "in no run does `{sender}` know every `in` while it knows no `out` or `nil`"
            ),
        };
        let text = format!("`{}` can never be sent in `{}`", message.name, protocol.name);
        warnings
            .push(Problem::warning(Code::NeverSent, text).at(message.location.clone()).help(help));
    }
}

pub fn unsafe_with_two(protocol: &Protocol, run: &Counterexample) -> Problem {
    let parameters = quoted(run.parameters.iter().map(|&parameter| &protocol[parameter].name));
    let text = format!(
        "with two instances of a sub-key, `{}` can give {parameters} two values",
        protocol.name
    );
    let last = run.steps.last().map_or(&protocol.location, |step| &protocol[step.message].location);
    Problem::warning(Code::UnsafeInstances, text)
        .at(last.clone())
        .help("give these messages the sub-key, or let one role send both; `--instances 2` makes this a failure")
}
