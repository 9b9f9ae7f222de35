//! Keeps any one party from filling a node's memory.
//!
//! Each enactment has an [`Account`], which lists what each peer has been charged in it. Each peer
//! also has a running total, and a message that would take that total past the quota is put off.
//! Closing the account of a forgotten enactment gives its charges back.
//!
//! For example, a buyer opens an order with 20 bytes of values, and is charged one enactment and 276
//! bytes. The bank then adds a message to the same order, and is charged only for its bytes. When
//! the order is forgotten, both totals return to what they were.
//!
//! If the protocol has no key that all its messages share, a whole session is one account.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};

use cupid_syntax::{SchemaId, Value};
use slab::Slab;
use smallvec::SmallVec;
use tosca_history::RecordId;
use tosca_source::{Rosters, SessionId, id};

use super::prices::{Counts, Prices, Usage};
use super::sessions::PeerId;
use crate::delivery::Label;

id!(pub(super) AccountId);

#[derive(Clone)]
pub(super) struct Account {
    session: SessionId,
    pub label: Label,
    /// An earlier enactment with this label may have had messages from before this time. Whatever
    /// is forgotten while this one is held cannot have been part of it, so the time never rises.
    pub horizon: i64,
    counts: Counts,
    charges: SmallVec<[(PeerId, Usage); 1]>,
}

/// A measure of which a peer has had all that it may.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Excess {
    pub measure: &'static str,
    pub quota: u64,
}

#[derive(Clone)]
pub(super) struct Accounts {
    prices: Prices,
    accounts: Slab<Account>,
    /// Ordered by the hash of the label, so that one search finds a label in every session.
    by_label: BTreeSet<(u64, SessionId, AccountId)>,
    hasher: RandomState,
    by_session: Rosters,
    /// By record of the history, the account that it last belonged to. This saves a search.
    bookmarks: Vec<AccountId>,
    /// By peer.
    totals: Vec<Usage>,
}

impl Accounts {
    pub(super) fn new(prices: Prices) -> Self {
        Self {
            prices,
            accounts: Slab::new(),
            by_label: BTreeSet::new(),
            hasher: RandomState::new(),
            by_session: Rosters::default(),
            bookmarks: Vec::new(),
            totals: Vec::new(),
        }
    }

    pub(super) fn get(&self, id: AccountId) -> &Account {
        &self.accounts[id.index()]
    }

    /// The account of an enactment. `record` is any record of it that the caller has at hand.
    pub(super) fn find(
        &self,
        session: SessionId,
        label: &[Value],
        record: Option<RecordId>,
    ) -> Option<AccountId> {
        let is_right = |id: &AccountId| {
            let account = self.accounts.get(id.index());
            account.is_some_and(|account| account.session == session && *account.label == *label)
        };
        let marked = record.and_then(|record| self.bookmarks.get(record.index()).copied());
        if let Some(id) = marked.filter(is_right) {
            return Some(id);
        }
        let hash = self.hasher.hash_one(label);
        let from_first = self.by_label.range((hash, session, AccountId::new(0))..);
        from_first
            .take_while(|entry| (entry.0, entry.1) == (hash, session))
            .map(|entry| entry.2)
            .find(is_right)
    }

    /// The sessions that have an enactment with this label.
    pub(super) fn sessions_with(&self, label: &[Value]) -> impl Iterator<Item = SessionId> {
        let hash = self.hasher.hash_one(label);
        let from_first = self.by_label.range((hash, SessionId::new(0), AccountId::new(0))..);
        let alike = from_first.take_while(move |entry| entry.0 == hash);
        alike.filter(move |entry| *self.get(entry.2).label == *label).map(|entry| entry.1)
    }

    pub(super) fn of(&self, session: SessionId) -> Vec<AccountId> {
        self.by_session.of(session).into_iter().map(AccountId::new).collect()
    }

    pub(super) fn has_none(&self, session: SessionId) -> bool {
        self.by_session.is_empty(session)
    }

    /// What a new event costs, given all its bytes and the account of its enactment if there is one.
    pub(super) fn cost(&self, schema: SchemaId, bytes: u64, account: Option<AccountId>) -> Usage {
        let counts = account.map(|id| &self.get(id).counts);
        Usage {
            enactments: account.is_none().into(),
            instances: self.prices.instances(schema, counts),
            bytes,
        }
    }

    /// A measure to which the cost adds nothing is not checked. So a peer that has opened all the
    /// enactments that it may can still finish them.
    pub(super) fn check(&self, payer: PeerId, cost: Usage, quota: Usage) -> Result<(), Excess> {
        // A peer that has never been charged has no total yet.
        let after = self.totals.get(payer.index()).copied().unwrap_or_default().plus(cost);
        if cost.enactments > 0 && after.enactments > quota.enactments {
            return Err(Excess { measure: "enactments", quota: quota.enactments });
        }
        if cost.instances > 0 && after.instances > quota.instances {
            return Err(Excess { measure: "instances", quota: quota.instances });
        }
        if cost.bytes > 0 && after.bytes > quota.bytes {
            return Err(Excess { measure: "bytes", quota: quota.bytes });
        }
        Ok(())
    }

    pub(super) fn open(&mut self, session: SessionId, label: Label, horizon: i64) -> AccountId {
        let hash = self.hasher.hash_one(&label[..]);
        let counts = self.prices.no_counts();
        let account = Account { session, label, horizon, counts, charges: SmallVec::new() };
        let id = AccountId::new(self.accounts.insert(account));
        self.by_label.insert((hash, session, id));
        self.by_session.insert(session, id.index());
        id
    }

    /// Notes that the enactment has a new event, which is kept in `record`.
    pub(super) fn count(&mut self, id: AccountId, schema: SchemaId, record: RecordId) {
        self.prices.count(&mut self.accounts[id.index()].counts, schema);
        if self.bookmarks.len() <= record.index() {
            self.bookmarks.resize(record.index() + 1, id);
        }
        self.bookmarks[record.index()] = id;
    }

    /// An enactment that holds a message must also take the answers to it, whose stamps are as late.
    pub(super) fn lower_horizon(&mut self, id: AccountId, stamp: i64) {
        let horizon = &mut self.accounts[id.index()].horizon;
        *horizon = stamp.min(*horizon);
    }

    pub(super) fn charge(&mut self, id: AccountId, payer: PeerId, cost: Usage) {
        if self.totals.len() <= payer.index() {
            self.totals.resize(payer.index() + 1, Usage::default());
        }
        self.totals[payer.index()] = self.totals[payer.index()].plus(cost);
        let charges = &mut self.accounts[id.index()].charges;
        match charges.iter_mut().find(|charge| charge.0 == payer) {
            Some((_, usage)) => *usage = usage.plus(cost),
            None => charges.push((payer, cost)),
        }
    }

    /// Gives back all that was charged to the account.
    pub(super) fn close(&mut self, id: AccountId) {
        let Account { session, label, charges, .. } = self.accounts.remove(id.index());
        self.by_label.remove(&(self.hasher.hash_one(&label[..]), session, id));
        self.by_session.remove(session, id.index());
        for (payer, usage) in charges {
            self.totals[payer.index()] = self.totals[payer.index()].minus(usage);
        }
    }
}

#[cfg(test)]
mod tests {
    use cupid_syntax::Value;
    use smallvec::smallvec;
    use tosca_rewrite::schema_of;
    use tosca_source::SessionId;

    use super::{Accounts, Excess, PeerId, Prices, Usage};
    use crate::fixtures::{message, shop};

    #[test]
    fn a_full_quota_stops_new_enactments_until_one_is_closed() {
        let shop = shop();
        let mut accounts = Accounts::new(Prices::new(&shop, shop.role("Seller").unwrap()));
        let [open, pay] = ["open", "pay"].map(|name| schema_of(message(&shop, name)));
        let [buyer, other] = [0, 1].map(PeerId::new);
        let quota = Usage { enactments: 1, instances: 0, bytes: 1_000 };
        let session = SessionId::new(3);

        let opening = accounts.cost(open, 276, None);
        assert_eq!(opening, Usage { enactments: 1, instances: 0, bytes: 276 });
        let order = accounts.open(session, smallvec![Value::from(7)], i64::MIN);
        accounts.charge(order, buyer, opening);
        assert_eq!(
            accounts.check(buyer, opening, quota),
            Err(Excess { measure: "enactments", quota: 1 })
        );
        assert_eq!(accounts.check(buyer, accounts.cost(pay, 300, Some(order)), quota), Ok(()));
        assert_eq!(accounts.check(other, opening, quota), Ok(()));

        assert_eq!(accounts.find(session, &[Value::from(7)], None), Some(order));
        assert_eq!(accounts.find(SessionId::new(2), &[Value::from(7)], None), None);
        accounts.close(order);
        assert_eq!(accounts.check(buyer, opening, quota), Ok(()));
        assert!(accounts.has_none(session));
    }
}
