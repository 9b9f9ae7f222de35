//! Gives small numbers to the parties that a node deals with, and to each set of them.
//!
//! A *session* is one assignment of parties to roles, and a *peer* is one party. A shop that sells
//! to `north` and `south` through one bank has two sessions and three peers besides itself. The
//! history, the engine and the outbox all key their contents by these numbers, so a new party costs
//! a few entries here and nothing else. A number is used again once its session or peer is gone.

use std::collections::BTreeSet;
use std::sync::Arc;

use bspl_syntax::{Protocol, RoleId};
use slab::Slab;
use smallvec::SmallVec;
use tosca_source::text::quoted;
use tosca_source::{Map, SessionId, id};
use tosca_types::internal::{parties, party, reject};
use tosca_types::{Parties, Rejection, RejectionKind};

id!(pub(crate) PeerId);

/// Names are kept for as long as their enactments are, so their length is bounded.
const LONGEST_NAME: usize = 256;

#[derive(Clone)]
struct Session {
    parties: Parties,
    /// By role.
    peers: SmallVec<[PeerId; 4]>,
}

#[derive(Clone)]
pub(crate) struct Sessions {
    /// The names of the protocol's roles, and the node's own role and name.
    roles: Vec<Arc<str>>,
    own_role: RoleId,
    own_name: Arc<str>,
    sessions: Slab<Session>,
    by_parties: Map<Parties, SessionId>,
    names: Slab<Arc<str>>,
    by_name: Map<Arc<str>, PeerId>,
    memberships: BTreeSet<(PeerId, SessionId)>,
}

impl Sessions {
    pub(super) fn new(protocol: &Protocol, own_role: RoleId, own_name: Arc<str>) -> Self {
        Self {
            roles: protocol.roles.iter().map(|role| role.name.clone()).collect(),
            own_role,
            own_name,
            sessions: Slab::new(),
            by_parties: Map::default(),
            names: Slab::new(),
            by_name: Map::default(),
            memberships: BTreeSet::new(),
        }
    }

    pub(crate) fn ids(&self) -> Vec<SessionId> {
        self.sessions.iter().map(|(index, _)| SessionId::new(index)).collect()
    }

    pub(crate) fn find(&self, parties: &Parties) -> Option<SessionId> {
        self.by_parties.get(parties).copied()
    }

    pub(crate) fn parties(&self, session: SessionId) -> &Parties {
        &self.sessions[session.index()].parties
    }

    /// The peer that plays a role in a session.
    pub(super) fn peer(&self, session: SessionId, role: RoleId) -> PeerId {
        self.sessions[session.index()].peers[role.index()]
    }

    pub(super) fn peer_named(&self, name: &str) -> Option<PeerId> {
        self.by_name.get(name).copied()
    }

    pub(super) fn name(&self, peer: PeerId) -> &Arc<str> {
        &self.names[peer.index()]
    }

    /// The sessions in which a peer plays any role.
    pub(super) fn with_peer(&self, peer: PeerId) -> impl Iterator<Item = SessionId> {
        let from_first = self.memberships.range((peer, SessionId::new(0))..);
        from_first.take_while(move |pair| pair.0 == peer).map(|pair| pair.1)
    }

    pub(super) fn has_peer(&self, session: SessionId, peer: PeerId) -> bool {
        self.sessions[session.index()].peers.contains(&peer)
    }

    /// The session of these parties, or else the empty one that they would get.
    pub(super) fn find_or_next(&self, parties: &Parties) -> Result<SessionId, Rejection> {
        match self.find(parties) {
            Some(session) => Ok(session),
            None => self.check(parties).map(|_| SessionId::new(self.sessions.vacant_key())),
        }
    }

    /// The session of these parties, which is made if there is none.
    pub(crate) fn open(&mut self, given: &Parties) -> Result<SessionId, Rejection> {
        if let Some(session) = self.find(given) {
            return Ok(session);
        }
        let names = self.check(given)?;
        let session = SessionId::new(self.sessions.vacant_key());
        let mut peers = SmallVec::new();
        let mut pairs = Vec::new();
        for (role, name) in self.roles.iter().zip(names) {
            let known = self.by_name.entry(name.clone());
            let peer = *known.or_insert_with(|| PeerId::new(self.names.insert(name.clone())));
            self.memberships.insert((peer, session));
            peers.push(peer);
            // Sharing the text of each name saves most of a session's memory.
            pairs.push((role.clone(), self.names[peer.index()].clone()));
        }
        let parties = parties(pairs);
        self.by_parties.insert(parties.clone(), session);
        self.sessions.insert(Session { parties, peers });
        Ok(session)
    }

    /// The party of each role, if every role has one and the node plays its own.
    fn check<'p>(&self, parties: &'p Parties) -> Result<Vec<&'p Arc<str>>, Rejection> {
        let named = self.roles.iter().filter_map(|role| party(parties, role));
        let names: Vec<_> = named.filter(|name| (1..=LONGEST_NAME).contains(&name.len())).collect();
        if names.len() != self.roles.len() || parties.iter().len() != self.roles.len() {
            let cause = format!(
                "there must be one party, with a name of 1 to {LONGEST_NAME} bytes, for each of {}",
                quoted(&self.roles)
            );
            return Err(reject(RejectionKind::BadParties, None, cause));
        }
        if *names[self.own_role.index()] != self.own_name {
            let role = &self.roles[self.own_role.index()];
            let cause = format!("this node is `{}`, who must play `{role}`", self.own_name);
            return Err(reject(RejectionKind::BadParties, None, cause));
        }
        Ok(names)
    }

    /// Nothing else may still refer to the session.
    pub(super) fn close(&mut self, session: SessionId) {
        let Session { parties, peers } = self.sessions.remove(session.index());
        self.by_parties.swap_remove(&parties);
        for peer in peers {
            // One party may play several roles, and then comes up here more than once.
            let was_member = self.memberships.remove(&(peer, session));
            if was_member && self.with_peer(peer).next().is_none() {
                self.by_name.swap_remove(&self.names.remove(peer.index()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tosca_types::{Parties, RejectionKind};

    use super::Sessions;
    use crate::fixtures::shop;

    fn among(buyer: &str, bank: &str) -> Parties {
        Parties::new([("Seller", "shop"), ("Buyer", buyer), ("Bank", bank)])
    }

    #[test]
    fn a_peer_lasts_as_long_as_any_of_its_sessions() {
        let shop = shop();
        let mut sessions =
            Sessions::new(shop.protocol(), shop.role("Seller").unwrap(), "shop".into());
        let north = sessions.open(&among("north", "bank")).unwrap();
        let own_buyer = sessions.open(&among("bank", "bank")).unwrap();
        assert_eq!(sessions.open(&among("north", "bank")), Ok(north));

        sessions.close(north);
        assert_eq!(sessions.peer_named("north"), None);
        let bank = sessions.peer_named("bank").unwrap();
        assert_eq!(Vec::from_iter(sessions.with_peer(bank)), [own_buyer]);
        sessions.close(own_buyer);
        assert_eq!(sessions.peer_named("bank"), None);
    }

    #[test]
    fn parties_that_are_refused_leave_nothing_behind() {
        let shop = shop();
        let mut sessions =
            Sessions::new(shop.protocol(), shop.role("Seller").unwrap(), "shop".into());
        assert_eq!(
            sessions.open(&among("north", "")).unwrap_err().kind(),
            RejectionKind::BadParties
        );
        assert_eq!((sessions.ids(), sessions.peer_named("north")), (vec![], None));
    }
}
