//! Reading a node, by key or by party.

use tosca_history::Bindings;
use tosca_types::internal::{StandingParts, among, scope_parts, standing};
use tosca_types::{
    Draft, Instance, Key, Message, Notice, Obligation, Packet, Parties, Scope, Standing,
};

use super::Node;
use super::accounts::Label;
use super::sessions::SessionId;
use crate::agent::Agent;

/// A scope, resolved.
pub(super) struct Selection {
    /// In the order of their parties.
    pub sessions: Vec<SessionId>,
    pub within: Bindings,
    /// The enactment's label if the key names one, and otherwise empty.
    pub label: Label,
}

impl Node {
    pub(super) fn select(&self, scope: &Scope) -> Selection {
        let scope = scope_parts(scope);
        let within = scope
            .key
            .as_ref()
            .map_or(Some(Bindings::new()), |key| self.deployment.catalog.bindings(key));
        let Some(within) = within else {
            return Selection {
                sessions: Vec::new(),
                within: Bindings::new(),
                label: Label::new(),
            };
        };
        let label = self.label_of(&within);
        let of_party = scope.party.as_ref().map(|party| self.sessions.with_party(party));
        let mut sessions: Vec<_> = match (&scope.parties, of_party) {
            (Some(parties), _) => self.sessions.find(parties).into_iter().collect(),
            (None, Some(of_party))
                if label.is_empty() || of_party.len() < self.sessions.with_label(&label).len() =>
            {
                of_party.copied().collect()
            }
            _ if label.is_empty() => self.sessions.ids().collect(),
            _ => self.sessions.with_label(&label).to_vec(),
        };
        sessions.retain(|&id| {
            let session = &self.sessions[id];
            let has_party = |party: &str| session.parties.iter().any(|pair| pair.1 == party);
            scope.party.as_deref().is_none_or(has_party)
                && (label.is_empty() || session.accounts.contains_key(&label))
        });
        sessions.sort_unstable_by_key(|&id| &self.sessions[id].parties);
        Selection { sessions, within, label }
    }

    pub(super) fn label_of(&self, within: &Bindings) -> Label {
        let value = |key| Some(within.iter().find(|pair| pair.0 == key)?.1.clone());
        self.deployment
            .contract
            .model
            .common_keys
            .iter()
            .copied()
            .map(value)
            .collect::<Option<_>>()
            .unwrap_or_default()
    }

    fn read<T>(
        &self,
        scope: &Scope,
        of: impl Fn(&Agent, &Bindings) -> Vec<T>,
    ) -> Vec<(Parties, T)> {
        let Selection { sessions, within, .. } = self.select(scope);
        let mut found = Vec::new();
        for session in sessions.into_iter().map(|id| &self.sessions[id]) {
            found.extend(
                of(&session.agent, &within).into_iter().map(|item| (session.parties.clone(), item)),
            );
        }
        found
    }

    pub fn history(&self, scope: &Scope) -> Vec<(Parties, Message)> {
        self.read(scope, |agent, within| agent.history(within))
    }

    pub fn enabled(&self, scope: &Scope) -> Vec<(Parties, Draft)> {
        self.read(scope, |agent, within| agent.sender().enabled(within))
    }

    pub fn instances(&self, scope: &Scope) -> Vec<(Parties, Instance)> {
        self.read(scope, |agent, within| agent.observer.engine().instances(within))
    }

    pub fn obligations(&self, scope: &Scope) -> Vec<(Parties, Obligation)> {
        let by_role = self.read(scope, |agent, within| agent.observer.engine().obligations(within));
        let mut all: Vec<_> = by_role
            .into_iter()
            .map(|(parties, owed)| (parties.clone(), among(owed, &parties)))
            .collect();
        all.sort_by_key(|(_, owed)| owed.deadline().unwrap_or(i64::MAX));
        all
    }

    pub fn undelivered(&self, scope: &Scope) -> Vec<Packet> {
        let Selection { sessions, label, .. } = self.select(scope);
        let has_key = |packet: &&Packet| {
            scope_parts(scope)
                .key
                .as_ref()
                .is_none_or(|key| self.deployment.lies_under(packet.message(), key))
        };
        sessions
            .into_iter()
            .flat_map(|id| self.outbox.owed_under(id, &label))
            .filter(has_key)
            .cloned()
            .collect()
    }

    pub fn enactment_of(&self, message: &Message) -> Option<Key> {
        self.deployment.enactment_of(message)
    }

    pub fn unconfirmed(&self) -> impl Iterator<Item = &Notice> {
        self.unconfirmed.values()
    }

    pub fn standing(&self, scope: &Scope) -> Standing {
        let Selection { sessions, within, .. } = self.select(scope);
        let common = &self.deployment.contract.model.common_keys;
        let mut all = StandingParts {
            is_delivering: !self.undelivered(scope).is_empty(),
            ..StandingParts::default()
        };
        for session in sessions.into_iter().map(|id| &self.sessions[id]) {
            // Another enactment can always begin, so only those that are held are asked.
            let held = session.accounts.keys().filter(|_| within.is_empty());
            let held =
                held.map(|label| common.iter().copied().zip(label.iter().cloned()).collect());
            for keys in held.chain((!within.is_empty()).then(|| within.clone())) {
                let one = session.agent.standing(&keys);
                all.can_send |= one.can_send;
                all.may_receive |= one.may_receive;
                all.has_obligations |= one.has_obligations;
            }
        }
        standing(all)
    }
}
