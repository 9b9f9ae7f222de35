//! What is fixed when a host starts, and all its parts share.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use tosca::{Key, Message, Node, NodeBuilder, Parties, Rejection, RejectionKind, Synthesis};
use tosca_types::internal::{key, reject};
use tosca_types::text::printable;

use crate::clock::Clock;
use crate::repeats::Repeats;
use crate::{Warning, WarningKind, names};

/// Decides whether the host takes part in an enactment among some parties.
pub(crate) type Admit = Arc<dyn Fn(&Parties) -> bool + Send + Sync>;

/// What the builder can change.
#[derive(Clone)]
pub(crate) struct Options {
    pub node: NodeBuilder,
    pub clock: Clock,
    pub keep_finished: Duration,
    pub keep_idle: Duration,
    pub max_turns: usize,
    pub admit: Option<Admit>,
    pub on_warning: Arc<dyn Fn(&Warning) + Send + Sync>,
}

pub(crate) struct Settings {
    pub synthesis: Synthesis,
    pub party: String,
    /// A node that stays empty. It answers the questions that need no history.
    pub scout: Node,
    pub repeats: Repeats,
    pub options: Options,
}

impl Settings {
    pub(crate) fn journal_name(&self) -> String {
        names::of_journal(&self.party, self.synthesis.name(), self.scout.role())
    }

    /// Names the host at the start of a warning or an error.
    pub(crate) fn title(&self) -> String {
        format!("`{}` as `{}`", printable(&self.party), self.scout.role())
    }

    pub(crate) fn warn(&self, kind: WarningKind, text: impl Display) {
        let text = format!("{}: {}", self.title(), printable(&text.to_string()));
        // A panic has printed its own message, and must not end the task that happened to warn.
        _ = catch_unwind(AssertUnwindSafe(|| (self.options.on_warning)(&Warning { kind, text })));
    }

    /// The part of some named values that tells one enactment from another.
    pub(crate) fn enactment_in<'v>(&self, value: impl Fn(&str) -> Option<&'v tosca::Value>) -> Key {
        let names = self.synthesis.enactment_keys();
        key(names.filter_map(|name| Some((name.into(), value(name)?.clone()))))
    }

    /// The enactment that the application means to send a message in.
    pub(crate) fn enactment_of(
        &self,
        parties: &Parties,
        message: &Message,
    ) -> Result<Key, Rejection> {
        if let Some(key) = self.scout.enactment_of(message) {
            return Ok(key);
        }
        match self.synthesis.enactment_keys().find(|name| message.get(name).is_none()) {
            Some(name) if self.knows_name_of(parties, message) => {
                let cause = format!(
                    "`{}` lacks `{name}`, which says which enactment it is in",
                    message.name()
                );
                Err(reject(RejectionKind::MissingParameter, Some(name), cause))
            }
            // The node has the best words for whatever else is wrong.
            _ => self
                .scout
                .preview(0, parties, message)
                .map(|_| self.enactment_in(|name| message.get(name))),
        }
    }

    fn knows_name_of(&self, parties: &Parties, message: &Message) -> bool {
        !self
            .scout
            .preview(0, parties, message)
            .is_err_and(|why| why.kind() == RejectionKind::UnknownMessage)
    }
}
