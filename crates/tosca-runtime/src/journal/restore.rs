//! Making an agent again from its journal.

use std::sync::Arc;

use bspl_syntax::RoleId;
use tosca_history::Occurrence;
use tosca_rewrite::message_of;
use tosca_source::{Code, Error, Map, Problem};
use tosca_types::internal::{MessageParts, assemble, key, parts};
use tosca_types::{Message, Output, Rejection};
use tosca_wire::cause;

use super::line::{Kind, Line, VERSION, header, write};
use crate::agent::{Agent, Settings, includes, transmit};
use crate::deployment::{Delivery, Deployment};

const HEADER_START: &[u8] = b"{\"tosca_journal\":";

/// The agent that wrote `journal`, and a warning if its last line was torn.
pub fn restore(
    deployment: Arc<Deployment>,
    role: RoleId,
    settings: Settings,
    journal: &[u8],
) -> Result<(Agent, Option<Problem>), Error> {
    let agent = Agent::new(deployment, role, Settings { withhold: false, ..settings });
    let mut restorer = Restorer { agent, owed: Map::default(), sequence: 0 };
    let mut torn = None::<(usize, String)>;
    let mut started = false;
    let fail = |number: usize, cause: &str| {
        Error::from(Problem::error(Code::Journal, format!("line {number} of the journal: {cause}")))
    };
    let journal = journal.strip_prefix("\u{feff}".as_bytes()).unwrap_or(journal);
    for (number, text) in (1..)
        .zip(journal.split(|&byte| byte == b'\n'))
        .filter(|(_, text)| !text.trim_ascii().is_empty())
    {
        match (serde_json::from_slice::<Line>(text), &torn) {
            // Each restart writes a header, so a torn line is the last one or comes just before one.
            (Ok(line), _) if line.tosca_journal.is_some() => {
                restorer.check_header(&line).map_err(|cause| fail(number, &cause))?;
                (torn, started) = (None, true);
            }
            (Err(error), _)
                if !error.is_data() && (started && torn.is_none() || could_be_header(text)) =>
            {
                _ = torn.get_or_insert((number, cause(&error)))
            }
            (_, Some((number, cause))) => {
                return Err(fail(*number, &format!("it is damaged, and is not the last: {cause}")));
            }
            _ if !started => {
                return Err(fail(
                    number,
                    "this is not a tosca journal, which starts with its version",
                ));
            }
            (Err(error), None) => return Err(fail(number, &cause(&error))),
            (Ok(line), None) => restorer.apply(line).map_err(|cause| fail(number, &cause))?,
        }
    }
    let mut agent = restorer.finish(settings);
    let fresh_line = if journal.last().is_none_or(|&byte| byte == b'\n') { "" } else { "\n" };
    agent
        .outputs
        .push_front(Output::Journal(format!("{fresh_line}{}", header(&agent.deployment, role))));
    let warning = |(number, _)| {
        Problem::warning(
            Code::TornLine,
            format!("line {number} of the journal was cut short, and is ignored"),
        )
    };
    Ok((agent, torn.map(warning)))
}

/// A crash can also leave zeros where the end of a file should be.
fn could_be_header(text: &[u8]) -> bool {
    text.iter().zip(HEADER_START).all(|(byte, expected)| byte == expected || *byte == 0)
}

struct Restorer {
    agent: Agent,
    /// What was queued and never transmitted, with its place in the queue.
    owed: Map<Delivery, (usize, Message)>,
    sequence: usize,
}

impl Restorer {
    fn check_header(&self, line: &Line) -> Result<(), String> {
        let protocol = &self.agent.deployment.protocol().name;
        let role = self.agent.role();
        match (line.tosca_journal, &line.protocol, &line.role) {
            (Some(version), ..) if version != VERSION => {
                Err(format!("it has version {version}, and this tosca reads version {VERSION}"))
            }
            (_, Some(p), Some(r)) if (p, r) == (protocol, role) => Ok(()),
            (_, Some(p), Some(r)) => {
                Err(format!("it is of `{r}` in `{p}`, not of `{role}` in `{protocol}`"))
            }
            _ => Err("the header lacks its protocol or role".to_owned()),
        }
    }

    fn apply(&mut self, line: Line) -> Result<(), String> {
        let lacks = |field: &str| format!("the entry lacks `{field}`");
        let kind = line.entry.ok_or_else(|| lacks("entry"))?;
        let now = line.now.ok_or_else(|| lacks("now"));
        let values = line.values.unwrap_or_default().0;
        let message = assemble(MessageParts {
            name: line.message.unwrap_or_default(),
            values,
            variant: line.variant,
            ..MessageParts::default()
        });
        let key = || key(parts(&message).values.clone());
        match kind {
            Kind::Advanced => self.agent.advance(now?),
            Kind::Forgot => {
                let forgotten = key();
                self.agent.forget(&forgotten);
                self.owed.retain(|delivery, _| !includes(&delivery.key, &forgotten));
            }
            Kind::Transmitted => {
                let to = self
                    .agent
                    .deployment
                    .protocol()
                    .role(&line.to.ok_or_else(|| lacks("to"))?)
                    .ok_or("its recipient is not a role")?;
                let schema = self
                    .agent
                    .deployment
                    .catalog
                    .choose(&message, Ok)
                    .map_err(|rejection| rejection.to_string())?;
                self.owed.swap_remove(&Delivery { message: message_of(schema), key: key(), to });
            }
            Kind::Sent | Kind::Received => {
                let time = line.time.ok_or_else(|| lacks("time"))?;
                let stamp = line.stamp.unwrap_or(time);
                self.event(kind, &message, now?, [time, stamp], line.sealed != Some(true))
                    .map_err(|rejection| rejection.to_string())?;
            }
        }
        while let Some(output) = self.agent.next_output() {
            if let Output::Transmit { message, .. } = output {
                self.sequence += 1;
                self.owed.extend(
                    self.agent
                        .deployment
                        .delivery(&message)
                        .map(|delivery| (delivery, (self.sequence, message))),
                );
            }
        }
        Ok(())
    }

    fn event(
        &mut self,
        kind: Kind,
        message: &Message,
        now: i64,
        [time, stamp]: [i64; 2],
        open: bool,
    ) -> Result<(), Rejection> {
        let agent = &mut self.agent;
        let catalog = agent.observer.contract().catalog();
        let (schema, values) = catalog.choose(message, |schema| {
            let values = catalog.arrange(schema, message)?;
            let message = &agent.deployment.protocol()[message_of(schema)];
            // Only a forward can leave values out, and only those that the agent does not need.
            let mut required = message
                .carried()
                .enumerate()
                .filter(|(_, u)| u.key || message.involves(agent.role))
                .map(|pair| pair.0)
                .chain(agent.observer.engine().schedule().required(schema));
            match required.find(|&position| values[position].is_none()) {
                Some(position) => {
                    Err(catalog.missing(schema, catalog.vocabulary[schema].attributes[position]))
                }
                None => Ok((schema, values)),
            }
        })?;
        if kind == Kind::Sent {
            agent.deployment.check_sender(message_of(schema), agent.role)?;
            return agent.emit(now, time, message_of(schema), &values);
        }
        let checked = agent.observer.check(schema, &values)?;
        agent.take_in(
            now,
            checked,
            Occurrence { open, ..Occurrence::plain(schema, time) },
            &values,
            stamp,
        );
        Ok(())
    }

    fn finish(mut self, settings: Settings) -> Agent {
        self.agent.settings = settings;
        self.agent.scribe = Some(write);
        self.owed.sort_unstable_by(|_, a, _, b| a.0.cmp(&b.0));
        for (delivery, (_, message)) in self.owed {
            let is_forward =
                !self.agent.deployment.protocol()[delivery.message].involves(delivery.to);
            if settings.withhold && is_forward {
                self.agent.withheld.push(message);
            } else {
                self.agent.outputs.push_back(transmit(message));
            }
        }
        self.agent
    }
}
