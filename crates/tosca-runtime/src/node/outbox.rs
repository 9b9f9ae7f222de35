//! What a node has sent and nobody has answered, and when to send it again.
//!
//! Each party has a queue, and *rounds* in which the packets at its front are sent again. Every
//! round without an answer doubles the wait and halves the number of packets. So a party that never
//! answers ends up costing one packet for each longest wait.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use cupid_syntax::Value;
use tosca_source::Map;
use tosca_types::internal::party;
use tosca_types::{NodeOutput, Packet};

use super::sessions::SessionId;
use super::settings::NodeSettings;
use crate::deployment::Deployment;
use crate::transmission::Transmission;

/// The most packets that one round sends to one party.
const WIDEST_ROUND: usize = 1_024;

type Id = (SessionId, Transmission);

#[derive(Clone)]
pub(super) struct Outbox {
    settings: NodeSettings,
    /// In this order an enactment's packets lie together.
    owed: BTreeMap<Id, Owed>,
    queues: Map<Arc<str>, Queue>,
    rounds: BTreeSet<(i64, Arc<str>)>,
    next_place: u64,
}

#[derive(Clone)]
struct Owed {
    packet: Packet,
    to: Arc<str>,
    place: u64,
}

#[derive(Clone)]
struct Queue {
    /// By place: each packet, and when it was last sent.
    waiting: BTreeMap<u64, (Id, i64)>,
    next_round: i64,
    unanswered_rounds: u32,
    /// The last answer, or when there was first something to answer. `None` once it is reported.
    silent_since: Option<i64>,
}

impl Outbox {
    pub(super) fn new(settings: NodeSettings) -> Self {
        Self {
            settings,
            owed: BTreeMap::new(),
            queues: Map::default(),
            rounds: BTreeSet::new(),
            next_place: 0,
        }
    }

    fn after(&self, time: i64, unanswered_rounds: u32) -> i64 {
        let NodeSettings { first_retry, longest_retry, .. } = self.settings;
        let wait = first_retry.max(1).saturating_mul(2_u64.saturating_pow(unanswered_rounds));
        time.saturating_add_unsigned(wait.min(longest_retry).max(1))
    }

    /// Keeps a packet that was last sent at `sent`. Returns the party that it is for.
    pub(super) fn owe(
        &mut self,
        now: i64,
        sent: i64,
        session: SessionId,
        packet: &Packet,
        deployment: &Deployment,
    ) -> Arc<str> {
        let to = packet.role().and_then(|role| party(packet.parties(), role));
        let (Some(to), Some(transmission)) = (to, deployment.transmission(packet.message())) else {
            unreachable!("a node transmits only what its deployment made")
        };
        let id = (session, transmission);
        let place = self.next_place;
        self.next_place += 1;
        let next_round = self.after(sent, 0).max(now);
        let queue = self.queues.entry(to.clone()).or_insert_with(|| {
            self.rounds.insert((next_round, to.clone()));
            Queue { waiting: BTreeMap::new(), next_round, unanswered_rounds: 0, silent_since: None }
        });
        if queue.waiting.is_empty() {
            queue.unanswered_rounds = 0;
            // After a restart the time is not known until the first round.
            queue.silent_since = Some(if sent == now { now } else { i64::MAX });
        }
        queue.waiting.insert(place, (id.clone(), sent));
        if let Some(earlier) =
            self.owed.insert(id, Owed { packet: packet.clone(), to: to.clone(), place })
        {
            queue.waiting.remove(&earlier.place);
        }
        to.clone()
    }

    /// The packet that an answer settles, unless it is settled already.
    pub(super) fn answer(
        &mut self,
        now: i64,
        session: SessionId,
        transmission: Transmission,
    ) -> Option<Packet> {
        let Owed { packet, to, .. } = self.remove(&(session, transmission))?;
        let soon = self.after(now, 0);
        if let Some(queue) = self.queues.get_mut(&to) {
            queue.unanswered_rounds = 0;
            queue.silent_since = Some(now);
            if soon < queue.next_round {
                self.rounds.remove(&(std::mem::replace(&mut queue.next_round, soon), to.clone()));
                self.rounds.insert((soon, to));
            }
        }
        Some(packet)
    }

    fn remove(&mut self, id: &Id) -> Option<Owed> {
        let owed = self.owed.remove(id)?;
        // An empty queue stays until its round, since a busy party is soon sent more.
        self.queues[&owed.to].waiting.remove(&owed.place);
        Some(owed)
    }

    /// Gives up on the packets of one enactment.
    pub(super) fn abandon(&mut self, session: SessionId, label: &[Value]) {
        let ids: Vec<_> = self.under(session, label).map(|(id, _)| id.clone()).collect();
        for id in &ids {
            self.remove(id);
        }
    }

    fn under(&self, session: SessionId, label: &[Value]) -> impl Iterator<Item = (&Id, &Owed)> {
        let from_first = self.owed.range((session, Transmission::first_under(label))..);
        from_first.take_while(move |((own, transmission), _)| {
            *own == session && transmission.keys.starts_with(label)
        })
    }

    /// The packets of one enactment, or with an empty label of a whole session.
    pub(super) fn owed_under(
        &self,
        session: SessionId,
        label: &[Value],
    ) -> impl Iterator<Item = &Packet> {
        self.under(session, label).map(|(_, owed)| &owed.packet)
    }

    pub(super) fn owed_in(&self, session: SessionId) -> impl Iterator<Item = &Packet> {
        self.owed_under(session, &[])
    }

    pub(super) fn next_round(&self) -> Option<i64> {
        self.first_round().filter(|_| !self.owed.is_empty())
    }

    fn first_round(&self) -> Option<i64> {
        // At the end of time there is no later round to wait for.
        self.rounds.first().map(|round| round.0).filter(|&due| due < i64::MAX)
    }

    /// Plays each round that is due.
    pub(super) fn repeat(&mut self, now: i64, outputs: &mut VecDeque<NodeOutput>) {
        while self.first_round().is_some_and(|due| due <= now) {
            let Some((_, party)) = self.rounds.pop_first() else { break };
            if self.queues[&party].waiting.is_empty() {
                self.queues.swap_remove(&party);
                continue;
            }
            let has_sent = self.send_again(now, &party, outputs);
            let unanswered_rounds =
                self.queues[&party].unanswered_rounds.saturating_add(has_sent.into());
            let next_round = self.after(now, unanswered_rounds);
            let queue = &mut self.queues[&party];
            queue.unanswered_rounds = unanswered_rounds;
            queue.next_round = next_round;
            queue.silent_since = queue.silent_since.map(|since| since.min(now));
            if queue
                .silent_since
                .take_if(|since| since.saturating_add_unsigned(self.settings.patience) <= now)
                .is_some()
            {
                outputs.push_back(NodeOutput::Silent { party: party.clone() });
            }
            self.rounds.insert((next_round, party));
        }
    }

    /// Sends the packets that have waited longest, and puts them at the back.
    fn send_again(
        &mut self,
        now: i64,
        party: &Arc<str>,
        outputs: &mut VecDeque<NodeOutput>,
    ) -> bool {
        let first_wait = self.after(0, 0);
        let queue = &mut self.queues[party];
        let width = WIDEST_ROUND.checked_shr(queue.unanswered_rounds).unwrap_or(0).max(1);
        let before = outputs.len();
        while outputs.len() - before < width
            && let Some(front) = queue
                .waiting
                .first_entry()
                .filter(|front| front.get().1.saturating_add(first_wait) <= now)
        {
            let (id, _) = front.remove();
            let Some(owed) = self.owed.get_mut(&id) else { unreachable!("what waits is owed") };
            owed.place = self.next_place;
            self.next_place += 1;
            outputs
                .push_back(NodeOutput::Transmit { to: party.clone(), packet: owed.packet.clone() });
            queue.waiting.insert(owed.place, (id, now));
        }
        outputs.len() > before
    }
}
