//! Reading a node, by key or by party.
//!
//! Each reading first turns its scope into a [`Selection`], by way of an index, and then asks the
//! player about each selected session. So a question about one party or one order does not visit
//! the others.

use tosca_history::{Bindings, named};
use tosca_source::text::quoted;
use tosca_source::{Code, Problem, SessionId};
use tosca_types::internal::{StandingParts, among, scope_parts, standing};
use tosca_types::{
    Claim, Conflict, Draft, Instance, Key, Message, Notice, Obligation, Packet, Parties, Refusal,
    Scope, Standing,
};

use super::Node;
use crate::delivery::{Delivery, Label};

/// A scope, resolved.
pub(super) struct Selection {
    /// In the order of their parties.
    pub sessions: Vec<SessionId>,
    pub within: Bindings,
    /// The enactment's label if the key names one, and otherwise empty.
    pub label: Label,
}

impl Node {
    /// Fails if the scope names a parameter or a role that the protocol lacks.
    pub fn check_scope(&self, scope: &Scope) -> Result<(), Problem> {
        let deployment = &self.player.deployment;
        let scope = scope_parts(scope);
        if let Some(key) = &scope.key {
            deployment.contract.check_key(key)?;
        }
        let Some(parties) = &scope.parties else { return Ok(()) };
        for (role, _) in parties.iter() {
            deployment.role(role)?;
        }
        let roles = deployment.role_ids.keys();
        if parties.iter().len() != roles.len() {
            let text = format!("`parties` must name one party for each of {}", quoted(roles));
            return Err(Problem::error(Code::UnknownRole, text));
        }
        Ok(())
    }

    /// Whether the scope gives the name of a role where a party belongs. Parties may be named after
    /// their roles, so this is assumed only if the node is not, and knows no such party.
    fn takes_role_for_party(&self, scope: &Scope) -> bool {
        let scope = scope_parts(scope);
        let among = scope.parties.iter().flat_map(|parties| parties.iter().map(|pair| pair.1));
        let is_only_a_role = |name: &str| {
            self.player.deployment.role_ids.contains_key(name)
                && self.sessions.peer_named(name).is_none()
        };
        self.name() != self.role()
            && scope.party.as_deref().into_iter().chain(among).any(is_only_a_role)
    }

    /// Nothing is selected by a key that names a parameter that the protocol lacks.
    pub(super) fn select(&self, scope: &Scope) -> Option<Selection> {
        let scope = scope_parts(scope);
        let deployment = &self.player.deployment;
        let within = match &scope.key {
            Some(key) => deployment.contract.catalog().bindings(key)?,
            None => Bindings::new(),
        };
        let label = deployment.label_of_bindings(&within);
        let peer = match &scope.party {
            Some(name) => Some(self.sessions.peer_named(name)?),
            None => None,
        };
        let mut sessions: Vec<_> = match (&scope.parties, peer) {
            (Some(parties), _) => self.sessions.find(parties).into_iter().collect(),
            (None, Some(peer)) if label.is_empty() => self.sessions.with_peer(peer).collect(),
            (None, None) if label.is_empty() => self.sessions.ids(),
            (None, None) => self.accounts.sessions_with(&label).collect(),
            (None, Some(peer)) => {
                shorter(self.sessions.with_peer(peer), self.accounts.sessions_with(&label))
            }
        };
        sessions.retain(|&session| {
            peer.is_none_or(|peer| self.sessions.has_peer(session, peer))
                && (label.is_empty() || self.accounts.find(session, &label, None).is_some())
        });
        sessions.sort_unstable_by_key(|&session| self.sessions.parties(session));
        Some(Selection { sessions, within, label })
    }

    /// Asks each selected session.
    fn gather<T>(&self, scope: &Scope, ask: impl Fn(SessionId, &Selection) -> Vec<T>) -> Vec<T> {
        let Some(selection) = self.select(scope) else { return Vec::new() };
        selection.sessions.iter().flat_map(|&session| ask(session, &selection)).collect()
    }

    /// Likewise, and pairs each answer with the parties of its session.
    fn gather_with_parties<T>(
        &self,
        scope: &Scope,
        ask: impl Fn(SessionId, &Bindings) -> Vec<T>,
    ) -> Vec<(Parties, T)> {
        self.gather(scope, |session, selection| {
            let parties = self.sessions.parties(session);
            ask(session, &selection.within)
                .into_iter()
                .map(|item| (parties.clone(), item))
                .collect()
        })
    }

    pub fn history(&self, scope: &Scope) -> Vec<(Parties, Message)> {
        self.gather_with_parties(scope, |session, within| self.player.history(session, within))
    }

    pub fn provenance(&self, scope: &Scope) -> Vec<(Parties, Claim)> {
        self.gather_with_parties(scope, |session, within| {
            self.player.provenance(session, within, Some(self.sessions.parties(session)))
        })
    }

    pub fn enabled(&self, scope: &Scope) -> Vec<(Parties, Draft)> {
        self.gather_with_parties(scope, |session, within| {
            self.player.sender(session).enabled(within)
        })
    }

    pub fn instances(&self, scope: &Scope) -> Vec<(Parties, Instance)> {
        self.gather_with_parties(scope, |session, within| {
            self.player.engine().instances(session, within)
        })
    }

    pub fn obligations(&self, scope: &Scope) -> Vec<(Parties, Obligation)> {
        let mut all = self.gather_with_parties(scope, |session, within| {
            let mut owed = Vec::new();
            for by_role in self.player.engine().obligations(session, within) {
                let is_disputed = self.is_key_disputed(session, by_role.key());
                owed.push(among(by_role, self.sessions.parties(session), is_disputed));
            }
            owed
        });
        all.sort_by_key(|(_, owed)| owed.deadline().unwrap_or(i64::MAX));
        all
    }

    pub fn undelivered(&self, scope: &Scope) -> Vec<Packet> {
        self.gather(scope, |session, selection| {
            let owed = self.outbox.owed_under(session, &selection.label);
            owed.filter(|(delivery, _)| self.is_selected(delivery, selection))
                .map(|(_, packet)| packet.clone())
                .collect()
        })
    }

    pub fn refusals(&self, scope: &Scope) -> Vec<Refusal> {
        self.gather(scope, |session, selection| {
            let refused = self.outbox.refused_under(session, &selection.label);
            refused
                .filter(|(delivery, _)| self.is_selected(delivery, selection))
                .map(|(_, refusal)| refusal.clone())
                .collect()
        })
    }

    fn is_selected(&self, delivery: &Delivery, selection: &Selection) -> bool {
        let keys = self.player.deployment.keys_of(delivery);
        selection.within.iter().all(|pair| keys.contains(pair))
    }

    pub fn conflicts(&self, scope: &Scope) -> Vec<Conflict> {
        let key = &scope_parts(scope).key;
        let has_key = |claim: &Claim| {
            key.iter()
                .flat_map(Key::values)
                .all(|(name, value)| claim.message().get(name) == Some(value))
        };
        self.gather(scope, |session, selection| {
            let held = self.conflicts.under(session, &selection.label);
            held.filter(|conflict| has_key(conflict.first()) || has_key(conflict.second()))
                .cloned()
                .collect()
        })
    }

    pub fn enactments(&self, scope: &Scope) -> Vec<(Parties, Key)> {
        let deployment = &self.player.deployment;
        self.gather(scope, |session, selection| {
            let parties = self.sessions.parties(session);
            let labels = self.labels_in(session, selection).into_iter();
            let keys = labels.map(|label| {
                named(&deployment.bindings_of_label(&label), &deployment.catalog.vocabulary)
            });
            keys.map(|key| (parties.clone(), key)).collect()
        })
    }

    /// The labels of the enactments of a selected session that lie wholly in the selection.
    pub(super) fn labels_in(&self, session: SessionId, selection: &Selection) -> Vec<Label> {
        let mut labels = vec![selection.label.clone()];
        if selection.label.is_empty() {
            let accounts = self.accounts.of(session).into_iter();
            labels = accounts.map(|account| self.accounts.get(account).label.clone()).collect();
            labels.sort_unstable();
        }
        labels.retain(|label| {
            let keys = self.player.deployment.bindings_of_label(label);
            selection.within.iter().all(|pair| keys.contains(pair))
        });
        labels
    }

    pub fn enactment_of(&self, message: &Message) -> Option<Key> {
        self.player.deployment.enactment_of(message)
    }

    pub fn unconfirmed(&self) -> impl Iterator<Item = &Notice> {
        self.notices.unconfirmed()
    }

    pub fn standing(&self, scope: &Scope) -> Standing {
        let mut all = StandingParts {
            is_misnamed: self.check_scope(scope).is_err() || self.takes_role_for_party(scope),
            is_delivering: !self.undelivered(scope).is_empty(),
            ..StandingParts::default()
        };
        let Some(Selection { sessions, within, label }) = self.select(scope) else {
            return standing(all);
        };
        for session in sessions {
            let one = self.player.standing(session, &within);
            all.can_send |= one.can_send;
            all.may_receive |= one.may_receive;
            all.has_obligations |= one.has_obligations;
            all.awaits_deadline |= one.awaits_deadline;
            all.is_disputed |= self.is_disputed(session, &label);
        }
        standing(all)
    }
}

/// All of the shorter of two lists, without reading much further than that in the longer.
fn shorter<T>(mut first: impl Iterator<Item = T>, mut second: impl Iterator<Item = T>) -> Vec<T> {
    let (mut from_first, mut from_second) = (Vec::new(), Vec::new());
    loop {
        let Some(item) = first.next() else { return from_first };
        from_first.push(item);
        let Some(item) = second.next() else { return from_second };
        from_second.push(item);
    }
}
