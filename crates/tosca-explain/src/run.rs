//! A run that goes wrong, told for people.

use std::fmt;

use bspl_syntax::{Adornment, MessageId, Protocol};
use tosca_source::text::{counted, join, quoted};
use tosca_types::Action;
use tosca_verify::{Blocked, Counterexample, Fault, Obstacle};

use crate::sequence::{Arrow, Sequence};

/// A long run is shown by its last steps, and a long list by its first items.
const MOST_STEPS: usize = 40;
const MOST_ITEMS: usize = 8;

/// It displays as the steps of the run, followed by what went wrong.
#[derive(Clone, Copy)]
pub struct Story<'a> {
    pub protocol: &'a Protocol,
    pub run: &'a Counterexample,
}

impl Story<'_> {
    /// The run as a Mermaid sequence diagram.
    pub fn to_mermaid(&self) -> String {
        let arrows = self.run.steps.iter().map(|step| Arrow {
            role: step.role,
            action: step.action,
            message: step.message,
            instance: step.instance,
            label: self.label(step),
        });
        let mut diagram = Sequence::new(self.protocol, &Vec::from_iter(arrows));
        diagram.mark(None, &self.fault());
        diagram.finish()
    }

    /// The message's name, and with several instances which one it is.
    fn label(&self, step: &tosca_verify::Step) -> String {
        let name = &self.protocol[step.message].name;
        let keys = step
            .keys
            .iter()
            .map(|&(key, binding)| format!("{}={binding}", self.protocol[key].name));
        if step.keys.is_empty() {
            name.to_string()
        } else {
            format!("{name}({})", join(keys, ", "))
        }
    }

    fn by(&self, id: MessageId) -> String {
        format!(
            "`{}` from {}",
            self.protocol[id].name, self.protocol[self.protocol[id].sender].name
        )
    }

    /// What went wrong, a line at a time.
    fn fault(&self) -> Vec<String> {
        let count = self.run.parameters.len();
        let more = if count > MOST_ITEMS {
            format!(" and {} more", count - MOST_ITEMS)
        } else {
            String::new()
        };
        let subject = format!(
            "{}{more} {}",
            quoted(self.run.parameters.iter().map(|&p| &self.protocol[p].name).take(MOST_ITEMS)),
            if count == 1 { "is" } else { "are" }
        );
        match &self.run.fault {
            Fault::BoundTwice(first, second) => vec![
                format!("{subject} bound twice:"),
                format!("  by {}, and by {}", self.by(*first), self.by(*second)),
            ],
            Fault::Unbound(blocked) => {
                let mut lines = vec![format!("Nothing more can happen, and {subject} unbound:")];
                lines.extend(blocked.iter().take(MOST_ITEMS).map(|blocked| self.obstacle(blocked)));
                lines.extend((blocked.len() > MOST_ITEMS).then(|| {
                    format!("  and {} blocked", counted(blocked.len() - MOST_ITEMS, "more message"))
                }));
                lines
            }
        }
    }

    fn obstacle(&self, &Blocked { message, obstacle }: &Blocked) -> String {
        let protocol = self.protocol;
        let schema = &self.protocol[message];
        let cause = match obstacle {
            Obstacle::Lacks(parameter) => format!("it never learns `{}`", protocol[parameter].name),
            Obstacle::NoOriginal => "it does not have the message to forward".to_owned(),
            Obstacle::KeyTaken(key, by) => {
                format!("`{}` has bound the key `{}`", protocol[by].name, protocol[key].name)
            }
            Obstacle::Knows(parameter, source) => {
                let adornment = schema
                    .uses
                    .iter()
                    .find(|u| u.parameter == parameter)
                    .map_or(Adornment::Nil, |u| u.adornment);
                let source = source.map_or("the start".to_owned(), |source| {
                    format!("`{}`", protocol[source].name)
                });
                format!("`{}` is `{adornment}`, but known from {source}", protocol[parameter].name)
            }
        };
        format!("  {} cannot send `{}`: {cause}", protocol[schema.sender].name, schema.name)
    }

    fn line(&self, step: &tosca_verify::Step) -> String {
        let protocol = self.protocol;
        let message = &self.protocol[step.message];
        if step.action == Action::Receive {
            return format!("{} receives {}", protocol[step.role].name, self.label(step));
        }
        let recipients = join(message.recipients.iter().map(|&role| &protocol[role].name), ", ");
        let bound =
            join(message.adorned(Adornment::Out).take(MOST_ITEMS).map(|p| &protocol[p].name), ", ");
        format!(
            "{} sends {} to {recipients}{}{bound}",
            protocol[step.role].name,
            self.label(step),
            if bound.is_empty() { "" } else { ", binding " }
        )
    }
}

impl fmt::Display for Story<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = &self.run.steps;
        let mut shown: Vec<_> =
            (1..).zip(all).filter(|(_, step)| step.essential || all.len() <= MOST_STEPS).collect();
        let skipped = shown.drain(..shown.len().saturating_sub(MOST_STEPS)).count();
        if skipped > 0 {
            writeln!(f, "({} not shown)", counted(skipped, "earlier step"))?;
        }
        let width = all.len().to_string().len();
        shown
            .iter()
            .try_for_each(|(number, step)| writeln!(f, "{number:>width$}. {}", self.line(step)))?;
        if let idle @ 1.. = all.len() - shown.len() - skipped {
            writeln!(f, "({} that the fault does not depend on)", counted(idle, "other step"))?;
        }
        f.write_str(&self.fault().join("\n"))
    }
}
