//! The contradictions that a node has seen, by enactment.
//!
//! A peer repeats a packet until it is answered, and the network repeats some more. So a conflict is
//! known by who made its second claim and what that claim says, and a repeat adds nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use cupid_syntax::Value;
use tosca_source::{Map, SessionId, Set};
use tosca_types::internal::confirmed;
use tosca_types::{Conflict, Message};

use crate::delivery::Label;

/// A party, and what it said.
type Identity = (Arc<str>, Message);

#[derive(Clone, Default)]
pub(crate) struct Conflicts {
    /// No enactment is listed without a conflict.
    by_enactment: BTreeMap<(SessionId, Label), Held>,
}

#[derive(Clone, Default)]
struct Held {
    /// In the order of their arrival.
    conflicts: Map<Identity, Conflict>,
    /// For each, the party that made the second claim, and the message that it contradicted.
    contradicted: Set<Identity>,
}

impl Conflicts {
    pub(super) fn is_empty(&self) -> bool {
        self.by_enactment.is_empty()
    }

    pub(super) fn contains(
        &self,
        session: SessionId,
        label: &[Value],
        conflict: &Conflict,
    ) -> bool {
        let held = self.by_enactment.get(&(session, label.into()));
        held.is_some_and(|held| held.conflicts.contains_key(&identity(conflict)))
    }

    /// Whether the same party has contradicted the same message before.
    pub(super) fn has_same_first(
        &self,
        session: SessionId,
        label: &[Value],
        conflict: &Conflict,
    ) -> bool {
        let held = self.by_enactment.get(&(session, label.into()));
        held.is_some_and(|held| held.contradicted.contains(&contradicted(conflict)))
    }

    pub(crate) fn insert(&mut self, session: SessionId, label: Label, conflict: Conflict) {
        let held = self.by_enactment.entry((session, label)).or_default();
        held.contradicted.insert(contradicted(&conflict));
        held.conflicts.entry(identity(&conflict)).or_insert(conflict);
    }

    /// Returns whether the conflict was held, and had yet to be confirmed.
    pub(crate) fn confirm(
        &mut self,
        session: SessionId,
        label: Label,
        conflict: &Conflict,
    ) -> bool {
        let held = self.by_enactment.get_mut(&(session, label));
        match held.and_then(|held| held.conflicts.get_mut(&identity(conflict))) {
            Some(held) if !held.is_confirmed() => {
                *held = confirmed(held);
                true
            }
            _ => false,
        }
    }

    /// Those of one enactment, or with an empty label of a whole session.
    pub(crate) fn under(
        &self,
        session: SessionId,
        label: &[Value],
    ) -> impl Iterator<Item = &Conflict> {
        let from_first = self.by_enactment.range((session, Label::from(label))..);
        from_first
            .take_while(move |((own, keys), _)| *own == session && keys.starts_with(label))
            .flat_map(|(_, held)| held.conflicts.values())
    }

    /// Drops those of an enactment that `is_gone` picks.
    pub(super) fn abandon(
        &mut self,
        session: SessionId,
        label: &[Value],
        is_gone: impl Fn(&Conflict) -> bool,
    ) {
        let enactment = (session, Label::from(label));
        let Some(held) = self.by_enactment.get_mut(&enactment) else { return };
        held.conflicts.retain(|_, conflict| !is_gone(conflict));
        held.contradicted = held.conflicts.values().map(contradicted).collect();
        if held.conflicts.is_empty() {
            self.by_enactment.remove(&enactment);
        }
    }
}

fn identity(conflict: &Conflict) -> Identity {
    (conflict.second().party().into(), conflict.second().message().clone())
}

pub(super) fn contradicted(conflict: &Conflict) -> Identity {
    (conflict.second().party().into(), conflict.first().message().clone())
}

#[cfg(test)]
mod tests {
    use cupid_syntax::Value;
    use smallvec::smallvec;
    use tosca_source::SessionId;
    use tosca_types::internal::{ClaimParts, ConflictParts};
    use tosca_types::{Conflict, Message, Parties};

    use super::Conflicts;

    fn conflict(sum: i64, arrival: i64) -> Conflict {
        let claim = |sum: i64| {
            let message = Message::new("pay").with("order", 1).with("sum", sum);
            ClaimParts { message, party: "north".into(), forward: None, arrival }.into()
        };
        let parties = Parties::new([("Buyer", "north")]);
        ConflictParts {
            parties,
            first: claim(900),
            second: claim(sum),
            parameter: None,
            is_confirmed: false,
        }
        .into()
    }

    #[test]
    fn a_claim_that_comes_again_is_the_same_conflict_and_stays_confirmed() {
        let session = SessionId::ONLY;
        let label = || smallvec![Value::from(1)];
        let mut conflicts = Conflicts::default();
        conflicts.insert(session, label(), conflict(901, 5));
        assert!(conflicts.confirm(session, label(), &conflict(901, 5)));
        conflicts.insert(session, label(), conflict(901, 6));
        conflicts.insert(session, label(), conflict(902, 7));
        assert_eq!(
            Vec::from_iter(conflicts.under(session, &[]).map(Conflict::is_confirmed)),
            [true, false]
        );
    }
}
