//! What an application believes, if all that it knows is the notices that it was given.
//!
//! A notice may come again after a restart. It must then have the same number and say the same, and
//! any other notice must follow on from those before it.

use tosca::Notice;

use super::expected::{About, States};
use super::ledger::Enactment;

#[derive(Default)]
pub(super) struct Picture {
    /// In the order of their numbers, which start at 1.
    notices: Vec<Notice>,
    pub states: States,
}

impl Picture {
    /// Returns whether the notice is new.
    pub(super) fn take(&mut self, notice: &Notice) -> bool {
        let position = notice.number() as usize - 1;
        if let Some(earlier) = self.notices.get(position) {
            assert_eq!(earlier, notice, "a number was used twice");
            return false;
        }
        assert_eq!(position, self.notices.len(), "a notice was lost before {notice}");
        self.notices.push(notice.clone());

        let change = notice.change();
        let about = About {
            parties: notice.parties().clone(),
            commitment: change.commitment().to_owned(),
            key: change.key().clone(),
            state: change.state(),
        };
        let believed = match change.time() {
            Some(time) => self.states.insert(about, time),
            None => self.states.remove(&about),
        };
        assert_ne!(believed, change.time(), "{notice} is a repeat under a new number");
        assert_eq!(believed, change.previous(), "{notice} does not follow from the others");
        true
    }

    /// No notice tells of forgetting, since it is the application that asks for it.
    pub(super) fn forget(&mut self, enactment: &Enactment) {
        self.states.retain(|about, _| about.enactment() != *enactment);
    }
}
