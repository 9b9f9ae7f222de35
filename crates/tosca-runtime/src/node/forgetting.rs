//! How a node gives memory back.

use tosca_history::{Bindings, named};
use tosca_types::{Packet, Scope};

use super::Node;
use super::accounts::Label;
use super::reading::Selection;
use super::sessions::SessionId;
use crate::entry::Entry;

impl Node {
    pub fn forget_finished(&mut self, before: i64) -> usize {
        let mut count = 0;
        for id in Vec::from_iter(self.sessions.ids()) {
            let undelivered = self.outbox.owed_in(id).map(Packet::message);
            let finished = self.sessions[id].agent.finished(before, undelivered);
            count += finished.len();
            self.drop_enactments(id, &finished.concat(), before);
        }
        count
    }

    /// Drops whole enactments, finished or not, with what is undelivered in them.
    pub fn forget(&mut self, scope: &Scope) -> usize {
        let Selection { sessions, within, label } = self.select(scope);
        let common = self.deployment.contract.model.common_keys.clone();
        let mut count = 0;
        for id in sessions {
            let mut labels = vec![label.clone()];
            if label.is_empty() {
                labels = self.sessions[id].accounts.keys().cloned().collect();
            }
            let mut doomed = Vec::new();
            for label in labels {
                let keys: Bindings = common.iter().copied().zip(label.iter().cloned()).collect();
                if within.iter().all(|pair| keys.contains(pair)) {
                    self.outbox.abandon(id, &label);
                    doomed.push(keys);
                }
            }
            count += doomed.len();
            // The horizon stays, or dropping one party's enactments would refuse others' messages.
            self.drop_enactments(id, &doomed, i64::MIN);
        }
        count
    }

    /// It moves the horizon past what it drops, but no further than `before`.
    fn drop_enactments(&mut self, id: SessionId, enactments: &[Bindings], before: i64) {
        let labels: Vec<_> = enactments.iter().map(|keys| self.label_of(keys)).collect();
        let Some(latest) = labels.iter().filter_map(|label| self.sessions.release(id, label)).max()
        else {
            return;
        };
        let horizon = latest.saturating_add(1).min(before);
        if horizon > self.horizon {
            self.horizon = horizon;
            self.note(Entry::Horizon(horizon));
        }
        for keys in enactments {
            self.sessions[id].agent.forget(&named(keys, &self.deployment.catalog.vocabulary));
        }
        if labels.iter().any(Label::is_empty) {
            self.sessions.recount(id);
        }
        self.collect(id);
        self.sessions.close_if_empty(id);
    }
}
