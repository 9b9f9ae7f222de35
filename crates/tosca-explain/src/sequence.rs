//! A run as a Mermaid sequence diagram.

use std::collections::BTreeSet;

use bspl_syntax::{MessageId, Protocol, RoleId};
use tosca_source::Set;

use crate::mermaid::mermaid_text;
use tosca_types::{Action, Diagnostic, Misalignment, Remedy};

/// One send or reception.
pub struct Arrow {
    pub role: RoleId,
    pub action: Action,
    pub message: MessageId,
    /// A send shares this number with its receptions.
    pub instance: usize,
    pub label: String,
    /// It is highlighted just after the event.
    pub remark: Option<&'static str>,
}

pub struct Sequence<'p> {
    protocol: &'p Protocol,
    roles: BTreeSet<RoleId>,
    body: String,
}

impl<'p> Sequence<'p> {
    /// Mermaid's arrows take no time. So a message that others overtake is a note where it is
    /// sent and a dashed arrow where it arrives, and one that never arrives ends in a cross.
    pub fn new(protocol: &'p Protocol, events: &[Arrow]) -> Self {
        let mut diagram = Self { protocol, roles: BTreeSet::new(), body: String::new() };
        let received: Set<_> = events
            .iter()
            .filter(|event| event.action == Action::Receive)
            .map(|event| (event.instance, event.role))
            .collect();
        let mut next = 0;
        let mut remarked = 0;
        while let Some(Arrow { role, action, message, instance, label, .. }) = events.get(next) {
            diagram.remark_on(&events[remarked..next]);
            remarked = next;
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
                .take_while(|event| event.action == Action::Receive && event.instance == *instance);
            let at_once: Vec<_> = at_once.map(|event| event.role).collect();
            next += at_once.len();
            let recipients = || protocol[*message].recipients.iter().copied();
            if at_once.is_empty() && recipients().any(|to| received.contains(&(*instance, to))) {
                diagram.roles.insert(*role);
                diagram.body +=
                    &format!("  Note over r{}: sends {}\n", role.index(), mermaid_text(label));
            }
            for &to in at_once.iter() {
                diagram.arrow(*role, "->>", to, label);
            }
            for to in recipients().filter(|&to| !received.contains(&(*instance, to))) {
                diagram.arrow(*role, "--x", to, &format!("{label}, not yet received"));
            }
        }
        diagram.remark_on(&events[remarked..]);
        diagram
    }

    fn remark_on(&mut self, events: &[Arrow]) {
        for event in events {
            let Some(remark) = event.remark else { continue };
            let verb = if event.action == Action::Send { "Sending" } else { "Receiving" };
            self.mark(
                Some((event.role, event.role)),
                &[format!("{verb} {} is {remark}", event.label)],
            );
        }
    }

    fn arrow(&mut self, from: RoleId, arrow: &str, to: RoleId, label: &str) {
        self.roles.extend([from, to]);
        self.body +=
            &format!("  r{}{arrow}r{}: {}\n", from.index(), to.index(), mermaid_text(label));
    }

    pub fn mark_breach(&mut self, breach: &Diagnostic) {
        let line = breach.line().map_or("A line".to_owned(), |line| format!("Line {line}"));
        self.mark(None, &[format!("{line} breaks the protocol:"), breach.message().to_owned()]);
    }

    pub fn mark_misalignment(&mut self, found: &Misalignment, remedies: &[Remedy]) {
        let mut lines = vec![format!(
            "Misaligned: {}({}) is {} for {}, but not for {}",
            found.commitment(),
            found.key(),
            found.state(),
            found.aware(),
            found.unaware()
        )];
        lines.extend(remedies.iter().map(|remedy| format!("Ends when {remedy}")));
        self.mark(
            self.protocol.role(found.aware()).zip(self.protocol.role(found.unaware())),
            &lines,
        );
    }

    /// Adds a highlighted note between two roles, or across all.
    pub fn mark(&mut self, between: Option<(RoleId, RoleId)>, lines: &[String]) {
        let ends = self.roles.first().copied().zip(self.roles.last().copied());
        let (a, b) = between.or(ends).unwrap_or((RoleId::new(0), RoleId::new(0)));
        self.roles.extend([a, b]);
        let first = a.min(b).index();
        let last = a.max(b).index();
        self.body += "  rect rgb(255, 215, 215)\n";
        // A note each, because Mermaid wraps no text that has a line break of its own.
        for line in lines {
            let text = mermaid_text(&line.trim().replace('`', ""));
            self.body += &format!("  Note over r{first},r{last}:wrap: {text}\n");
        }
        self.body += "  end\n";
    }

    pub fn finish(self) -> String {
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
