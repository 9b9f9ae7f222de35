//! Making an agent again from its journal.

use std::sync::Arc;

use bspl_syntax::{MessageId, RoleId};
use cupid_eval::message::{Parts, assemble};
use cupid_eval::{Key, Message, key};
use tosca_rewrite::message_of;
use tosca_source::{Error, Map, Problem};

use super::{Kind, Line, VERSION, header};
use crate::json::cause;
use crate::plan::{Content, Delivery};
use crate::{Agent, Output, Plan, Settings};

const HEADER_START: &[u8] = b"{\"tosca_journal\":";

/// The agent that wrote `journal`, and a warning if its last line was torn.
pub fn restore(
    plan: Arc<Plan>,
    role: RoleId,
    settings: Settings,
    journal: &[u8],
) -> Result<(Agent, Option<Problem>), Error> {
    let agent = Agent::new(plan, role, Settings { journal: false, withhold: false, ..settings });
    let mut restorer = Restorer { agent, owed: Map::default(), sequence: 0 };
    let (mut torn, mut started) = (None::<(usize, String)>, false);
    let fail = |number: usize, cause: &str| {
        Error::from(Problem::error("journal", format!("line {number} of the journal: {cause}")))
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
    agent.outputs.push_front(Output::Journal(format!("{fresh_line}{}", header(&agent))));
    let warning = |(number, _)| {
        Problem::warning(
            "torn-line",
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
        let (protocol, role) = (&self.agent.plan.protocol().name, self.agent.role());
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
        let (kind, now) =
            (line.entry.ok_or_else(|| lacks("entry"))?, line.now.ok_or_else(|| lacks("now")));
        let values = line.values.unwrap_or_default().0;
        let message = assemble(Parts {
            name: line.message.unwrap_or_default(),
            values,
            variant: line.variant,
            ..Parts::default()
        });
        let key = || key(cupid_eval::message::parts(&message).values.clone());
        match kind {
            Kind::Advanced => self.agent.advance(now?),
            Kind::Forgot => {
                let forgotten = key();
                self.agent.forget(&forgotten);
                let is_within = |own: &Key| {
                    forgotten.values().all(|(name, value)| own.get(name) == Some(value))
                };
                self.owed.retain(|(_, own, _), _| !is_within(own));
            }
            Kind::Transmitted => {
                let to = self
                    .agent
                    .plan
                    .protocol()
                    .role(&line.to.ok_or_else(|| lacks("to"))?)
                    .ok_or("its recipient is not a role")?;
                let schema = self
                    .agent
                    .plan
                    .catalog
                    .choose(&message, Ok)
                    .map_err(|rejection| rejection.to_string())?;
                self.owed.swap_remove(&(message_of(schema), key(), to));
            }
            Kind::Sent | Kind::Received => {
                let time = line.time.ok_or_else(|| lacks("time"))?;
                self.event(kind, &message, now?, time, line.sealed != Some(true))
                    .map_err(|rejection| rejection.to_string())?;
            }
        }
        while let Some(output) = self.agent.next_output() {
            if let Output::Transmit { message, .. } = output {
                self.sequence += 1;
                self.owed.extend(
                    self.agent
                        .plan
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
        time: i64,
        open: bool,
    ) -> Result<(), cupid_eval::Rejection> {
        let catalog = self.agent.evaluator.catalog();
        let (id, values): (MessageId, _) = catalog
            .choose(message, |schema| Ok((message_of(schema), catalog.values(schema, message)?)))?;
        if kind == Kind::Received {
            return self.agent.observe(now, time, &Content { message: id, values, open }).map(drop);
        }
        self.agent.plan.check_sender(id, self.agent.role)?;
        self.agent.emit(now, time, id, &values)
    }

    fn finish(mut self, settings: Settings) -> Agent {
        self.agent.settings = Settings { journal: true, ..settings };
        self.owed.sort_unstable_by(|_, a, _, b| a.0.cmp(&b.0));
        for ((original, _, to), (_, message)) in self.owed {
            match settings.withhold && !self.agent.plan.protocol()[original].involves(to) {
                true => self.agent.withheld.push(message),
                false => self.agent.outputs.push_back(Output::transmit(message)),
            }
        }
        self.agent
    }
}
