//! What must hold of all the nodes together, once the faults have passed.
//!
//! Nothing is left undelivered. Each enactment is marked as disputed by an honest party, or else each
//! honest party has had every message that is due to it, exactly once and as it was sent, and infers
//! the states that follow. A dispute must have a cause that is named here or in `reception`.
//!
//! There are four exceptions, in which parties can differ and no node can tell. Each is confined as
//! tightly as is true, and counted.
//!
//! - A node that forgot an enactment as idle judges any later messages without the earlier ones.
//! - A message that was stamped again is taken twice, if a copy with its old and later stamp comes
//!   after the recipient has forgotten it.
//! - A forward that an upgrade adds is never sent if its message was forgotten before that.
//! - A forwarder can give the message that it forwards another stamp, leave it out, or invent it. It
//!   can also change a value, unless an honest party's message brings the true one to the same node.

use tosca::{Conflict, Scope, State};

use super::expected::{self, States, held_by};
use super::faults::{FAR_AHEAD, Fault};
use super::host::Host;
use super::ledger::{Enactment, Event, Record, events_at};
use super::run::Network;
use super::tally::Tally;

impl Network {
    /// This is asked before the time of the false stamps has come, when all else must be settled.
    pub(super) fn assert_only_false_stamps_wait(&self) {
        for (enactment, record) in &self.ledger {
            let case = Case::new(self, enactment, record);
            for host in &case.honest {
                for packet in host.node.undelivered(&enactment.scope()) {
                    let is_false = packet.message().stamp() > Some(FAR_AHEAD);
                    let must_stay = record.has_kept_a_false_stamp || case.is_disputed();
                    assert!(is_false && must_stay, "{} still owes {packet:?}", host.name);
                }
            }
            if !record.has_kept_a_false_stamp {
                case.judge(&mut Tally::default());
            }
        }
    }

    pub fn assert_settled(&mut self) {
        for index in 0..self.hosts.len() {
            self.audit(index);
            self.hosts[index].confirm_everything();
            self.handle(index);
            assert_eq!(self.hosts[index].node.unconfirmed().count(), 0);
        }
        let mut tally = self.tally;
        for (enactment, record) in &self.ledger {
            let case = Case::new(self, enactment, record);
            for host in &case.honest {
                assert_eq!(host.node.undelivered(&enactment.scope()), [], "at {}", host.name);
            }
            case.judge(&mut tally);
        }
        for host in &self.hosts {
            let states = held_by(&host.node, &Scope::all());
            tally.violations += states.keys().filter(|one| one.state == State::Violated).count();
        }
        self.tally = tally;
    }
}

/// One enactment, with its honest parties.
struct Case<'n> {
    network: &'n Network,
    enactment: &'n Enactment,
    record: &'n Record,
    honest: Vec<&'n Host>,
}

impl<'n> Case<'n> {
    fn new(network: &'n Network, enactment: &'n Enactment, record: &'n Record) -> Self {
        let mut honest = Vec::from_iter(&network.hosts);
        honest.retain(|host| enactment.has(host.name) && Some(host.name) != network.plan.liar);
        Self { network, enactment, record, honest }
    }

    fn judge(&self, tally: &mut Tally) {
        if self.record.lie.is_none() {
            self.assert_conflicts_are_of_wrong_clocks(tally);
        }
        if self.is_disputed() {
            tally.disputed += 1;
            tally.lies_disputed += usize::from(self.record.lie.is_some());
            return;
        }
        let mut is_whole = true;
        for host in &self.honest {
            is_whole &= self.assert_has_had_its_due(host, tally);
        }
        if self.record.lie.is_some() {
            self.assert_lie_is_confined(tally);
        } else if is_whole {
            self.assert_aligned(tally);
        }
    }

    fn is_disputed(&self) -> bool {
        self.honest.iter().any(|host| {
            host.node.standing(&self.enactment.scope()).is_disputed()
                || host.forgotten.get(self.enactment).is_some_and(|old| old.was_disputed)
        })
    }

    /// Among honest parties only a wrong clock can give a conflict, and only in two ways. One claim
    /// may have a stamp that its sender has since replaced. Or a message may seem to be backdated,
    /// when its sender had heard of its cause only through other messages and so could not tell.
    fn assert_conflicts_are_of_wrong_clocks(&self, tally: &mut Tally) {
        let is_here = |conflict: &&Conflict| Enactment::of_conflict(conflict) == *self.enactment;
        for conflict in self.honest.iter().flat_map(|host| &host.conflicts).filter(is_here) {
            assert!(self.honest.iter().any(|host| host.clock.has_been_wrong), "{conflict}");
            assert_eq!(conflict.parameter(), None, "{conflict}");
            let mut claims =
                [conflict.first(), conflict.second()].map(|one| Event::of(one.message()));
            if claims.iter().any(|claim| self.record.superseded.contains(claim)) {
                tally.conflicts_of_old_stamps += 1;
                continue;
            }
            claims.sort_by_key(|claim| claim.stamp);
            let [effect, cause] = &claims;
            assert!(!self.record.was_sent_knowing(effect, cause), "{conflict}\n{:?}", self.record);
            tally.conflicts_of_unseen_causes += 1;
        }
    }

    /// All that a host holds or has forgotten of the enactment.
    fn events_of(&self, host: &Host) -> Vec<Event> {
        let held = events_at(&host.node, &self.enactment.scope()).remove(self.enactment);
        let mut events = held.unwrap_or_default();
        events.extend(
            host.forgotten.get(self.enactment).into_iter().flat_map(|old| old.events.clone()),
        );
        events.sort();
        events
    }

    /// Returns whether the host lacks nothing, not even a forward that was lost to an upgrade.
    fn assert_has_had_its_due(&self, host: &Host, tally: &mut Tally) -> bool {
        let plan = &self.network.plan;
        let mut had = self.events_of(host);
        let mut due = self.record.sent.clone();
        due.retain(|event| plan.last_edition.hears(host.role, &event.name));
        due.sort();
        let mut old_copies = 0;
        if host.forgotten.contains_key(self.enactment) {
            old_copies = had.extract_if(.., |one| self.record.superseded.contains(one)).count();
            tally.taken_again_under_old_stamps += old_copies;
        }
        if self.record.lie.is_some() {
            had.retain(|event| event.name != "pay");
            due.retain(|event| event.name != "pay");
        }
        due.retain(|event| had.contains(event) || !self.is_refused_to_the_liar(event));
        let count = due.len();
        due.retain(|event| had.contains(event) || !self.is_lost_to_the_upgrade(host, event));
        tally.forwards_lost_to_upgrades += count - due.len();
        assert_eq!(had, due, "at {} in {:?}\n{:?}", host.name, self.enactment, self.record.sent);

        // An honest party with the same specification has nothing new for a finished enactment.
        if host.forgotten.get(self.enactment).is_some_and(|old| old.was_finished) {
            let may_go_on =
                plan.has(Fault::Upgrades) || self.record.lie.is_some() || old_copies > 0;
            assert!(may_go_on || host.node.history(&self.enactment.scope()).is_empty());
        }
        due.len() == count
    }

    /// A message that is refused as forgotten marks a dispute only at its sender, and a liar's word
    /// on that counts for nothing. It is as if the liar had never sent it.
    fn is_refused_to_the_liar(&self, event: &Event) -> bool {
        let Network { plan, hosts, .. } = self.network;
        let liar = hosts.iter().find(|host| Some(host.name) == plan.liar);
        let mut refused = liar.into_iter().flat_map(|liar| &liar.refused);
        plan.has(Fault::Forgetting)
            && refused.any(|packet| {
                Enactment::of(packet) == *self.enactment && Event::of(packet.message()) == *event
            })
    }

    fn is_lost_to_the_upgrade(&self, host: &Host, event: &Event) -> bool {
        let edition = self.network.plan.last_edition;
        let Some(role) = edition.forwarder(host.role, &event.name) else { return false };
        let forwarder = self.network.index_of(self.enactment.parties.get(role).unwrap()).unwrap();
        let forgotten = self.network.hosts[forwarder].forgotten.get(self.enactment);
        forgotten.is_some_and(|old| old.was_before_the_upgrade && old.events.contains(event))
    }

    fn assert_aligned(&self, tally: &mut Tally) {
        let Network { plan, now, .. } = self.network;
        let mut is_revived = false;
        let mut is_misled = false;
        for host in &self.honest {
            let held = held_by(&host.node, &self.enactment.scope());
            let sent = &self.record.sent;
            let truth = expected::states(plan.last_edition, host.role, self.enactment, sent, *now);
            let Some(forgotten) = host.forgotten.get(self.enactment) else {
                assert_eq!(held, truth, "at {}", host.name);
                continue;
            };
            // It may since have forgotten these too, so what it made of them is worked out afresh.
            let mut later = self.events_of(host);
            later.retain(|event| !forgotten.events[..forgotten.first_count].contains(event));
            let inferred =
                expected::states(plan.last_edition, host.role, self.enactment, &later, *now);
            is_revived |= !later.is_empty();
            is_misled |= inferred.iter().any(|(about, time)| truth.get(about) != Some(time));
        }
        tally.aligned += usize::from(!is_revived);
        tally.revived += usize::from(is_revived);
        tally.revived_and_misled += usize::from(is_misled);
    }

    /// The honest parties differ in nothing but the payment. This says how far they may in that.
    fn assert_lie_is_confined(&self, tally: &mut Tally) {
        let [one, other] = self.honest[..] else { panic!("there is one liar among three") };
        if self.honest.iter().any(|host| host.forgotten.contains_key(self.enactment)) {
            // Whoever has forgotten one account of the payment cannot compare another with it.
            return;
        }
        let (seller, other) = if one.role == "Seller" { (one, other) } else { (other, one) };
        let payment_at = |host| self.events_of(host).into_iter().find(|event| event.name == "pay");
        let (forwarded, original) = (payment_at(seller), payment_at(other));
        let plan = &self.network.plan;
        let forwards_honestly = [plan.first_edition, plan.last_edition]
            .iter()
            .all(|edition| edition.pay_forwarder == other.role);
        if forwards_honestly {
            assert_eq!(forwarded, original, "in {:?}", self.enactment);
            tally.lies_without_effect += 1;
        }
        if forwarded == original {
            return;
        }

        // The seller can at least say on whose word it believes in the payment.
        for (_, claim) in seller.node.provenance(&self.enactment.scope()) {
            if claim.message().name() == "pay" {
                assert_eq!(Some(claim.party()), plan.liar);
                assert!(claim.forward().is_some());
            }
        }
        match (forwarded, original) {
            (Some(forwarded), Some(original)) if forwarded.values != original.values => {
                let is_paid_out = self.record.sent.iter().any(|event| event.name == "payout");
                assert!(!is_paid_out, "two sums met in {:?}, with no dispute", self.enactment);
                tally.unnoticed_sums += 1;
            }
            (Some(_), Some(_)) => tally.unnoticed_stamps += 1,
            (Some(_), None) => tally.unnoticed_inventions += 1,
            (None, _) => tally.unnoticed_omissions += 1,
        }
        let [at_seller, at_other] =
            [seller, other].map(|host| held_by(&host.node, &self.enactment.scope()));
        tally.unnoticed_false_blames += usize::from(match other.role {
            "Bank" => blames_alone(&at_seller, &at_other, "Transfer"),
            _ => blames_alone(&at_other, &at_seller, "Deliver"),
        });
    }
}

/// Whether the creditor infers a violation of the commitment that the debtor does not.
fn blames_alone(creditor: &States, debtor: &States, commitment: &str) -> bool {
    creditor.keys().any(|about| {
        about.commitment == commitment
            && about.state == State::Violated
            && !debtor.contains_key(about)
    })
}
