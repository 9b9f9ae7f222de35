//! The course of a run: its phases, its ticks, and what the applications do in each.
//!
//! Faults occur only in the storm. In the first calm, forgetting goes on and may free some quotas.
//! Then the remaining upgrades are done and all quotas are raised, and in the second calm everything
//! must get through, except what waits for a false stamp's time. Last, that time comes too.

use std::ops::Range;

use fastrand::Rng;
use tosca::{Message, Packet, Scope, Value, json};

use super::faults::{FAR_AHEAD, Fault, Plan};
use super::host::{Clock, Handled, Host, SKEW};
use super::ledger::{Enactment, Event, Ledger, Record, events_at};
use super::market::among;
use super::tally::Tally;
use super::wire::{Flight, Wire};

const HOSTS: [(&str, &str); 7] = [
    ("Buyer", "b1"),
    ("Buyer", "b2"),
    ("Buyer", "b3"),
    ("Seller", "s1"),
    ("Seller", "s2"),
    ("Bank", "k1"),
    ("Bank", "k2"),
];
pub(super) const STORM: i64 = 240;
pub(super) const CALM: i64 = 150;
/// For so long after an order is opened its parties attend to it. After that they seldom do.
const BUSY_SPELL: i64 = 50;

pub struct Network {
    pub(super) plan: Plan,
    pub(super) rng: Rng,
    /// The true time.
    pub(super) now: i64,
    pub(super) hosts: Vec<Host>,
    pub(super) wire: Wire,
    pub(super) ledger: Ledger,
    pub tally: Tally,
}

/// Plays and judges one run for each seed, with these faults on top of loss and crashes.
pub fn simulate(seeds: Range<u64>, faults: &[Fault]) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let mut network = Network::new(seed, faults, tally);
        network.play();
        network.assert_settled();
        tally = network.tally;
    }
    tally
}

impl Drop for Network {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The run failed at the time {}, under {:?}", self.now, self.plan);
        }
    }
}

impl Network {
    /// Plays a run with loss, crashes and perhaps an [impostor](Fault::Impostor).
    pub fn run(seed: u64, has_impostor: bool) -> Self {
        let faults: &[Fault] = if has_impostor { &[Fault::Impostor] } else { &[] };
        let mut network = Self::new(seed, faults, Tally::default());
        network.play();
        network
    }

    fn new(seed: u64, faults: &[Fault], tally: Tally) -> Self {
        let mut rng = Rng::with_seed(seed);
        let plan = Plan::new(seed, faults, &mut rng);
        let hosts = HOSTS.map(|(role, name)| {
            let clock = Clock { usual_error: rng.i64(0..=SKEW), ..Clock::default() };
            Host::new(role, name, plan.first_settings(&mut rng), clock)
        });
        let (wire, ledger) = (Wire::default(), Ledger::new());
        Self { plan, rng, now: 0, hosts: hosts.into(), wire, ledger, tally }
    }

    fn play(&mut self) {
        for index in 0..self.hosts.len() {
            self.handle(index);
        }
        self.wire.is_stormy = true;
        self.pass(STORM);
        self.wire.is_stormy = false;
        self.pass(CALM);
        self.end_all_faults();
        self.pass(CALM);
        self.assert_only_false_stamps_wait();
        if self.plan.has(Fault::ClockJumps) {
            self.now += FAR_AHEAD;
            self.pass(CALM);
        }
    }

    fn pass(&mut self, ticks: i64) {
        for _ in 0..ticks {
            self.now += 1;
            self.inject_faults();
            for flight in self.wire.arrivals(self.now) {
                self.deliver(&flight);
            }
            for index in 0..self.hosts.len() {
                if self.wire.is_stormy {
                    self.trade(index);
                }
                self.wake(index);
                self.do_chores(index);
            }
        }
    }

    pub(super) fn one_in(&mut self, times: u32) -> bool {
        self.rng.u32(..times) == 0
    }

    pub(super) fn index_of(&self, name: &str) -> Option<usize> {
        self.hosts.iter().position(|host| host.name == name)
    }

    /// Handles a host's outputs, and puts its packets on the wire.
    pub(super) fn handle(&mut self, index: usize) -> Handled {
        let mut handled = self.handle_locally(index);
        self.transmit(index, &mut handled);
        handled
    }

    fn handle_locally(&mut self, index: usize) -> Handled {
        let may_crash = self.wire.is_stormy;
        let handled = self.hosts[index].handle_outputs(&mut self.rng, may_crash, &mut self.tally);
        assert!(handled.mismatches == 0 || self.plan.has(Fault::Upgrades));
        self.tally.mismatches += handled.mismatches;
        handled
    }

    fn transmit(&mut self, index: usize, handled: &mut Handled) {
        let from = self.hosts[index].name;
        for (to, packet) in handled.packets.drain(..) {
            // The impostor does not listen.
            let Some(to) = self.index_of(&to).map(|to| self.hosts[to].name) else { continue };
            self.follow_stamp(index, &packet);
            if let Some(packet) = self.as_told_by(from, packet) {
                let flight = Flight { from, to, text: json::encode_packet(&packet) };
                self.wire.carry(&mut self.rng, self.now, flight);
            }
        }
    }

    /// Keeps the ledger up with a message that has been stamped again, and checks that it had to be.
    fn follow_stamp(&mut self, index: usize, packet: &Packet) {
        if packet.is_answer() || packet.message().name().starts_with("fwd") {
            return;
        }
        let record = self.ledger.get_mut(&Enactment::of(packet)).expect("it was never opened");
        let event = Event::of(packet.message());
        let new = event.stamp;
        if let Some(old) = record.follow_stamp(event) {
            assert!(self.hosts.iter().any(|host| host.clock.has_been_wrong));
            assert!(new < old, "{} moved a stamp from {old} to {new}", self.hosts[index].name);
            self.tally.restamps += 1;
        }
    }

    pub(super) fn deliver(&mut self, flight: &Flight) {
        let index = self.index_of(flight.to).unwrap();
        let packet = flight.packet();
        let host = &mut self.hosts[index];
        let outcome = host.node.receive(host.reading(self.now), flight.from, &packet);
        self.tally.packets += 1;
        if packet.is_answer() {
            assert!(outcome.is_ok(), "{outcome:?} of {}", flight.text);
        } else {
            self.judge_reception(index, &packet, outcome);
        }
        self.handle(index);
    }

    /// Calls `advance` only when the node asks for it, so a wrong `next_deadline` would show.
    fn wake(&mut self, index: usize) {
        let host = &mut self.hosts[index];
        let reading = host.reading(self.now);
        let is_due = host.node.next_deadline().is_some_and(|due| due <= reading);
        if !std::mem::take(&mut host.must_advance) && !is_due {
            return;
        }
        host.node.advance(reading);
        let handled = self.handle(index);
        for notice in handled.new_notices.iter().filter(|one| one.change().previous().is_some()) {
            // A crash can lose the report of a jump, and keep what followed from it.
            assert!(handled.has_rewound || handled.has_crashed, "time alone gave {notice}");
            self.tally.retracted_by_rewinds += 1;
        }
    }

    fn do_chores(&mut self, index: usize) {
        if self.one_in(30) {
            self.hosts[index].confirm_everything();
            self.handle(index);
        }
        if self.wire.is_stormy && self.one_in(10) {
            let node = &mut self.hosts[index].node;
            if let Some(refusal) = self.rng.choice(node.refusals(&Scope::all())) {
                assert!(node.retry(refusal.packet()));
                self.tally.retries += 1;
                self.handle(index);
            }
        }
        if self.wire.is_stormy && self.one_in(50) {
            let host = &mut self.hosts[index];
            host.journal = host.node.snapshot().into_bytes();
            self.tally.compactions += 1;
        }
        if self.one_in(if self.wire.is_stormy { 30 } else { 300 }) {
            self.audit(index);
        }
    }

    /// Lets an application open an order, or send something that its node says is enabled.
    fn trade(&mut self, index: usize) {
        let Host { role, name, .. } = self.hosts[index];
        if role == "Buyer" && self.one_in(30) {
            let (seller, bank) = (HOSTS[self.rng.usize(3..5)].1, HOSTS[self.rng.usize(5..7)].1);
            // Every buyer counts its own orders, so the same numbers are used among other parties.
            let order = Value::from(self.ledger.keys().filter(|one| one.has(name)).count() as u64);
            let message = Message::new("open").with("order", &order);
            self.send(index, Enactment { parties: among(name, seller, bank), order }, message);
        }
        if !self.one_in(if role == "Bank" { 6 } else { 3 }) {
            return;
        }
        let since = if self.one_in(4) { 0 } else { self.now - BUSY_SPELL };
        let host = &self.hosts[index];
        let mut choices = Vec::new();
        for (enactment, record) in &self.ledger {
            let is_live = record.opened >= since && !host.forgotten.contains_key(enactment);
            choices.extend((is_live && enactment.has(name)).then_some(enactment));
        }
        let Some(enactment) = self.rng.choice(choices).cloned() else { return };
        let Some((_, draft)) = self.rng.choice(host.node.enabled(&enactment.scope())) else {
            return;
        };
        let mut message = draft.message().clone();
        for parameter in draft.unbound() {
            message = match parameter {
                "item" => message.with(parameter, ["rope", "Ünï \"7\""][self.rng.usize(..2)]),
                _ => message.with(parameter, self.rng.i64(1..3)),
            };
        }
        self.send(index, enactment, message);
    }

    fn send(&mut self, index: usize, enactment: Enactment, message: Message) {
        let event = Event::of(&message.clone().stamped(0));
        let sent = self.ledger.get(&enactment).map_or(&[][..], |record| &record.sent);
        let has_its_keys = |other: &Event| {
            let agrees = |key: &str| other.values.get(key) == event.values.get(key);
            other.name == event.name && agrees("line") && agrees("coupon")
        };
        let is_taken = sent.iter().any(has_its_keys);

        let host = &mut self.hosts[index];
        let reading = host.reading(self.now);
        let outcome = host.node.send(reading, &enactment.parties, &message);
        assert_eq!(outcome.is_err(), is_taken, "{outcome:?} of {message} at {}", host.name);
        let held = events_at(&host.node, &enactment.scope()).remove(&enactment).unwrap_or_default();

        let mut handled = self.handle_locally(index);
        if handled.has_journalled_a_send {
            let event = held.iter().find(|held| held.says_the_same_as(&event)).unwrap().clone();
            self.hosts[index].assert_stamped_rightly(&event, &held, reading);
            self.tally.stamped_like_a_cause += usize::from(event.stamp > reading + SKEW);
            if !self.ledger.contains_key(&enactment) {
                let lie = self.choose_lie(&enactment);
                let record = Record { opened: self.now, lie, ..Record::default() };
                self.ledger.insert(enactment.clone(), record);
                self.tally.enactments += 1;
            }
            let record = self.ledger.get_mut(&enactment).unwrap();
            record.sent.push(event);
            record.held_by_sender.push(held);
            self.tally.messages += 1;
        }
        self.transmit(index, &mut handled);
    }
}
