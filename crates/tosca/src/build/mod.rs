//! Protocols and commitments written in code. They become text and are then read like any other,
//! so they get the same checks, and diagnostics can show the line at fault.

mod commitments;
mod protocol;

use tosca_source::lex::is_word;
use tosca_source::text::clipped;
use tosca_source::{Code, Name, Problem};

pub use commitments::{CommitmentsBuilder, Edge, Formula};
pub use protocol::ProtocolBuilder;

use crate::Error;

/// The first piece of a caller's text that would have been read as more than it was given as.
#[derive(Clone, Debug, Default)]
struct Misfit(Option<String>);

impl Misfit {
    fn require(&mut self, fits: bool, text: &str, what: &str) {
        if !fits && self.0.is_none() {
            self.0 = Some(format!("`{}` is not {what}", clipped(text, 80)));
        }
    }

    fn name(&mut self, name: &str) -> Name {
        self.require(is_word(name), name, "a name, which is made of letters, digits, `_` and `-`");
        name.into()
    }

    fn absorb(&mut self, other: Misfit) {
        self.0 = self.0.take().or(other.0);
    }

    fn check(&self) -> Result<(), Error> {
        self.0.as_ref().map_or(Ok(()), |message| Err(Problem::error(Code::Syntax, message).into()))
    }
}
