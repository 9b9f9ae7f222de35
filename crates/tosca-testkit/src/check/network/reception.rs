//! A node turns a message away only for a reason that the simulation knows to be true.
//!
//! A false "not yet" would only cost time, and a false refusal would be excused as a dispute. So
//! neither would show at the end of a run, and each answer is checked when it is given.

use tosca::{Packet, Receipt, Rejection, RejectionKind};

use super::faults::{FAR_AHEAD, Fault};
use super::host::{Quota, SKEW};
use super::ledger::Enactment;
use super::run::Network;

pub(super) type Outcome = Result<Receipt, Rejection>;

impl Network {
    /// Checks the reason for which a message was turned away, and counts it.
    pub(super) fn judge_reception(&mut self, index: usize, packet: &Packet, outcome: Outcome) {
        let enactment = Enactment::of(packet);
        if outcome.as_ref().is_err_and(Rejection::is_temporary) {
            self.hosts[index].kept_waiting.insert(enactment.clone());
        }
        // The impostor's enactments are not in the ledger.
        let Some(record) = self.ledger.get_mut(&enactment) else { return };
        let (host, tally) = (&mut self.hosts[index], &mut self.tally);
        let stamp = packet.message().stamp().unwrap();
        let Err(rejection) = outcome else {
            if stamp > self.now + FAR_AHEAD / 2 && !record.has_kept_a_false_stamp {
                record.has_kept_a_false_stamp = true;
                tally.false_stamps_kept += 1;
            }
            if host.over_quota.remove(packet) {
                if host.settings.quota == Quota::AMPLE {
                    tally.taken_once_raised += 1;
                } else if !host.forgotten.is_empty() {
                    tally.taken_once_freed += 1;
                }
            }
            return;
        };
        let forgotten = host.forgotten.get(&enactment);
        let is_true = match (rejection.kind(), rejection.is_temporary()) {
            (RejectionKind::OverQuota, true) => {
                tally.put_off_over_quota += usize::from(host.over_quota.insert(packet.clone()));
                host.settings.quota != Quota::AMPLE
            }
            (RejectionKind::BadStamp, true) => {
                tally.put_off_as_early += 1;
                stamp > host.reading(self.now) + SKEW
            }
            (RejectionKind::UnknownMessage, true) => {
                tally.put_off_as_unknown += 1;
                self.plan.has(Fault::Upgrades)
            }
            (RejectionKind::Forgotten, false) => {
                if forgotten.is_some_and(|old| old.events.iter().any(|old| old.stamp == stamp)) {
                    tally.repeats_refused += 1;
                } else {
                    tally.news_refused += 1;
                }
                tally.forgotten_while_over_quota += usize::from(host.over_quota.remove(packet));
                Some(stamp) <= host.latest_dropped
            }
            // It cites something that the recipient did send, and has since forgotten.
            (RejectionKind::NeverSent, false) => forgotten.is_some(),
            // These leave a conflict, and the verdict judges that.
            (RejectionKind::BadStamp | RejectionKind::Contradiction, false) => {
                !host.node.conflicts(&enactment.scope()).is_empty()
            }
            _ => false,
        };
        assert!(is_true, "{} answered {packet:?} with {rejection:?}", host.name);
    }
}
