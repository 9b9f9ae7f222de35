//! A run that shows something.

use std::fmt;
use std::sync::Arc;

use bspl_syntax::Protocol;
use tosca_explain::Listing;
use tosca_types::internal::key;

use crate::{Action, Key, Schema};

/// A legal run of a protocol. It displays as its numbered steps.
#[derive(Clone)]
pub struct Run {
    pub(crate) protocol: Arc<Protocol>,
    pub(crate) steps: Vec<tosca_verify::Step>,
}

impl Run {
    /// The whole run, in order.
    pub fn steps(&self) -> impl Iterator<Item = Step<'_>> {
        self.steps.iter().map(|step| Step { protocol: &self.protocol, step })
    }

    /// The run as a Mermaid sequence diagram.
    pub fn to_mermaid(&self) -> String {
        self.listing().diagram().finish()
    }

    fn listing(&self) -> Listing<'_> {
        Listing { protocol: &self.protocol, steps: &self.steps }
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            if self.steps.is_empty() {
                "(nothing is sent)".to_owned()
            } else {
                self.listing().to_string()
            }
            .trim_end(),
        )
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}\n")
    }
}

/// One event of a [`Run`] or a [`Counterexample`](crate::Counterexample).
#[derive(Clone, Copy)]
pub struct Step<'c> {
    pub(crate) protocol: &'c Protocol,
    pub(crate) step: &'c tosca_verify::Step,
}

impl<'c> Step<'c> {
    /// Who acts.
    pub fn role(&self) -> &'c str {
        &self.protocol[self.step.role].name
    }

    /// What they do.
    pub fn action(&self) -> Action {
        self.step.action
    }

    /// The message that is sent or received.
    pub fn schema(&self) -> Schema<'c> {
        Schema { protocol: self.protocol, id: self.step.message }
    }

    /// In a run with [several instances](crate::Verifier::instances), which binding of each key the
    /// message has, counting from 1.
    pub fn key(&self) -> Option<Key> {
        let pairs = self.step.keys.iter();
        let pairs = pairs.map(|&(parameter, binding)| {
            (self.protocol[parameter].name.clone(), (binding as u64).into())
        });
        (!self.step.keys.is_empty()).then(|| key(pairs))
    }

    /// In a [trap](crate::Judgment::trap), the tick at which it happens.
    pub fn time(&self) -> Option<i64> {
        self.step.time
    }

    /// In a [trap](crate::Judgment::trap), whether this is the step that rules out the discharge.
    pub fn is_point_of_no_return(&self) -> bool {
        self.step.is_point_of_no_return
    }
}

impl fmt::Debug for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Step")
            .field("role", &self.role())
            .field("action", &self.action())
            .field("schema", &self.schema())
            .finish()
    }
}
