//! A run that goes wrong.

use std::fmt;
use std::sync::Arc;

use bspl_syntax::{ParameterId, Protocol};
use tosca_explain::Story;
use tosca_types::internal::key;

use crate::{Action, Key, Schema};

/// A legal run that shows a protocol to be unsafe or stuck.
///
/// An unsafe run has no step to spare. A stuck run goes on until nothing more can happen. It
/// displays as its steps, followed by what went wrong.
#[derive(Clone)]
pub struct Counterexample {
    pub(crate) protocol: Arc<Protocol>,
    pub(crate) run: tosca_verify::Counterexample,
}

/// One event of a [`Counterexample`].
#[derive(Clone, Copy, Debug)]
pub struct Step<'c> {
    role: &'c str,
    action: Action,
    schema: Schema<'c>,
    keys: &'c [(ParameterId, usize)],
}

impl<'c> Step<'c> {
    /// Who acts.
    pub fn role(&self) -> &'c str {
        self.role
    }

    /// What they do.
    pub fn action(&self) -> Action {
        self.action
    }

    /// The message that is sent or received.
    pub fn schema(&self) -> Schema<'c> {
        self.schema
    }

    /// In a run with [several instances](crate::Verifier::instances), which binding of each key the
    /// message has, counting from 1.
    pub fn key(&self) -> Option<Key> {
        let pair = |&(parameter, binding): &(ParameterId, usize)| {
            (self.schema.protocol[parameter].name.clone(), (binding as u64).into())
        };
        (!self.keys.is_empty()).then(|| key(self.keys.iter().map(pair)))
    }
}

impl Counterexample {
    /// The whole run, in order.
    pub fn steps(&self) -> impl Iterator<Item = Step<'_>> {
        self.run.steps.iter().map(|step| Step {
            role: &self.protocol[step.role].name,
            action: step.action,
            schema: Schema { protocol: &self.protocol, id: step.message },
            keys: &step.keys,
        })
    }

    /// The parameters that are bound twice, or left unbound.
    pub fn parameters(&self) -> impl Iterator<Item = &str> {
        self.run.parameters.iter().map(|&parameter| &*self.protocol[parameter].name)
    }

    /// The run as a Mermaid sequence diagram.
    pub fn to_mermaid(&self) -> String {
        self.story().to_mermaid()
    }

    fn story(&self) -> Story<'_> {
        Story { protocol: &self.protocol, run: &self.run }
    }
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.story().fmt(f)
    }
}

impl fmt::Debug for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}\n")
    }
}
