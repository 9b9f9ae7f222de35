//! The agents of a node, one for each set of parties, and the ways to find them.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use bspl_syntax::RoleId;
use slab::Slab;
use smallvec::SmallVec;
use tosca_source::{Map, id};
use tosca_types::Parties;
use tosca_types::internal::party;

use super::accounts::{Account, Books, Label, Prices, Usage};
use crate::agent::Agent;
use crate::deployment::Deployment;

id!(pub(super) SessionId);

#[derive(Clone)]
pub(super) struct Session {
    pub parties: Parties,
    pub agent: Agent,
    /// As the node last saw it.
    pub deadline: Option<i64>,
    pub accounts: Map<Label, Account>,
    bookmarks: Vec<u32>,
    peer_of: Vec<usize>,
}

/// A party, for as long as any session has it.
#[derive(Clone)]
pub(super) struct Peer {
    pub name: Arc<str>,
    pub usage: Usage,
    sessions: BTreeSet<SessionId>,
}

#[derive(Clone)]
pub(super) struct Sessions {
    all: Slab<Session>,
    prices: Prices,
    peers: Slab<Peer>,
    by_name: Map<Arc<str>, usize>,
    by_parties: Map<Parties, SessionId>,
    by_label: Map<Label, SmallVec<[SessionId; 2]>>,
}

impl Index<SessionId> for Sessions {
    type Output = Session;

    fn index(&self, id: SessionId) -> &Session {
        &self.all[id.index()]
    }
}

impl IndexMut<SessionId> for Sessions {
    fn index_mut(&mut self, id: SessionId) -> &mut Session {
        &mut self.all[id.index()]
    }
}

impl Sessions {
    pub(super) fn new(deployment: &Deployment, role: RoleId) -> Self {
        Self {
            all: Slab::new(),
            prices: Prices::new(deployment, role),
            peers: Slab::new(),
            by_name: Map::default(),
            by_parties: Map::default(),
            by_label: Map::default(),
        }
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = SessionId> {
        self.all.iter().map(|(index, _)| SessionId::new(index))
    }

    pub(super) fn find(&self, parties: &Parties) -> Option<SessionId> {
        self.by_parties.get(parties).copied()
    }

    pub(super) fn with_party(&self, name: &str) -> impl ExactSizeIterator<Item = &SessionId> {
        self.by_name.get(name).map(|&peer| self.peers[peer].sessions.iter()).unwrap_or_default()
    }

    pub(super) fn with_label(&self, label: &Label) -> &[SessionId] {
        self.by_label.get(label).map_or(&[], |sessions| sessions)
    }

    /// `parties` has every role.
    pub(super) fn open(&mut self, parties: &Parties, agent: Agent) -> SessionId {
        let id = SessionId::new(self.all.vacant_key());
        let mut peer_of = Vec::new();
        for name in
            agent.deployment.protocol().roles.iter().filter_map(|role| party(parties, &role.name))
        {
            let peer = *self.by_name.entry(name.clone()).or_insert_with(|| {
                self.peers.insert(Peer {
                    name: name.clone(),
                    usage: Usage::default(),
                    sessions: BTreeSet::new(),
                })
            });
            self.peers[peer].sessions.insert(id);
            peer_of.push(peer);
        }
        self.by_parties.insert(parties.clone(), id);
        self.all.insert(Session {
            parties: parties.clone(),
            agent,
            deadline: None,
            accounts: Map::default(),
            bookmarks: Vec::new(),
            peer_of,
        });
        id
    }

    pub(super) fn close_if_empty(&mut self, id: SessionId) {
        if !self[id].accounts.is_empty() {
            return;
        }
        let session = self.all.remove(id.index());
        self.by_parties.swap_remove(&session.parties);
        // One party may play several roles.
        for peer in BTreeSet::from_iter(session.peer_of) {
            self.peers[peer].sessions.remove(&id);
            if self.peers[peer].sessions.is_empty() {
                self.by_name.swap_remove(&self.peers.remove(peer).name);
            }
        }
    }

    pub(super) fn split(&mut self, id: SessionId) -> (&mut Agent, Books<'_>) {
        let Session { agent, accounts, bookmarks, peer_of, .. } = &mut self.all[id.index()];
        let books = Books {
            session: id,
            prices: &self.prices,
            accounts,
            bookmarks,
            peer_of,
            peers: &mut self.peers,
            by_label: &mut self.by_label,
        };
        (agent, books)
    }

    /// Closes an account, and gives back what was charged to it. Returns its latest stamp.
    pub(super) fn release(&mut self, id: SessionId, label: &Label) -> Option<i64> {
        let session = &mut self.all[id.index()];
        let account = session.accounts.swap_remove(label)?;
        for (payer, usage) in account.charges {
            let peer = &mut self.peers[session.peer_of[payer.index()]];
            peer.usage = peer.usage.minus(usage);
        }
        let holders = &mut self.by_label[label];
        holders.retain(|holder| *holder != id);
        if holders.is_empty() {
            self.by_label.swap_remove(label);
        }
        Some(account.latest)
    }

    /// Charges for all of a history that has no accounts, in the order of its stamps.
    pub(super) fn recount(&mut self, id: SessionId) {
        let (agent, mut books) = self.split(id);
        let history = agent.observer.history();
        let mut events = Vec::new();
        for record in history.ids() {
            events.extend(history.events(record).iter().map(|&event| (record, event)));
        }
        events.sort_by_key(|(_, event)| event.time);
        for (record, event) in events {
            let values = history
                .values(record, &agent.deployment.catalog.vocabulary[event.schema].attributes);
            books.enter(event, &values, record);
        }
    }
}
