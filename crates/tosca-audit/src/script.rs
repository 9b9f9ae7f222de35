//! Runs the lines of a log through every role, up to the first breach.

use std::ops::ControlFlow;
use std::sync::Arc;

use bspl_syntax::RoleId;
use tosca_rewrite::message_of;
use tosca_runtime::Deployment;
use tosca_source::{Code, Diagnostic, Diagnostics, Error, Problem, Set};
use tosca_types::{Action, Clock, Rejection, RejectionKind};

use crate::log::{Doubts, Event, Log};
use crate::replay::{Replay, Step};

#[derive(Clone, Copy, Debug, Default)]
pub struct AuditOptions {
    pub clock: Clock,
    /// Lines after this time are skipped.
    pub at: Option<i64>,
    pub assume_delivery: bool,
}

pub(crate) struct Performance {
    pub replay: Replay,
    pub steps: Vec<Step>,
    pub breach: Option<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

pub(crate) struct Script<'a> {
    pub deployment: &'a Arc<Deployment>,
    pub log: &'a Log,
    pub options: AuditOptions,
}

impl Script<'_> {
    pub(crate) fn perform(&self) -> Result<Performance, Error> {
        let mut found = Diagnostics::new(&self.log.limits);
        let mut doubts = Doubts::new(&self.deployment.contract.model, self.log, &mut found);
        let mut has_receptions = false;
        let skipped = self.for_each(&mut found, |_, event, _, action, found| {
            has_receptions |= action == Action::Receive;
            doubts.look_at(event, self.log, found);
            ControlFlow::Continue(())
        })?;
        found.extend(skipped);
        let warnings = found.finish()?;

        // Clocks differ, so a line before `at` can depend on one after it. That is no breach.
        let true_breaches = self.options.at.map(|_| self.breaches_of_the_whole()).transpose()?;
        let mut replay = Replay::new(self.deployment.clone(), self.options.clock);
        let mut steps = Vec::new();
        let mut breach = None;
        self.for_each(
            &mut Diagnostics::new(&self.log.limits),
            |number, event, role, action, _| {
                if self.options.at.is_none_or(|at| event.time <= at)
                    && let Err(rejection) = self.play(&mut replay, event, role, action, &mut steps)
                    && true_breaches.as_ref().is_none_or(|lines| lines.contains(&number))
                {
                    breach = Some(self.breach(event, &rejection, has_receptions));
                    return ControlFlow::Break(());
                }
                ControlFlow::Continue(())
            },
        )?;
        Ok(Performance { replay, steps, breach, warnings })
    }

    fn breaches_of_the_whole(&self) -> Result<Set<usize>, Error> {
        let mut replay = Replay::new(self.deployment.clone(), self.options.clock);
        let mut breaches = Set::default();
        self.for_each(
            &mut Diagnostics::new(&self.log.limits),
            |number, event, role, action, _| {
                if self.play(&mut replay, event, role, action, &mut Vec::new()).is_err() {
                    breaches.insert(number);
                }
                ControlFlow::Continue(())
            },
        )?;
        Ok(breaches)
    }

    fn play(
        &self,
        replay: &mut Replay,
        event: &Event,
        role: RoleId,
        action: Action,
        steps: &mut Vec<Step>,
    ) -> Result<(), Rejection> {
        let step = replay.step(role, action, event)?;
        steps.push(step.clone());
        if self.options.assume_delivery && action == Action::Send {
            for &recipient in &self.deployment.protocol()[step.message].recipients {
                steps.push(replay.deliver(&step, recipient)?);
            }
        }
        Ok(())
    }

    fn breach(&self, event: &Event, rejection: &Rejection, has_receptions: bool) -> Diagnostic {
        let problem = self.log.refusal(event, rejection);
        if rejection.kind() == RejectionKind::NotKnown
            && !has_receptions
            && !self.options.assume_delivery
        {
            return problem.help("this log has no receptions; `--assume-delivery` has each message arrive as it is sent").finish();
        }
        problem.finish()
    }

    /// Visits each event that has a role and an action, with its number, and reports the others.
    fn for_each(
        &self,
        found: &mut Diagnostics,
        mut visit: impl FnMut(usize, &Event, RoleId, Action, &mut Diagnostics) -> ControlFlow<()>,
    ) -> Result<Option<Problem>, Error> {
        let mut number = 0;
        self.log.for_each(&self.deployment.catalog, &mut |event| {
            number += 1;
            match self.actor(event) {
                Ok((role, action)) => visit(number, event, role, action, found),
                Err(problem) => {
                    found.push(problem.at(self.log.location(event)));
                    // If the first event lacks them, the log was not written for a replay.
                    if number == 1 && event.role.is_none() {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    }
                }
            }
        })
    }

    fn actor(&self, event: &Event) -> Result<(RoleId, Action), Problem> {
        let assumed = self.options.assume_delivery.then_some(Action::Send);
        match (&event.role, event.action.or(assumed)) {
            (Some(role), Some(action)) => Ok((self.deployment.role(role)?, action)),
            (None, Some(Action::Send)) if self.options.assume_delivery => {
                let catalog = &self.deployment.catalog;
                let schema = catalog.choose(&event.message, |schema| catalog.arrange(schema, &event.message).map(|_| schema));
                let schema = schema.map_err(|rejection| Problem::error(Code::Refused, rejection.to_string()))?;
                Ok((self.deployment.protocol()[message_of(schema)].sender, Action::Send))
            }
            _ => Err(Problem::error(Code::Event, "a replay needs each event's `role` and `action`")
                .help(r#"add, say, "role": "Buyer", "action": "send"; or if all are sends, give `--assume-delivery`"#)),
        }
    }
}
