//! A whole journal for an agent's present state, without what it has forgotten.

use tosca_history::{Occurrence, RecordId};
use tosca_rewrite::message_of;
use tosca_source::Map;

use super::line::{header, transmitted, write};
use crate::agent::Agent;
use crate::deployment::Delivery;
use crate::entry::Entry;

pub fn snapshot(agent: &Agent) -> String {
    let deployment = &agent.deployment;
    let history = agent.observer.history();
    let owed = agent
        .owed()
        .filter_map(|message| Some((deployment.delivery(message)?, message.stamp())))
        .collect();
    let mut text = header(deployment, agent.role);
    for record in history.ids() {
        for &event in history.events(record) {
            text += &lines(agent, record, event, &owed);
        }
    }
    text + &write(deployment, agent.observer.engine().now(), &Entry::Advanced)
}

/// An event, and which of its transmissions are done. `owed` has the others, with their stamps.
fn lines(
    agent: &Agent,
    record: RecordId,
    event: Occurrence,
    owed: &Map<Delivery, Option<i64>>,
) -> String {
    let deployment = &agent.deployment;
    let history = agent.observer.history();
    let line = |entry| write(deployment, agent.observer.engine().now(), &entry);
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

    let mut text = String::new();
    if schema.sender == agent.role {
        text += &line(Entry::Sent(event, &values));
    } else {
        if !event.open || open_values != values {
            text += &line(Entry::Received(Occurrence { open: false, ..event }, &values, stamp));
        }
        if event.open {
            text += &line(Entry::Received(event, &open_values, stamp));
        }
    }
    for delivery in deliveries.iter().filter(|&delivery| !owed.contains_key(delivery)) {
        text += &transmitted(deployment, delivery);
    }
    text
}
