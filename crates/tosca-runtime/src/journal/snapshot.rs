//! A whole journal for the present state, without what has been forgotten.
//!
//! A snapshot is made of ordinary entries: each event that is held, and what became of each of its
//! deliveries. The agent or node goes on writing lines that follow its old journal, and the caller
//! appends them to the snapshot instead. So the last line of a snapshot names the checksum that the
//! next line will follow.

use tosca_history::{Occurrence, RecordId, named};
use tosca_rewrite::message_of;
use tosca_source::{Map, SessionId};
use tosca_types::{Notice, Parties};
use tosca_wire::{Roles, to_string};

use super::checksum::Chain;
use super::header;
use super::line::{ChangeLine, Kind, Line, values_of};
use super::write::{Writer, add_notices, line};
use crate::agent::Agent;
use crate::delivery::Delivery;
use crate::entry::Entry;
use crate::node::Node;
use crate::player::Player;

pub fn snapshot(agent: &Agent) -> String {
    let player = &agent.player;
    let mut snapshot = Snapshot::new(player, &header::of_agent(agent));
    let mut owed = Map::default();
    for message in agent.owed() {
        owed.extend(player.deployment.delivery_of(message).zip(message.stamp()));
    }
    for (record, event) in events(player, SessionId::ONLY) {
        let deliveries = deliveries(player, record, event);
        let stamp = deliveries.iter().find_map(|delivery| owed.get(delivery).copied());
        for line in event_lines(player, None, record, event, stamp.unwrap_or(event.time)) {
            snapshot.add(&line);
        }
        for delivery in deliveries.iter().filter(|&delivery| !owed.contains_key(delivery)) {
            snapshot.add_entry(None, &Entry::Transmitted(delivery));
        }
    }
    snapshot.add_entry(None, &Entry::Advanced);
    snapshot.add_states(SessionId::ONLY, None);
    snapshot.finish(agent.writer.as_ref())
}

pub fn snapshot_of_node(node: &Node) -> String {
    let deployment = &node.player.deployment;
    let mut snapshot = Snapshot::new(&node.player, &header::of_node(node));
    snapshot.add_entry(None, &Entry::Advanced);
    for horizon in node.horizons.all_general() {
        snapshot.add_entry(None, &Entry::Horizon(horizon));
    }
    for (parties, label, horizon) in node.horizons.all_single() {
        let key = named(&deployment.bindings_of_label(label), &deployment.catalog.vocabulary);
        snapshot.add_entry(
            Some(parties),
            &Entry::Forgot { key: &key, horizon: Some(horizon), is_disputed: false },
        );
    }
    // This keeps the numbering going. The last notice is put back below if it is unconfirmed.
    snapshot.add_entry(None, &Entry::Confirmed(node.notices.last_number()));
    for session in node.sessions.ids() {
        add_session(&mut snapshot, node, session);
    }
    for notice in node.unconfirmed() {
        snapshot.add_unconfirmed(notice);
    }
    snapshot.finish(node.writer.as_ref())
}

fn add_session(snapshot: &mut Snapshot<'_>, node: &Node, session: SessionId) {
    let player = &node.player;
    let parties = node.sessions.parties(session);
    let has_forgotten =
        node.horizons.all_general().next().is_some() || node.horizons.all_single().next().is_some();
    for (record, event) in events(player, session) {
        let label = player
            .deployment
            .label_of_event(message_of(event.schema), &player.values(record, event));
        let horizon = if has_forgotten { node.horizon_held(session, &label) } else { None };
        for line in event_lines(player, Some(parties), record, event, event.time) {
            snapshot.add(&Line { horizon, ..line });
        }
        for delivery in deliveries(player, record, event) {
            let errand = (session, delivery);
            if let Some(refusal) = node.outbox.refusal(&errand) {
                snapshot.add_entry(Some(parties), &Entry::Refused(&errand.1, refusal.rejection()));
                if refusal.is_confirmed() {
                    snapshot.add_entry(Some(parties), &Entry::RefusalConfirmed(&errand.1));
                }
            } else if !node.outbox.is_owed(&errand) {
                snapshot.add_entry(Some(parties), &Entry::Transmitted(&errand.1));
            }
        }
    }
    for conflict in node.conflicts.under(session, &[]) {
        snapshot.add_entry(Some(parties), &Entry::Conflict(conflict));
        if conflict.is_confirmed() {
            snapshot.add_entry(Some(parties), &Entry::ConflictConfirmed(conflict));
        }
    }
    snapshot.add_states(session, Some(parties));
}

struct Snapshot<'p> {
    player: &'p Player,
    chain: Chain,
    text: String,
}

impl<'p> Snapshot<'p> {
    fn new(player: &'p Player, header: &Line) -> Self {
        let mut snapshot = Self { player, chain: Chain::default(), text: String::new() };
        snapshot.add(header);
        snapshot
    }

    fn add(&mut self, line: &Line) {
        self.text += &self.chain.seal(to_string(line));
    }

    fn add_entry(&mut self, parties: Option<&Parties>, entry: &Entry<'_>) {
        self.add(&line(self.player, parties, entry));
    }

    /// The states that the caller has been told of, for comparison if the rules change.
    fn add_states(&mut self, session: SessionId, parties: Option<&Parties>) {
        for instance in self.player.engine().instances(session, &[]) {
            let change = |(state, time)| ChangeLine {
                commitment: instance.commitment().into(),
                key: values_of(instance.key()),
                state,
                time: Some(time),
                previous: None,
                parties: None,
            };
            self.add(&Line {
                entry: Some(Kind::Inferred),
                parties: parties.cloned().map(Roles),
                changes: instance.states().map(change).collect(),
                ..Line::default()
            });
        }
    }

    fn add_unconfirmed(&mut self, notice: &Notice) {
        let parties = Some(Roles(notice.parties().clone()));
        let mut line = Line {
            entry: Some(Kind::Unconfirmed),
            parties,
            disputed: notice.is_disputed().then_some(true),
            ..Line::default()
        };
        add_notices(&mut line, std::slice::from_ref(notice));
        self.add(&line);
    }

    fn finish(mut self, writer: Option<&Writer>) -> String {
        if let Some(writer) = writer {
            self.add(&Line {
                entry: Some(Kind::Continues),
                after: Some(writer.chain.0.clone()),
                ..Line::default()
            });
        }
        self.text
    }
}

fn events(player: &Player, session: SessionId) -> impl Iterator<Item = (RecordId, Occurrence)> {
    let history = player.observer.history();
    let records = history.of(session).ids().into_iter();
    records.flat_map(|record| history.events(record).iter().map(move |&event| (record, event)))
}

fn deliveries(player: &Player, record: RecordId, event: Occurrence) -> Vec<Delivery> {
    let message = message_of(event.schema);
    let values = player.values(record, event);
    let destinations = player.deployment.destinations(message, player.role);
    destinations.map(|to| player.deployment.delivery(message, &values, to)).collect()
}

/// One line, or two if some of the event's values came sealed and others open.
fn event_lines(
    player: &Player,
    parties: Option<&Parties>,
    record: RecordId,
    event: Occurrence,
    stamp: i64,
) -> Vec<Line> {
    let values = &player.values(record, event)[..];
    if player.deployment.protocol()[message_of(event.schema)].sender == player.role {
        return vec![line(player, parties, &Entry::Sent { event, values })];
    }
    let attributes = &player.deployment.catalog.vocabulary[event.schema].attributes;
    let open_values = &player.observer.history().open_values(record, attributes)[..];
    let mut lines = Vec::new();
    if !event.open || open_values != values {
        let sealed = Occurrence { open: false, ..event };
        lines.push(line(player, parties, &Entry::Received { event: sealed, values, stamp }));
    }
    if event.open {
        lines.push(line(player, parties, &Entry::Received { event, values: open_values, stamp }));
    }
    lines
}
