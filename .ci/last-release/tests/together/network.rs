//! A host for each role, a clock that counts seconds, and the packets between them.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::examples::{Example, Step};
use crate::host::{Host, Transmission};
use crate::peer::{Release, Setup, State};

/// In this many seconds a packet gets through, even if it is lost several times.
pub const A_WHILE: i64 = 600;

pub struct Network {
    pub now: i64,
    pub hosts: BTreeMap<&'static str, Host>,
    /// Without it, each packet arrives once and at once.
    pub faults: Option<Faults>,
    /// Each packet that is on its way, with the time at which it arrives.
    in_flight: Vec<(i64, Transmission)>,
}

/// Loses, repeats and delays packets.
pub struct Faults {
    rng: Rng,
    pub lost: usize,
    pub repeated: usize,
}

impl Faults {
    pub fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), lost: 0, repeated: 0 }
    }

    /// The delay of each copy of a packet that arrives.
    fn delays(&mut self) -> Vec<i64> {
        let copies = [0, 1, 1, 2][self.rng.usize(..4)];
        self.lost += usize::from(copies == 0);
        self.repeated += usize::from(copies == 2);
        (0..copies).map(|_| self.rng.i64(0..5)).collect()
    }
}

impl Network {
    pub fn new(example: &Example, release_of: impl Fn(&str) -> Release) -> Self {
        let mut hosts = BTreeMap::new();
        for &role in example.roles {
            let specification = example.specification.clone();
            let setup = Setup { release: release_of(role), specification, role, max_enactments: 9 };
            hosts.insert(role, Host::start(setup));
        }
        Self { now: 1_000, hosts, faults: None, in_flight: Vec::new() }
    }

    pub fn host(&mut self, role: &str) -> &mut Host {
        self.hosts.get_mut(role).unwrap()
    }

    pub fn state(&self, role: &str) -> State {
        self.hosts[role].node.state()
    }

    /// The message is journalled and put on its way, but arrives only once time passes.
    pub fn send(&mut self, (role, message, values): Step) {
        let now = self.now;
        let host = self.host(role);
        host.node.send(now - host.lag, message, values);
        self.handle_outputs(role);
    }

    pub fn lose_what_is_in_flight(&mut self) {
        self.in_flight.clear();
    }

    pub fn wait(&mut self, seconds: i64) {
        let roles: Vec<_> = self.hosts.keys().copied().collect();
        for _ in 0..seconds {
            let now = self.now;
            for role in &roles {
                let host = self.host(role);
                host.node.advance(now - host.lag);
                self.handle_outputs(role);
            }
            while let Some(due) = self.in_flight.iter().position(|(arrival, _)| *arrival <= now) {
                let (_, transmission) = self.in_flight.remove(due);
                self.deliver(&transmission);
            }
            self.now += 1;
        }
    }

    pub fn pass_every_deadline(&mut self) {
        self.now += 100 * 24 * 60 * 60;
        self.wait(1);
    }

    /// Sends each message of a script in turn, and then lets the deadlines pass.
    pub fn play(&mut self, script: &[Step]) {
        for &step in script {
            self.send(step);
            self.wait(A_WHILE);
        }
        self.pass_every_deadline();
    }

    pub fn deliver(&mut self, Transmission { from, to, packet }: &Transmission) {
        let now = self.now;
        let host = self.host(to);
        if let Err(kind) = host.node.receive(now - host.lag, from, packet) {
            host.rejections.push(kind);
        }
        self.handle_outputs(to);
    }

    fn handle_outputs(&mut self, role: &str) {
        for transmission in self.host(role).handle_outputs() {
            let delays = self.faults.as_mut().map_or(vec![0], Faults::delays);
            for delay in delays {
                self.in_flight.push((self.now + delay, transmission.clone()));
            }
        }
    }
}

/// How an example ends among old nodes on a faultless network. Any other mix must end the same.
pub fn reference(example: &Example) -> Network {
    let mut network = Network::new(example, |_| Release::Old);
    network.play(example.script);
    network
}
