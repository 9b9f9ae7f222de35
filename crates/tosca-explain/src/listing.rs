//! The steps of a run, as numbered lines or as a diagram.

use std::fmt;

use bspl_syntax::{Adornment, Protocol};
use tosca_source::text::{counted, join};
use tosca_types::Action;
use tosca_verify::Step;

use crate::sequence::{Arrow, Sequence};

/// A long run is shown by its last steps, and a long list by its first items.
const MOST_STEPS: usize = 40;
pub(crate) const MOST_ITEMS: usize = 8;

const NO_RETURN: &str = "the step of no return";

#[derive(Clone, Copy)]
pub struct Listing<'a> {
    pub protocol: &'a Protocol,
    pub steps: &'a [Step],
}

impl<'a> Listing<'a> {
    pub fn diagram(&self) -> Sequence<'a> {
        let is_timed = self.is_timed();
        let arrows = self.steps.iter().map(|step| Arrow {
            role: step.role,
            action: step.action,
            message: step.message,
            instance: step.instance,
            label: self.label(step) + &time(step, is_timed),
            remark: step.is_point_of_no_return.then_some(NO_RETURN),
        });
        Sequence::new(self.protocol, &Vec::from_iter(arrows))
    }

    /// Times are shown only if they tell something.
    fn is_timed(&self) -> bool {
        self.steps.iter().any(|step| step.time.is_some_and(|time| time != 0))
    }

    /// The message's name, and with several instances which one it is.
    fn label(&self, step: &Step) -> String {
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

    fn line(&self, step: &Step, is_timed: bool) -> String {
        let protocol = self.protocol;
        let message = &protocol[step.message];
        let role = &protocol[step.role].name;
        let label = self.label(step);
        let time = time(step, is_timed);
        if step.action == Action::Receive {
            return format!("{role} receives {label}{time}");
        }
        let recipients = join(message.recipients.iter().map(|&role| &protocol[role].name), ", ");
        let bound =
            join(message.adorned(Adornment::Out).take(MOST_ITEMS).map(|p| &protocol[p].name), ", ");
        let binding = if bound.is_empty() { "" } else { ", binding " };
        format!("{role} sends {label} to {recipients}{time}{binding}{bound}")
    }
}

fn time(step: &Step, is_timed: bool) -> String {
    step.time.filter(|_| is_timed).map_or(String::new(), |time| format!(" at {time}"))
}

impl fmt::Display for Listing<'_> {
    /// Each line ends with a line break.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = self.steps;
        let mut shown: Vec<_> =
            (1..).zip(all).filter(|(_, step)| step.essential || all.len() <= MOST_STEPS).collect();
        let marked =
            shown.iter().position(|(_, step)| step.is_point_of_no_return).unwrap_or(shown.len());
        let skipped = shown.drain(..shown.len().saturating_sub(MOST_STEPS).min(marked)).count();
        if skipped > 0 {
            writeln!(f, "({} not shown)", counted(skipped, "earlier step"))?;
        }
        let width = all.len().to_string().len();
        let is_timed = self.is_timed();
        for (number, step) in &shown {
            write!(f, "{number:>width$}. {}", self.line(step, is_timed))?;
            if step.is_point_of_no_return {
                write!(f, "   <- {NO_RETURN}")?;
            }
            writeln!(f)?;
        }
        if let idle @ 1.. = all.len() - shown.len() - skipped {
            writeln!(f, "({} that the fault does not depend on)", counted(idle, "other step"))?;
        }
        Ok(())
    }
}
