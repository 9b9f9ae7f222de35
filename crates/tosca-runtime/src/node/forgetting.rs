//! How a node gives memory back.
//!
//! Dropping an enactment takes three steps. Its events leave the history. Whatever was kept on their
//! account goes next: deliveries, refusals, conflicts and charges. Last, a horizon is set, so that a
//! late repeat does not start the enactment afresh.

use cupid_syntax::Value;
use tosca_history::{Bindings, named};
use tosca_rewrite::message_of;
use tosca_source::{Map, SessionId, Set};
use tosca_types::{Conflict, Scope};

use super::Node;
use super::conflicts::contradicted;
use super::disputes::cost_of;
use super::horizons::most_telling;
use super::prices::BYTES_FOR_A_MESSAGE;
use crate::delivery::Label;
use crate::entry::Entry;
use crate::player::Disuse;

/// The last is the one that counts. The others are there in case its clock was false.
const NEW_HORIZONS_AT_ONCE: usize = 3;

impl Node {
    pub fn forget_disused(&mut self, disuse: Disuse, before: i64) -> usize {
        let mut unconfirmed = Map::default();
        if disuse == Disuse::Idle {
            unconfirmed = self.keys_of_unconfirmed_notices();
        }
        let mut count = 0;
        let mut dropped = Vec::new();
        // The single horizons that are old enough can give way to the general one.
        let mut horizons = self.horizons.singles_until(before);
        for session in self.sessions.ids() {
            let mut busy = self.keys_in_use(session);
            busy.extend(unconfirmed.swap_remove(&session).into_iter().flatten());
            let disused = self.player.disused(session, disuse, before, &busy);
            count += disused.len();
            let keys = disused.concat();
            for keys in &keys {
                // Every stamp counts, because an enactment's latest may come from a false clock.
                let history = self.player.observer.history();
                for record in history.of(session).matching(keys) {
                    let events = history.events(record).iter();
                    horizons.extend(events.map(|event| event.time.saturating_add(1)));
                }
                self.player.observer.forget_matching(session, keys);
            }
            if !keys.is_empty() {
                dropped.push((session, keys));
            }
        }
        // The horizon is journalled first, so that no crash leaves something forgotten without it.
        for horizon in most_telling(horizons, NEW_HORIZONS_AT_ONCE) {
            // One below the present horizon is kept too, since that may turn out to be false.
            self.horizons.set_general(horizon);
            self.note(None, Entry::Horizon(horizon));
        }
        let long_ago = self
            .player
            .now()
            .saturating_sub_unsigned(self.settings.patience.max(self.settings.longest_retry));
        self.backlog.drop_untried_since(before.min(long_ago));
        for (session, all_keys) in dropped {
            let mut labels = Vec::new();
            for keys in &all_keys {
                let key = named(keys, &self.player.deployment.catalog.vocabulary);
                let label = self.player.deployment.label_of_bindings(keys);
                let is_disputed = self.is_disputed(session, &label);
                self.note(Some(session), Entry::Forgot { key: &key, horizon: None, is_disputed });
                labels.push(label);
            }
            // Without common keys they are all the same, empty label.
            labels.dedup();
            for label in labels {
                self.release(session, &label);
            }
            self.close_if_empty(session);
        }
        count
    }

    /// Drops whole enactments, finished or not, with what is undelivered in them.
    pub fn forget(&mut self, scope: &Scope) -> usize {
        let Some(selection) = self.select(scope) else { return 0 };
        let mut count = 0;
        for &session in &selection.sessions {
            for label in self.labels_in(session, &selection) {
                self.forget_one(session, label);
                count += 1;
            }
            self.close_if_empty(session);
        }
        count
    }

    fn forget_one(&mut self, session: SessionId, label: Label) {
        let keys = &self.player.deployment.bindings_of_label(&label);
        let latest = self.player.observer.forget_matching(session, keys);
        let horizon = latest.map(|latest| latest.saturating_add(1));
        let is_disputed = self.is_disputed(session, &label);
        self.release(session, &label);
        if let Some(horizon) = horizon {
            self.horizons.set_single(self.sessions.parties(session), label, horizon);
        }
        let key = named(keys, &self.player.deployment.catalog.vocabulary);
        self.note(Some(session), Entry::Forgot { key: &key, horizon, is_disputed });
    }

    /// The keys of what has yet to be delivered, and of refusals and conflicts yet to be confirmed.
    fn keys_in_use(&self, session: SessionId) -> Vec<Bindings> {
        let deployment = &self.player.deployment;
        let mut keys = Vec::new();
        for (delivery, _) in self.outbox.owed_under(session, &[]) {
            keys.push(deployment.keys_of(delivery));
        }
        for (delivery, refusal) in self.outbox.refused_under(session, &[]) {
            if !refusal.is_confirmed() {
                keys.push(deployment.keys_of(delivery));
            }
        }
        for conflict in
            self.conflicts.under(session, &[]).filter(|conflict| !conflict.is_confirmed())
        {
            keys.push(deployment.keys_in(conflict.first().message()));
        }
        keys
    }

    fn keys_of_unconfirmed_notices(&self) -> Map<SessionId, Vec<Bindings>> {
        let mut by_session = Map::<SessionId, Vec<Bindings>>::default();
        for notice in self.notices.unconfirmed() {
            let keys = self.player.deployment.catalog.bindings(notice.change().key());
            if let (Some(session), Some(keys)) = (self.sessions.find(notice.parties()), keys) {
                by_session.entry(session).or_default().push(keys);
            }
        }
        by_session
    }

    /// Drops what was kept under a label for events that have left the history.
    fn release(&mut self, session: SessionId, label: &[Value]) {
        let player = &self.player;
        self.outbox
            .abandon(session, label, |delivery| player.event_of(session, delivery).is_none());
        self.drop_orphaned_conflicts(session, label);
        if let Some(account) = self.accounts.find(session, label, None) {
            self.accounts.close(account);
        }
        // The account was the whole session's, and other enactments may remain in it.
        if label.is_empty() {
            self.open_accounts(session, |_| i64::MIN);
        }
    }

    pub(crate) fn drop_orphaned_conflicts(&mut self, session: SessionId, label: &[Value]) {
        let player = &self.player;
        let is_gone = |conflict: &Conflict| {
            let keys = player.deployment.keys_in(conflict.first().message());
            player.observer.history().of(session).matching(&keys).is_empty()
        };
        self.conflicts.abandon(session, label, is_gone);
    }

    /// Opens the accounts of a session that has none, and charges them for all that it holds.
    pub(crate) fn open_accounts(&mut self, session: SessionId, horizon_of: impl Fn(&Label) -> i64) {
        let Self { player, accounts, sessions, conflicts, .. } = self;
        let history = player.observer.history();
        let mut events = Vec::new();
        for record in history.of(session).ids() {
            events.extend(history.events(record).iter().map(|&event| (record, event)));
        }
        // Whoever comes first pays for the enactment.
        events.sort_by_key(|(_, event)| (event.arrival, event.time));
        for (record, event) in events {
            let values = player.values(record, event);
            let label = player.deployment.label_of_event(message_of(event.schema), &values);
            let found = accounts.find(session, &label, Some(record));
            let cost = accounts.cost(
                event.schema,
                BYTES_FOR_A_MESSAGE + player.bytes_carried(record, event, &values),
                found,
            );
            let account = found.unwrap_or_else(|| {
                let horizon = horizon_of(&label);
                accounts.open(session, label, horizon)
            });
            accounts.count(account, event.schema, record);
            accounts.lower_horizon(account, event.time);
            if let Some(role) =
                player.supplying_role(event.carrier).filter(|&role| role != player.role)
            {
                accounts.charge(account, sessions.peer(session, role), cost);
            }
        }
        let mut copied = Set::default();
        for conflict in conflicts.under(session, &[]) {
            let is_further_copy = !copied.insert(contradicted(conflict));
            let label =
                player.deployment.label_by_name(|name| conflict.second().message().get(name));
            let teller = sessions.peer_named(conflict.second().party());
            let teller = teller.filter(|&teller| sessions.has_peer(session, teller));
            if let (Some(account), Some(teller)) = (accounts.find(session, &label, None), teller) {
                accounts.charge(account, teller, cost_of(conflict, is_further_copy));
            }
        }
    }
}
