//! What was really sent, kept outside every node so that their histories can be checked against it.

use std::collections::BTreeMap;

use tosca::{Conflict, Key, Message, Node, Packet, Parties, Scope, Value};

use super::liars::Lie;

/// One order among particular parties.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Enactment {
    pub parties: Parties,
    pub order: Value,
}

impl Enactment {
    pub(super) fn new(parties: &Parties, order: Option<&Value>) -> Self {
        Self { parties: parties.clone(), order: order.expect("everything has an order").clone() }
    }

    pub(super) fn of(packet: &Packet) -> Self {
        Self::new(packet.parties(), packet.message().get("order"))
    }

    pub(super) fn of_conflict(conflict: &Conflict) -> Self {
        Self::new(conflict.parties(), conflict.second().message().get("order"))
    }

    pub(super) fn scope(&self) -> Scope {
        Scope::all().parties(&self.parties).key(Key::new("order", &self.order))
    }

    pub(super) fn has(&self, party: &str) -> bool {
        self.parties.iter().any(|(_, name)| name == party)
    }
}

/// A message, without the roles that only some copies of it name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Event {
    pub name: String,
    pub values: BTreeMap<String, Value>,
    pub stamp: i64,
}

impl Event {
    pub(super) fn of(message: &Message) -> Self {
        Self {
            name: message.name().to_owned(),
            values: message.values().map(|(name, value)| (name.into(), value.clone())).collect(),
            stamp: message.stamp().expect("a node stamps every message"),
        }
    }

    /// Whether the two differ in nothing but perhaps their stamps.
    pub(super) fn says_the_same_as(&self, other: &Self) -> bool {
        self.name == other.name && self.values == other.values
    }
}

/// A node's history, by enactment.
pub(super) fn events_at(node: &Node, scope: &Scope) -> BTreeMap<Enactment, Vec<Event>> {
    let mut events = BTreeMap::<Enactment, Vec<Event>>::new();
    for (parties, message) in node.history(scope) {
        let enactment = Enactment::new(&parties, message.get("order"));
        events.entry(enactment).or_default().push(Event::of(&message));
    }
    events
}

/// The truth about one enactment.
#[derive(Debug, Default)]
pub(super) struct Record {
    /// The true time at which it began.
    pub opened: i64,
    /// Each message that reached its sender's journal, with the last stamp that it was given.
    pub sent: Vec<Event>,
    /// For each of those, what its sender held of the enactment just after sending it.
    pub held_by_sender: Vec<Vec<Event>>,
    /// The messages that were stamped again, as they were before that.
    pub superseded: Vec<Event>,
    /// Whether a recipient whose own clock was far ahead took a stamp that was too.
    pub has_kept_a_false_stamp: bool,
    pub lie: Option<Lie>,
}

impl Record {
    /// Whether the sender of one message held another when it sent it.
    pub(super) fn was_sent_knowing(&self, message: &Event, other: &Event) -> bool {
        let position = self.sent.iter().position(|sent| sent.says_the_same_as(message)).unwrap();
        self.held_by_sender[position].iter().any(|held| held.says_the_same_as(other))
    }

    /// Follows a message that its sender transmits, and returns its old stamp if it has a new one.
    pub(super) fn follow_stamp(&mut self, event: Event) -> Option<i64> {
        assert!(!self.superseded.contains(&event), "{event:?} has gone back to an old stamp");
        let Some(sent) = self.sent.iter_mut().find(|sent| sent.says_the_same_as(&event)) else {
            panic!("{event:?} was transmitted, but is not in its sender's journal")
        };
        if *sent == event {
            return None;
        }
        let old = std::mem::replace(sent, event);
        let stamp = old.stamp;
        self.superseded.push(old);
        Some(stamp)
    }
}

pub(super) type Ledger = BTreeMap<Enactment, Record>;
