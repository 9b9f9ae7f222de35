//! When to send an unanswered packet again.
//!
//! There are two reasons for a packet to be waiting, and they call for different timing.
//!
//! *Nothing has come back.* The party may be down, so the effort is limited for the party as a
//! whole. It has *rounds*, in each of which some of its packets are sent again. Every round without
//! an answer doubles the wait and halves the number of packets, and any answer undoes that. A party
//! that is gone ends up costing one packet for each longest wait.
//!
//! *The party has said "not yet".* Then it is alive, and only this packet has a problem. The packet
//! leaves the rounds, where it would take the place of others, and gets a timer of its own.
//!
//! With a first wait of 1, a lone packet that is sent at 0 and never answered goes out again at 1,
//! 3, 7, 15 and so on.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use slab::Slab;
use tosca_source::id;

use super::sessions::PeerId;
use super::settings::NodeSettings;

id!(
    /// Names a packet for as long as it waits.
    pub(super) Ticket
);

/// The most packets that one round sends to one party.
const WIDEST_ROUND: usize = 1_024;

/// After so many repeats a packet is no more likely to get through than any other.
const PROMISING_REPEATS: u8 = 3;

/// A packet's place in its party's queue, where the least goes first.
///
/// A node of an earlier release says nothing when a packet is over its quota. Hundreds of such
/// packets must not keep a new one waiting, so the new go before the old.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Promising { repeats: u8, newest_first: Reverse<u64> },
    InRotation { place: u64 },
}

#[derive(Clone, Copy)]
enum State {
    /// `sent` is unknown after a restart, and after the clock has been set back.
    Unanswered {
        turn: Turn,
        sent: Option<i64>,
    },
    Deferred {
        until: i64,
    },
}

#[derive(Clone)]
struct Waiting<P> {
    packet: P,
    to: PeerId,
    /// Packets that are sent together go in the order in which they were first sent.
    order: u64,
    state: State,
    deferrals: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Silence {
    Since(i64),
    /// The count starts at the next round, because the time is not known before then.
    Untimed,
    Reported,
}

/// A party with unanswered packets.
#[derive(Clone, Copy)]
struct Link {
    unanswered_packets: usize,
    unanswered_rounds: u32,
    next_round: i64,
    silence: Silence,
}

/// Something that the passing of time calls for.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Due<P> {
    Packet(PeerId, P),
    Silent(PeerId),
}

#[derive(Clone)]
pub(super) struct Pacing<P> {
    settings: NodeSettings,
    waiting: Slab<Waiting<P>>,
    queues: BTreeMap<(PeerId, Turn), Ticket>,
    /// By peer.
    links: Vec<Option<Link>>,
    rounds: BTreeSet<(i64, PeerId)>,
    /// By time and then order.
    deferred: BTreeMap<(i64, u64), Ticket>,
    counter: u64,
}

impl<P: Clone> Pacing<P> {
    pub(super) fn new(settings: NodeSettings) -> Self {
        Self {
            settings,
            waiting: Slab::new(),
            queues: BTreeMap::new(),
            links: Vec::new(),
            rounds: BTreeSet::new(),
            deferred: BTreeMap::new(),
            counter: 0,
        }
    }

    pub(super) fn packet(&self, ticket: Ticket) -> &P {
        &self.waiting[ticket.index()].packet
    }

    /// Starts to wait for an answer. A packet that has not been `sent` is due at once.
    pub(super) fn add(&mut self, now: i64, sent: Option<i64>, to: PeerId, packet: P) -> Ticket {
        let order = self.next_count();
        let turn = Turn::Promising { repeats: 0, newest_first: Reverse(order) };
        let state = State::Unanswered { turn, sent };
        let ticket =
            Ticket::new(self.waiting.insert(Waiting { packet, to, order, state, deferrals: 0 }));
        self.schedule(now, ticket);
        ticket
    }

    /// Stops waiting, without an answer.
    pub(super) fn remove(&mut self, ticket: Ticket) -> P {
        self.unschedule(ticket);
        self.waiting.remove(ticket.index()).packet
    }

    /// Stops waiting, because the party has answered for good.
    pub(super) fn answered(&mut self, now: i64, ticket: Ticket) -> P {
        let to = self.waiting[ticket.index()].to;
        let packet = self.remove(ticket);
        self.heard_from(now, to);
        packet
    }

    /// The party has said "not yet". Returns whether that is the first time for this packet.
    pub(super) fn defer(&mut self, now: i64, ticket: Ticket) -> bool {
        let Waiting { to, state, deferrals, .. } = self.waiting[ticket.index()];
        // The network may repeat an answer, and that is no reason to wait longer.
        if let State::Unanswered { .. } = state {
            self.unschedule(ticket);
            let until = self.after(now, deferrals);
            let waiting = &mut self.waiting[ticket.index()];
            waiting.state = State::Deferred { until };
            waiting.deferrals = deferrals.saturating_add(1);
            self.schedule(now, ticket);
        }
        self.heard_from(now, to);
        deferrals == 0
    }

    /// Makes everything due now, since the times that were planned came from a false clock.
    pub(super) fn start_over(&mut self, now: i64) {
        let tickets: Vec<_> = self.waiting.iter().map(|(index, _)| Ticket::new(index)).collect();
        for &ticket in &tickets {
            self.unschedule(ticket);
        }
        for ticket in tickets {
            let waiting = &mut self.waiting[ticket.index()];
            let turn = Turn::Promising { repeats: 0, newest_first: Reverse(waiting.order) };
            waiting.state = State::Unanswered { turn, sent: None };
            self.schedule(now, ticket);
        }
    }

    pub(super) fn next_due(&self) -> Option<i64> {
        let round = self.rounds.first().map(|round| round.0);
        let deferred = self.deferred.first_key_value().map(|(key, _)| key.0);
        // At the end of time there is nothing later to wait for.
        round.into_iter().chain(deferred).min().filter(|&due| due < i64::MAX)
    }

    pub(super) fn due(&mut self, now: i64) -> Vec<Due<P>> {
        let mut due = Vec::new();
        let has_come = |time: i64| time <= now && time < i64::MAX;
        while let Some(&(time, peer)) = self.rounds.first()
            && has_come(time)
        {
            self.play_round(now, peer, &mut due);
        }
        while let Some((&(time, _), &ticket)) = self.deferred.first_key_value()
            && has_come(time)
        {
            self.unschedule(ticket);
            let turn = Turn::InRotation { place: self.next_count() };
            let waiting = &mut self.waiting[ticket.index()];
            waiting.state = State::Unanswered { turn, sent: Some(now) };
            due.push(Due::Packet(waiting.to, waiting.packet.clone()));
            self.schedule(now, ticket);
        }
        due
    }

    fn play_round(&mut self, now: i64, peer: PeerId, due: &mut Vec<Due<P>>) {
        let mut link = self.link(peer);
        let width = WIDEST_ROUND.checked_shr(link.unanswered_rounds).unwrap_or(0).max(1);
        let chosen = self.choose(now, peer, width);
        if !chosen.is_empty() {
            link.unanswered_rounds = link.unanswered_rounds.saturating_add(1);
        }
        for (turn, ticket) in chosen {
            let next = match turn {
                Turn::Promising { repeats, newest_first } if repeats + 1 < PROMISING_REPEATS => {
                    Turn::Promising { repeats: repeats + 1, newest_first }
                }
                _ => Turn::InRotation { place: self.next_count() },
            };
            self.queues.remove(&(peer, turn));
            self.queues.insert((peer, next), ticket);
            let waiting = &mut self.waiting[ticket.index()];
            waiting.state = State::Unanswered { turn: next, sent: Some(now) };
            due.push(Due::Packet(peer, waiting.packet.clone()));
        }
        if link.silence == Silence::Untimed {
            link.silence = Silence::Since(now);
        }
        if let Silence::Since(since) = link.silence
            && since.saturating_add_unsigned(self.settings.patience) <= now
        {
            link.silence = Silence::Reported;
            due.push(Due::Silent(peer));
        }
        link.next_round = self.after(now, link.unanswered_rounds);
        self.set_link(peer, Some(link));
    }

    /// The packets at the front of a party's queue, leaving out those that have only just been sent.
    fn choose(&self, now: i64, peer: PeerId, width: usize) -> Vec<(Turn, Ticket)> {
        let first = Turn::Promising { repeats: 0, newest_first: Reverse(u64::MAX) };
        let last = Turn::InRotation { place: u64::MAX };
        let has_waited = |ticket: Ticket| match self.waiting[ticket.index()].state {
            State::Unanswered { sent: Some(sent), .. } => self.after(sent, 0) <= now,
            _ => true,
        };
        let queue =
            self.queues.range((peer, first)..=(peer, last)).map(|(key, &ticket)| (key.1, ticket));
        let mut chosen: Vec<_> =
            queue.filter(|&(_, ticket)| has_waited(ticket)).take(width).collect();
        chosen.sort_by_key(|&(_, ticket)| self.waiting[ticket.index()].order);
        chosen
    }

    fn heard_from(&mut self, now: i64, peer: PeerId) {
        if let Some(link) = self.links[peer.index()] {
            let next_round = link.next_round.min(self.after(now, 0));
            let silence = Silence::Since(now);
            self.set_link(peer, Some(Link { unanswered_rounds: 0, next_round, silence, ..link }));
        }
    }

    /// Enters a packet where its state says that it belongs.
    fn schedule(&mut self, now: i64, ticket: Ticket) {
        let Waiting { to, order, state, .. } = self.waiting[ticket.index()];
        let (turn, sent) = match state {
            State::Unanswered { turn, sent } => (turn, sent),
            State::Deferred { until } => {
                self.deferred.insert((until, order), ticket);
                return;
            }
        };
        self.queues.insert((to, turn), ticket);
        if self.links.len() <= to.index() {
            self.links.resize(to.index() + 1, None);
        }
        let link = match self.links[to.index()] {
            Some(link) => Link { unanswered_packets: link.unanswered_packets + 1, ..link },
            None => Link {
                unanswered_packets: 1,
                unanswered_rounds: 0,
                next_round: sent.map_or(now, |sent| self.after(sent, 0)),
                silence: sent.map_or(Silence::Untimed, Silence::Since),
            },
        };
        self.set_link(to, Some(link));
    }

    fn unschedule(&mut self, ticket: Ticket) {
        let Waiting { to, order, state, .. } = self.waiting[ticket.index()];
        match state {
            State::Deferred { until } => {
                self.deferred.remove(&(until, order));
            }
            State::Unanswered { turn, .. } => {
                self.queues.remove(&(to, turn));
                let mut link = self.link(to);
                link.unanswered_packets -= 1;
                self.set_link(to, (link.unanswered_packets > 0).then_some(link));
            }
        }
    }

    #[expect(clippy::expect_used, reason = "`schedule` makes a link before anything asks for it")]
    fn link(&self, peer: PeerId) -> Link {
        self.links[peer.index()].expect("a party with unanswered packets has a link")
    }

    /// Changes a link, and keeps `rounds` in step.
    fn set_link(&mut self, peer: PeerId, link: Option<Link>) {
        let old_round =
            std::mem::replace(&mut self.links[peer.index()], link).map(|old| old.next_round);
        let new_round = link.map(|link| link.next_round);
        if old_round == new_round {
            return;
        }
        if let Some(time) = old_round {
            self.rounds.remove(&(time, peer));
        }
        if let Some(time) = new_round {
            self.rounds.insert((time, peer));
        }
    }

    /// The end of a wait that starts at `time`, and has been doubled so many times.
    fn after(&self, time: i64, doublings: u32) -> i64 {
        let NodeSettings { first_retry, longest_retry, .. } = self.settings;
        let wait = first_retry.max(1).saturating_mul(2_u64.saturating_pow(doublings));
        time.saturating_add_unsigned(wait.min(longest_retry).max(1))
    }

    fn next_count(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }
}

#[cfg(test)]
mod tests {
    use cupid_syntax::time::Tick;

    use super::{Due, NodeSettings, Pacing, PeerId};

    fn pacing() -> (Pacing<u32>, PeerId) {
        (Pacing::new(NodeSettings::new(Tick::default())), PeerId::new(0))
    }

    #[test]
    fn the_wait_doubles_up_to_a_minute_and_silence_is_reported_once() {
        let (mut pacing, bank) = pacing();
        pacing.add(0, Some(0), bank, 7);
        let (mut repeats, mut reports) = (Vec::new(), Vec::new());
        for now in 0..400 {
            for due in pacing.due(now) {
                match due {
                    Due::Packet(..) => repeats.push(now),
                    Due::Silent(_) => reports.push(now),
                }
            }
        }
        assert_eq!(repeats, [1, 3, 7, 15, 31, 63, 123, 183, 243, 303, 363]);
        assert_eq!(reports, [303]);
    }

    #[test]
    fn a_party_that_says_not_yet_is_asked_ever_less_often_and_is_never_silent() {
        let (mut pacing, bank) = pacing();
        let ticket = pacing.add(0, Some(0), bank, 7);
        assert!(pacing.defer(0, ticket));
        let mut repeats = Vec::new();
        for now in 0..400 {
            for due in pacing.due(now) {
                assert_eq!(due, Due::Packet(bank, 7));
                repeats.push(now);
                assert!(!pacing.defer(now, ticket));
            }
        }
        assert_eq!(repeats, [1, 3, 7, 15, 31, 63, 123, 183, 243, 303, 363]);
    }

    #[test]
    fn a_new_packet_goes_before_hundreds_that_get_no_answer() {
        let (mut pacing, bank) = pacing();
        for packet in 0..500 {
            pacing.add(0, Some(0), bank, packet);
        }
        for now in 0..=1_000 {
            pacing.due(now);
        }
        pacing.add(1_000, Some(1_000), bank, 500);
        let next = pacing.next_due().unwrap();
        assert_eq!((next, pacing.due(next)), (1_023, vec![Due::Packet(bank, 500)]));
    }

    #[test]
    fn after_a_false_clock_everything_is_due_at_once() {
        let (mut pacing, bank) = pacing();
        pacing.add(9_000_000, Some(9_000_000), bank, 7);
        pacing.start_over(5);
        assert_eq!(pacing.due(5), [Due::Packet(bank, 7)]);
    }
}
