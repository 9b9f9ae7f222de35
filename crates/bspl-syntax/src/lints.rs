//! Warnings about protocols that are legal but probably not what was meant.

use tosca_source::text::join;
use tosca_source::{Code, Diagnostics, Problem, Set, Source};

use crate::{Adornment, Protocol, Visibility, ast};

pub(crate) fn unused(protocol: &Protocol, warnings: &mut Diagnostics) {
    let mut role_used = vec![false; protocol.roles.len()];
    let mut parameter_used = vec![false; protocol.parameters.len()];
    for message in &protocol.messages {
        let roles = message.recipients.iter().chain([&message.sender]);
        for role in roles {
            role_used[role.index()] = true;
        }
        for u in message.uses.iter() {
            parameter_used[u.parameter.index()] = true;
        }
    }
    for (role, _) in protocol.roles.iter().zip(role_used).filter(|(_, used)| !used) {
        let message = format!("role `{}` sends and receives nothing", role.name);
        warnings.push(Problem::warning(Code::UnusedRole, message).at(role.location.clone()));
    }
    for (parameter, used) in protocol.parameters.iter().zip(parameter_used) {
        if !used && parameter.visibility != Visibility::Nested {
            let message = format!("no message uses parameter `{}`", parameter.name);
            warnings.push(
                Problem::warning(Code::UnusedParameter, message).at(parameter.location.clone()),
            );
        }
    }
}

/// Warns if an argument has the name of another position, or the opposite adornment to its own.
pub(crate) fn argument_order(
    reference: &ast::Reference,
    target: &ast::Protocol,
    source: &Source,
    warnings: &mut Diagnostics,
) {
    let roles = target.roles.items.iter().map(|role| (role, None));
    let formals: Vec<_> =
        roles.chain(target.public.items.iter().map(|p| (&p.name, p.adornment))).collect();
    let names: Set<&str> = formals.iter().map(|(name, _)| &*name.text).collect();
    let suspect = reference.arguments.iter().zip(&formals).find(|(argument, (name, adornment))| {
        let opposed = matches!(
            (argument.adornment, adornment),
            (Some(Adornment::In), Some(Adornment::Out))
                | (Some(Adornment::Out), Some(Adornment::In))
        );
        opposed || argument.name != **name && names.contains(&*argument.name.text)
    });
    if let Some((argument, (name, adornment))) = suspect {
        let formal = ast::Parameter::new(*adornment, &name.text, false);
        let message =
            format!("the arguments look out of order: `{argument}` is passed as `{formal}`");
        let order = join(formals.iter().map(|formal| formal.0), ", ");
        warnings.push(
            Problem::warning(Code::ArgumentOrder, message)
                .at(source.at(argument.span))
                .help(format!("arguments bind by position: `{}({order})`", target.name)),
        );
    }
}
