//! The faults that a run can have, and when each strikes.
//!
//! Loss, repeats, partitions and crashes are in every run. A test picks the others, so that it can
//! say what each may lead to alone, and then what they may lead to together.

use fastrand::Rng;
use tosca::Scope;

use super::expected::held_by;
use super::host::{Quota, SKEW, Settings};
use super::run::Network;
use super::trade::{Edition, PAY_FORWARDERS};

pub(super) const FAR_AHEAD: i64 = 100_000;
const GRACES: [i64; 4] = [0, 3, 10, 40];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Nodes forget what is finished or idle, and packets come again long after they were sent.
    Forgetting,
    /// Nodes restart with another grace period, and other timing.
    Settings,
    /// Clocks jump far ahead and come back, sometimes several together.
    ClockJumps,
    /// Clocks are fast or slow by more than the skew for a while.
    ClockDrift,
    /// One node at a time restarts with a specification that has more messages and forwards.
    Upgrades,
    /// Quotas are too small until the end of the first calm.
    Quotas,
    /// An outsider sends altered copies of what it overhears, under its own name.
    Impostor,
    /// One party tells its two peers different things.
    TwoFaced,
}

/// What is settled before a run starts.
#[derive(Debug)]
pub(super) struct Plan {
    #[expect(dead_code, reason = "it is printed when a run fails")]
    seed: u64,
    faults: Vec<Fault>,
    pub first_edition: Edition,
    pub last_edition: Edition,
    /// The party that is two-faced.
    pub liar: Option<&'static str>,
}

impl Plan {
    pub(super) fn new(seed: u64, faults: &[Fault], rng: &mut Rng) -> Self {
        let mut edition =
            |is_upgraded| Edition { is_upgraded, pay_forwarder: PAY_FORWARDERS[rng.usize(..2)] };
        let (first_edition, last_edition) = if faults.contains(&Fault::Upgrades) {
            (edition(false), edition(true))
        } else {
            let only = edition(seed % 3 == 2);
            (only, only)
        };
        // A bank that does not forward has only one peer to tell of the payment.
        let can_be_bank = last_edition.pay_forwarder == "Bank";
        let liar = if can_be_bank && rng.bool() { "k2" } else { "b3" };
        let liar = faults.contains(&Fault::TwoFaced).then_some(liar);
        Self { seed, faults: faults.to_vec(), first_edition, last_edition, liar }
    }

    pub(super) fn has(&self, fault: Fault) -> bool {
        self.faults.contains(&fault)
    }

    pub(super) fn first_settings(&self, rng: &mut Rng) -> Settings {
        let mut quota = Quota::AMPLE;
        if self.has(Fault::Impostor) {
            quota = Quota { enactments: 12, instances: 150, ..quota };
        }
        if self.has(Fault::Quotas) {
            match rng.u8(..4) {
                0 => quota.instances = rng.u64(3..12),
                1 => quota.bytes = rng.u64(1_000..4_000),
                _ => quota.enactments = rng.u64(1..4),
            }
        }
        let grace = GRACES[rng.usize(..2)];
        Settings { edition: self.first_edition, grace, longest_retry: 16, patience: 60, quota }
    }
}

impl Network {
    pub(super) fn inject_faults(&mut self) {
        self.mend_clocks();
        if self.plan.has(Fault::Forgetting) {
            self.forget_and_repeat();
        }
        if !self.wire.is_stormy {
            return;
        }
        let index = self.rng.usize(..self.hosts.len());
        if self.now % 20 == 0 {
            self.wire.cut_off = Some(self.hosts[index].name);
        }
        if self.plan.has(Fault::Settings) && self.one_in(5) {
            self.change_settings(index);
        }
        if self.plan.has(Fault::ClockJumps) && self.one_in(30) {
            // Hosts that share a time server go wrong together.
            let length = self.rng.i64(1..25);
            for _ in 0..[1, 1, 1, 4][self.rng.usize(..4)] {
                let index = self.rng.usize(..self.hosts.len());
                self.set_clock(index, FAR_AHEAD, length);
            }
        }
        if self.plan.has(Fault::ClockDrift) && self.one_in(20) {
            let error = self.rng.i64(SKEW + 1..40) * if self.rng.bool() { 1 } else { -1 };
            let length = self.rng.i64(5..40);
            self.set_clock(index, error, length);
        }
        if self.plan.has(Fault::Upgrades) && self.now > 40 && self.one_in(15) {
            self.upgrade(index);
        }
        if self.plan.has(Fault::Impostor) {
            self.impersonate(index);
            self.impersonate(self.hosts.len() - 1 - index);
        }
    }

    pub(super) fn end_all_faults(&mut self) {
        for index in 0..self.hosts.len() {
            self.audit(index);
            self.upgrade(index);
            let host = &mut self.hosts[index];
            if host.settings.quota != Quota::AMPLE {
                host.settings.quota = Quota::AMPLE;
                host.restart();
                self.handle(index);
            }
        }
    }

    fn set_clock(&mut self, index: usize, error: i64, length: i64) {
        let host = &mut self.hosts[index];
        host.clock.fault = error;
        host.clock.fault_ends = self.now + length;
        host.clock.has_been_wrong = true;
        host.must_advance = true;
    }

    fn mend_clocks(&mut self) {
        for host in &mut self.hosts {
            if host.clock.fault != 0 && host.clock.fault_ends <= self.now {
                host.clock.fault = 0;
                host.must_advance = true;
            }
        }
    }

    fn change_settings(&mut self, index: usize) {
        let host = &mut self.hosts[index];
        let (old, new) = (host.settings.grace, GRACES[self.rng.usize(..GRACES.len())]);
        host.settings.grace = new;
        host.settings.longest_retry = self.rng.u64(4..=16);
        host.settings.patience = self.rng.u64(10..100);
        self.tally.longer_graces += usize::from(new > old);
        self.tally.shorter_graces += usize::from(new < old);
        let within_grace = host.reading(self.now) - new;
        for (about, time) in held_by(&host.node, &Scope::all()) {
            self.tally.kept_despite_grace += usize::from(about.is_missed() && time > within_grace);
        }
        self.tally.notices_at_restarts += self.restart_and_retract_nothing(index);
    }

    fn upgrade(&mut self, index: usize) {
        let settings = &mut self.hosts[index].settings;
        if settings.edition != self.plan.last_edition {
            settings.edition = self.plan.last_edition;
            self.restart_and_retract_nothing(index);
            self.tally.upgrades += 1;
        }
    }

    /// Neither a new grace period nor a new commitment may take back what was reported, for it would
    /// then be reported again under a new number. Returns how many notices the restart gave.
    fn restart_and_retract_nothing(&mut self, index: usize) -> usize {
        self.hosts[index].restart();
        let notices = self.handle(index).new_notices;
        for notice in &notices {
            assert_eq!(notice.change().previous(), None, "a restart gave {notice}");
        }
        notices.len()
    }
}
