//! A run that goes wrong, told for people.

use std::fmt;

use bspl_syntax::{Adornment, MessageId, Protocol};
use tosca_source::text::{counted, quoted};
use tosca_verify::{Blocked, Counterexample, Fault, Obstacle};

use crate::listing::{Listing, MOST_ITEMS};

/// It displays as the steps of the run, followed by what went wrong.
#[derive(Clone, Copy)]
pub struct Story<'a> {
    pub protocol: &'a Protocol,
    pub run: &'a Counterexample,
}

impl Story<'_> {
    /// The run as a Mermaid sequence diagram.
    pub fn to_mermaid(&self) -> String {
        let mut diagram = self.listing().diagram();
        diagram.mark(None, &self.fault());
        diagram.finish()
    }

    fn listing(&self) -> Listing<'_> {
        Listing { protocol: self.protocol, steps: &self.run.steps }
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
}

impl fmt::Display for Story<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.listing(), self.fault().join("\n"))
    }
}
