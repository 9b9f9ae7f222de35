//! What the application is given to act on.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tosca::{Claim, Conflict, Draft, Key, Message, Notice, Obligation, Parties, Refusal};

use crate::router::Router;
use crate::worker::{Agenda, Finished, Mailbox, Outlet};
use crate::{Error, ErrorKind};

/// The application's turn to act in one enactment. It is cheap to clone.
///
/// A turn comes when an enactment has changed, and has news or a message that the role may send. It
/// shows how things stand, so a handler that acts on that alone needs no memory of its own. An
/// enactment has one turn at a time, and different enactments have theirs side by side.
///
/// A turn comes again if it is not [confirmed](Turn::confirm), and after a restart each enactment
/// with a draft or unconfirmed news gets one. So a handler may see a notice twice, with the same
/// number, but it never misses one.
#[derive(Clone)]
pub struct Turn(Arc<Shared>);

struct Shared {
    agenda: Arc<Agenda>,
    origin: Origin,
    is_finished: AtomicBool,
}

/// The worker that a turn came from.
#[derive(Clone)]
pub(crate) struct Origin {
    pub router: Arc<Router>,
    pub mailbox: Mailbox,
    pub outlet: Arc<dyn Outlet>,
}

impl Shared {
    fn finish(&self, outcome: impl FnOnce() -> Result<(), String>) {
        if !self.is_finished.swap(true, Ordering::Relaxed) {
            // A worker that has stopped needs no word, since its successor gives the turn again.
            _ = self
                .origin
                .mailbox
                .finished
                .send(Finished { agenda: self.agenda.clone(), outcome: outcome() });
        }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.finish(|| Err("it panicked, or dropped its turn without confirming it".to_owned()));
    }
}

impl Turn {
    pub(crate) fn new(agenda: Agenda, origin: Origin) -> Self {
        Self(Arc::new(Shared {
            agenda: Arc::new(agenda),
            origin,
            is_finished: AtomicBool::new(false),
        }))
    }

    /// Whether its worker still holds the enactment.
    pub(crate) fn is_current(&self) -> bool {
        !self.0.origin.mailbox.finished.is_closed() && self.0.origin.outlet.is_current()
    }

    /// Drops a turn that no application is left to take, without calling that a failure.
    pub(crate) fn abandon(self) {
        self.0.is_finished.store(true, Ordering::Relaxed);
    }

    /// Who plays each role.
    pub fn parties(&self) -> &Parties {
        &self.0.agenda.enactment.parties
    }

    /// The values that tell the enactment from others among the same parties.
    pub fn key(&self) -> &Key {
        &self.0.agenda.enactment.key
    }

    /// What the role may send in it.
    pub fn drafts(&self) -> &[Draft] {
        &self.0.agenda.drafts
    }

    /// The first draft with this name, as a message that lacks only its `out`s.
    pub fn draft(&self, name: &str) -> Option<Message> {
        self.drafts().iter().map(Draft::message).find(|message| message.name() == name).cloned()
    }

    /// What the party owes and is owed in it, the most urgent first.
    pub fn obligations(&self) -> &[Obligation] {
        &self.0.agenda.obligations
    }

    /// Whether the party is the debtor in an obligation of this commitment.
    pub fn owes(&self, commitment: &str) -> bool {
        let party = &self.0.origin.router.settings.party;
        self.obligations()
            .iter()
            .any(|owed| owed.commitment() == commitment && owed.debtor() == party)
    }

    /// The changes since the last turn that was confirmed, oldest first.
    pub fn notices(&self) -> &[Notice] {
        &self.0.agenda.notices
    }

    /// The conflicts that have yet to be confirmed.
    pub fn conflicts(&self) -> &[Conflict] {
        &self.0.agenda.conflicts
    }

    /// The refusals that have yet to be confirmed.
    pub fn refusals(&self) -> &[Refusal] {
        &self.0.agenda.refusals
    }

    /// The messages of the enactment as they are now, each with who supplied it.
    pub async fn history(&self) -> Result<Vec<Claim>, Error> {
        let scope = self.0.agenda.enactment.scope();
        let claims = self.0.origin.mailbox.visit(move |node| node.provenance(&scope)).await;
        let claims = claims.ok_or_else(|| {
            Error::new(ErrorKind::Unavailable, "this host no longer holds the enactment")
        })?;
        Ok(claims.into_iter().map(|(_, claim)| claim).collect())
    }

    /// As [`Host::send`](crate::Host::send), among the parties of this turn.
    pub async fn send(&self, message: Message) -> Result<(), Error> {
        if !self.0.origin.outlet.is_current() {
            return Err(Error::new(
                ErrorKind::Unavailable,
                "this replica's lease has run out since the turn was given",
            ));
        }
        self.0.origin.router.send(self.parties(), message).await
    }

    /// Says that the turn has been acted on. Its notices, conflicts and refusals are confirmed, and the
    /// enactment's next turn comes when it next changes.
    pub fn confirm(&self) {
        self.0.finish(|| Ok(()));
    }

    /// Says that the turn could not be acted on. The reason becomes a warning, and the turn comes again
    /// after a wait that doubles from a tenth of a second to a minute. Dropping a turn does the same.
    pub fn fail(&self, reason: impl fmt::Display) {
        self.0.finish(|| Err(reason.to_string()));
    }
}

impl fmt::Debug for Turn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Turn")
            .field("parties", self.parties())
            .field("key", self.key())
            .field("drafts", &self.drafts())
            .field("notices", &self.notices())
            .finish_non_exhaustive()
    }
}
