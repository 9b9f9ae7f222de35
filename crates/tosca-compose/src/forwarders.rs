//! Who forwards each message.

use bspl_syntax::{MessageId, Protocol, RoleId};
use tosca_source::text::quoted;
use tosca_source::{Code, Error, Problem, Set, composed};

/// By message: its sender, unless a pair of names in `chosen` says otherwise.
pub(crate) fn forwarders(
    protocol: &Protocol,
    chosen: &[(String, String)],
) -> Result<Vec<RoleId>, Error> {
    let mut forwarders: Vec<_> = protocol.messages.iter().map(|message| message.sender).collect();
    for (message, role) in chosen {
        let namesakes = messages_named(protocol, &composed(message))?;
        let involved = namesakes
            .iter()
            .flat_map(|&id| [&protocol[id].sender].into_iter().chain(&protocol[id].recipients));
        let involved: Set<_> = involved.copied().collect();
        let Some(&forwarder) = involved.iter().find(|&&id| *protocol[id].name == *composed(role))
        else {
            let code = if protocol.role(&composed(role)).is_some() {
                Code::Forwarder
            } else {
                Code::UnknownRole
            };
            let problem = Problem::error(
                code,
                format!(
                    "`{role}` cannot forward `{message}`, since it neither sends nor receives it"
                ),
            )
            .at(protocol[namesakes[0]].location.clone())
            .help(format!(
                "the roles that can are {}",
                quoted(involved.iter().map(|&id| &protocol[id].name))
            ));
            return Err(problem.into());
        };
        for id in namesakes.into_iter().filter(|&id| protocol[id].involves(forwarder)) {
            forwarders[id.index()] = forwarder;
        }
    }
    Ok(forwarders)
}

fn messages_named(protocol: &Protocol, name: &str) -> Result<Vec<MessageId>, Problem> {
    let found = protocol.messages_named(name);
    if found.is_empty() {
        let names = protocol.messages.iter().map(|message| &*message.name);
        return Err(Problem::error(
            Code::UnknownMessage,
            format!("there is no message `{name}` to forward"),
        )
        .suggest(name, names));
    }
    Ok(found)
}
