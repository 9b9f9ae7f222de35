//! A run as a Mermaid sequence diagram.

use std::collections::BTreeSet;

use bspl_syntax::{MessageId, Protocol, RoleId};
use tosca_source::Set;

use super::mermaid_text;
use crate::Action;

/// Who does what with which schema; a number that a send shares with its receptions; a label.
pub(crate) type Event = (RoleId, Action, MessageId, usize, String);

pub(crate) struct Sequence<'p> {
    protocol: &'p Protocol,
    roles: BTreeSet<RoleId>,
    body: String,
}

impl<'p> Sequence<'p> {
    /// Mermaid's arrows take no time. So a message that others overtake is a note where it is
    /// sent and a dashed arrow where it arrives, and one that never arrives ends in a cross.
    pub(crate) fn new(protocol: &'p Protocol, events: Vec<Event>) -> Self {
        let mut diagram = Self { protocol, roles: BTreeSet::new(), body: String::new() };
        let received: Set<_> = events
            .iter()
            .filter(|event| event.1 == Action::Receive)
            .map(|event| (event.3, event.0))
            .collect();
        let mut next = 0;
        while let Some((role, action, message, instance, label)) = events.get(next) {
            next += 1;
            if *action == Action::Receive {
                diagram.arrow(
                    protocol[*message].sender,
                    "-->>",
                    *role,
                    &format!("arrives: {label}"),
                );
                continue;
            }
            let at_once = events[next..]
                .iter()
                .take_while(|event| event.1 == Action::Receive && event.3 == *instance);
            let at_once: Vec<_> = at_once.map(|event| event.0).collect();
            next += at_once.len();
            let recipients = || protocol[*message].recipients.iter().copied();
            if at_once.is_empty() && recipients().any(|to| received.contains(&(*instance, to))) {
                diagram.roles.insert(*role);
                diagram.body +=
                    &format!("  Note over r{}: sends {}\n", role.index(), mermaid_text(label));
            }
            at_once.iter().for_each(|&to| diagram.arrow(*role, "->>", to, label));
            for to in recipients().filter(|&to| !received.contains(&(*instance, to))) {
                diagram.arrow(*role, "--x", to, &format!("{label}, not yet received"));
            }
        }
        diagram
    }

    fn arrow(&mut self, from: RoleId, arrow: &str, to: RoleId, label: &str) {
        self.roles.extend([from, to]);
        self.body +=
            &format!("  r{}{arrow}r{}: {}\n", from.index(), to.index(), mermaid_text(label));
    }

    /// Adds a highlighted note between two roles, or across all.
    pub(crate) fn mark(&mut self, between: Option<(RoleId, RoleId)>, lines: &[String]) {
        let ends = self.roles.first().copied().zip(self.roles.last().copied());
        let (a, b) = between.or(ends).unwrap_or((RoleId::new(0), RoleId::new(0)));
        self.roles.extend([a, b]);
        let (first, last) = (a.min(b).index(), a.max(b).index());
        self.body += "  rect rgb(255, 215, 215)\n";
        // A note each, because Mermaid wraps no text that has a line break of its own.
        for line in lines {
            let text = mermaid_text(&line.trim().replace('`', ""));
            self.body += &format!("  Note over r{first},r{last}:wrap: {text}\n");
        }
        self.body += "  end\n";
    }

    pub(crate) fn finish(self) -> String {
        let participant = |role: &RoleId| {
            format!(
                "  participant r{} as {}\n",
                role.index(),
                mermaid_text(&self.protocol[*role].name)
            )
        };
        format!(
            "sequenceDiagram\n{}{}",
            String::from_iter(self.roles.iter().map(participant)),
            self.body
        )
    }
}
