//! A run that goes wrong.

use std::fmt;
use std::sync::Arc;

use bspl_syntax::Protocol;
use tosca_explain::Story;

use crate::Step;

/// A legal run that shows a protocol to be unsafe or stuck.
///
/// An unsafe run has no step to spare. A stuck run goes on until nothing more can happen. It
/// displays as its steps, followed by what went wrong.
#[derive(Clone)]
pub struct Counterexample {
    pub(crate) protocol: Arc<Protocol>,
    pub(crate) run: tosca_verify::Counterexample,
}

impl Counterexample {
    /// The whole run, in order.
    pub fn steps(&self) -> impl Iterator<Item = Step<'_>> {
        self.run.steps.iter().map(|step| Step { protocol: &self.protocol, step })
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
