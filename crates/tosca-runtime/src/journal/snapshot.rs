//! A whole journal for the present state, without what has been forgotten.

use tosca_history::{Occurrence, RecordId};
use tosca_rewrite::message_of;
use tosca_source::Map;
use tosca_types::Message;
use tosca_types::internal::key_pairs;
use tosca_wire::Values;

use super::line::{ChangeLine, Kind, Line, Owner, line, text, transmitted};
use crate::agent::Agent;
use crate::deployment::Delivery;
use crate::entry::Entry;
use crate::node::Node;

pub fn snapshot(agent: &Agent) -> String {
    let mut journal =
        Owner { deployment: &agent.deployment, role: agent.role, party: None }.header();
    write_agent(agent, agent.owed(), &mut journal);
    journal
}

pub fn snapshot_of_node(node: &Node) -> String {
    let deployment = &node.deployment;
    let mut journal = Owner { deployment, role: node.role, party: Some(&node.name) }.header();
    journal += &text(&line(deployment, node.now, &Entry::Horizon(node.horizon)));
    // This keeps the numbering going. The last notice is put back below if it is still owed.
    journal += &text(&line(deployment, node.now, &Entry::Confirmed(node.next_notice - 1)));
    for (agent, undelivered) in node.agents() {
        write_agent(agent, undelivered, &mut journal);
    }
    for notice in node.unconfirmed() {
        journal += &text(&Line {
            entry: Some(Kind::Unconfirmed),
            parties: Some(notice.parties().into()),
            number: Some(notice.number()),
            changes: vec![notice.change().into()],
            ..Line::default()
        });
    }
    journal
}

fn write_agent<'a>(agent: &Agent, owed: impl Iterator<Item = &'a Message>, journal: &mut String) {
    let mut add = |line: Line| {
        *journal += &text(&Line {
            parties: agent.seat.as_ref().map(|seat| (&seat.parties).into()),
            ..line
        });
    };
    let history = agent.observer.history();
    let owed = owed
        .filter_map(|message| Some((agent.deployment.delivery(message)?, message.stamp())))
        .collect();
    for record in history.ids() {
        for &event in history.events(record) {
            for line in lines(agent, record, event, &owed) {
                add(line);
            }
        }
    }
    add(line(&agent.deployment, agent.observer.engine().now(), &Entry::Advanced));
    for instance in agent.observer.engine().instances(&[]) {
        let change = |(state, time)| ChangeLine {
            commitment: instance.commitment().into(),
            key: Values(key_pairs(instance.key()).to_vec()),
            state,
            time: Some(time),
            previous: None,
        };
        add(Line {
            entry: Some(Kind::Inferred),
            changes: instance.states().map(change).collect(),
            ..Line::default()
        });
    }
}

/// An event, and which of its transmissions are done. `owed` has the others, with their stamps.
fn lines(
    agent: &Agent,
    record: RecordId,
    event: Occurrence,
    owed: &Map<Delivery, Option<i64>>,
) -> Vec<Line> {
    let deployment = &agent.deployment;
    let history = agent.observer.history();
    let line = |entry| line(deployment, agent.observer.engine().now(), &entry);
    let message = message_of(event.schema);
    let schema = &deployment.protocol()[message];
    let attributes = &deployment.catalog.vocabulary[event.schema].attributes;
    let values = history.values(record, attributes);
    let open_values = history.open_values(record, attributes);

    let recipients = schema
        .recipients
        .iter()
        .copied()
        .filter(|&to| schema.sender == agent.role && to != agent.role);
    let recipients =
        recipients.chain(deployment.routes_from(message, agent.role).map(|route| route.to));
    let deliveries: Vec<_> = recipients
        .map(|to| Delivery { message, key: deployment.key(message, &values), to })
        .collect();
    let stamp = deliveries.iter().find_map(|delivery| *owed.get(delivery)?);

    let mut lines = Vec::new();
    if schema.sender == agent.role {
        lines.push(line(Entry::Sent(event, &values)));
    } else {
        if !event.open || open_values != values {
            lines.push(line(Entry::Received(Occurrence { open: false, ..event }, &values, stamp)));
        }
        if event.open {
            lines.push(line(Entry::Received(event, &open_values, stamp)));
        }
    }
    let done = deliveries.iter().filter(|&delivery| !owed.contains_key(delivery));
    lines.extend(done.map(|delivery| transmitted(deployment, delivery)));
    lines
}
