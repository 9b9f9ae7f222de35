//! The states of the commitments in `trade`, worked out by hand from the manual.
//!
//! Two nodes can agree and both be wrong. So each is compared with this, which shares nothing with
//! the engine.

use std::collections::BTreeMap;

use tosca::{Key, Node, Parties, Scope, State};

use super::ledger::{Enactment, Event};
use super::trade::Edition;

/// One state of one instance.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct About {
    pub parties: Parties,
    pub commitment: String,
    pub key: Key,
    pub state: State,
}

impl About {
    pub(super) fn enactment(&self) -> Enactment {
        Enactment::new(&self.parties, self.key.get("order"))
    }

    /// Whether it is a missed deadline that brings the state about.
    pub(super) fn is_missed(&self) -> bool {
        matches!(self.state, State::Expired | State::Violated)
    }
}

/// Each with its time.
pub(super) type States = BTreeMap<About, i64>;

pub(super) fn held_by(node: &Node, scope: &Scope) -> States {
    let mut states = States::new();
    for (parties, instance) in node.instances(scope) {
        for (state, time) in instance.states() {
            let commitment = instance.commitment().to_owned();
            let key = instance.key().clone();
            states.insert(About { parties: parties.clone(), commitment, key, state }, time);
        }
    }
    states
}

/// What a role must infer at `now` from these events of one enactment, with no grace period.
pub(super) fn states(
    edition: Edition,
    role: &str,
    enactment: &Enactment,
    events: &[Event],
    now: i64,
) -> States {
    let all = |name: &'static str| {
        events.iter().filter(move |event| event.name == name && event.stamp <= now)
    };
    let time_of = |name| all(name).next().map(|event| event.stamp);
    let order = Key::new("order", &enactment.order);
    let line_of = |event: &Event| order.clone().with("line", &event.values["line"]);

    let mut instances = Vec::new();
    if role != "Bank" {
        for add in all("add") {
            let line = line_of(add);
            let ship = all("ship").find(|ship| line_of(ship) == line).map(|ship| ship.stamp);
            let answer = ship.into_iter().chain(time_of("cancel")).min();
            instances.push(("Deliver", line.clone(), deliver(add.stamp, time_of("pay"), answer)));
            for redeem in all("redeem") {
                let key = line.clone().with("coupon", &redeem.values["coupon"]);
                let created = add.stamp.max(redeem.stamp);
                instances.push(("Honour", key, unconditional(created, ship, add.stamp + 40)));
            }
        }
    }
    if role != "Buyer" {
        let payout = time_of("payout");
        if let Some(pay) = time_of("pay") {
            instances.push(("Transfer", order.clone(), unconditional(pay, payout, pay + 30)));
        }
        if edition.is_upgraded {
            for ship in all("ship") {
                let lifecycle = unconditional(ship.stamp, payout, ship.stamp + 20);
                instances.push(("Insure", line_of(ship), lifecycle));
            }
        }
    }

    let mut states = States::new();
    for (commitment, key, lifecycle) in instances {
        for (state, time) in lifecycle.into_iter().filter(|&(_, time)| time <= now) {
            let parties = enactment.parties.clone();
            let about = About { parties, commitment: commitment.into(), key: key.clone(), state };
            states.insert(about, time);
        }
    }
    states
}

/// The lifecycle of a commitment that has no detach clause.
fn unconditional(created: i64, discharge: Option<i64>, deadline: i64) -> Vec<(State, i64)> {
    let end = match discharge {
        Some(discharge) if discharge < deadline => (State::Discharged, created.max(discharge)),
        _ => (State::Violated, created.max(deadline)),
    };
    vec![(State::Created, created), (State::Detached, created), end]
}

/// The lifecycle of `Deliver`. The answer is the earlier of the shipment and the cancellation.
fn deliver(add: i64, pay: Option<i64>, answer: Option<i64>) -> Vec<(State, i64)> {
    let mut lifecycle = vec![(State::Created, add)];
    let timely_answer = answer.filter(|&answer| pay.is_some_and(|pay| answer < pay + 25));
    match pay {
        Some(pay) if pay < add + 30 => {
            lifecycle.push((State::Detached, add.max(pay)));
            lifecycle.push(match timely_answer {
                // A discharge counts once it has joined either the create or the detach clause.
                Some(answer) => (State::Discharged, answer.max(add.min(pay))),
                None => (State::Violated, add.max(pay + 25)),
            });
        }
        _ => {
            lifecycle.push((State::Expired, add + 30));
            lifecycle.extend(timely_answer.map(|answer| (State::Discharged, answer.max(add))));
        }
    }
    lifecycle
}
