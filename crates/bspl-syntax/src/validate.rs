//! The rules that a flat protocol must keep.

use tosca_source::{Code, Diagnostics, Problem, Set, nearest};

use crate::{ParameterId, Protocol};

/// Reports a protocol without a public key, and says whether it has one.
pub(crate) fn public_key(protocol: &Protocol, errors: &mut Diagnostics) -> bool {
    let public = || protocol.parameters.iter().filter(|p| p.is_public());
    let keyed = public().any(|parameter| parameter.key);
    if !keyed {
        errors.push(
            Problem::error(Code::NoKey, format!("protocol `{}` has no public key", protocol.name))
                .at(public().next().map_or(&protocol.location, |first| &first.location).clone())
                .help("mark the parameter that identifies an enactment, as in `out id key`"),
        );
    }
    keyed
}

/// Checks declarations against what the messages bind, and that each message has a key.
pub(crate) fn bindings(
    protocol: &Protocol,
    undeclared: &[ParameterId],
    keyed: bool,
    errors: &mut Diagnostics,
    warnings: &mut Diagnostics,
) {
    let binders = protocol.binders();
    let is_bound = |id: ParameterId| !binders[id.index()].is_empty();
    let (private, unknown): (Set<ParameterId>, Set<ParameterId>) =
        undeclared.iter().partition(|&&id| is_bound(id));
    for &id in &unknown {
        let parameter = &protocol[id];
        let others = protocol.parameter_ids().filter(|other| !unknown.contains(other));
        errors.error(|| {
            let message = format!("`{}` is not declared, and no message binds it", parameter.name);
            Problem::error(Code::UnknownParameter, message)
                .at(parameter.location.clone())
                .help("declare it, or bind it with `out` in some message")
                .suggest(&parameter.name, others.map(|other| &*protocol[other].name))
        });
    }
    for parameter in private.iter().map(|&id: &ParameterId| &protocol[id]) {
        let message = format!("`{}` is not declared, so it is taken as private", parameter.name);
        let problem =
            Problem::warning(Code::Undeclared, message).help("add it to the `private` line");
        warnings.push(problem.at(parameter.location.clone()));
    }
    for (parameter, binders) in protocol.parameters.iter().zip(&binders) {
        let name = &parameter.name;
        match binders.first() {
            None if parameter.is_required() => errors.error(|| {
                let help = match nearest(name, private.iter().map(|&id| &*protocol[id].name)) {
                    Some(near) => format!("a message binds `{near}`; did you mean `{name}` there?"),
                    None if private.is_empty() => {
                        "bind it with `out` in some message, or declare it `opt`".to_owned()
                    }
                    None => {
                        let others = tosca_source::text::quoted(
                            private.iter().take(6).map(|&id| &protocol[id].name),
                        );
                        format!("was it renamed? Messages bind {others}, which nothing declares")
                    }
                };
                Problem::error(
                    Code::NeverBound,
                    format!("`{name}` is `out`, but no message binds it"),
                )
                .at(parameter.location.clone())
                .help(help)
            }),
            Some(&binder) if parameter.is_given() => errors.push(
                Problem::error(
                    Code::BoundInput,
                    format!("`{name}` is `in`, but `{}` binds it", protocol[binder].name),
                )
                .at(parameter.location.clone())
                .help("declare it `out`, or make it `in` in that message"),
            ),
            _ => {}
        }
    }
    for message in protocol.messages.iter().filter(|m| keyed && m.keys().next().is_none()) {
        // A misspelt key has been reported as such, and once is enough.
        if !message.uses.iter().any(|u| unknown.contains(&u.parameter)) {
            errors.push(
                Problem::error(Code::NoKey, format!("message `{}` carries no key", message.name))
                    .at(message.location.clone())
                    .help("add one of the protocol's keys, so that it belongs to an enactment"),
            );
        }
    }
}
