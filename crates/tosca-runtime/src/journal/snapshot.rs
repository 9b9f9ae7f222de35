//! A whole journal for an agent's present state, without what it has forgotten.

use tosca_rewrite::message_of;
use tosca_source::Set;

use super::line::{header, transmitted, write};
use crate::agent::Agent;
use crate::deployment::Delivery;
use crate::entry::Entry;

pub fn snapshot(agent: &Agent) -> String {
    let deployment = &agent.deployment;
    let history = agent.observer.history();
    let now = agent.observer.engine().now();
    let owed: Set<_> = agent.owed().filter_map(|message| deployment.delivery(message)).collect();
    let mut text = header(deployment, agent.role);
    for record in history.ids() {
        for &event in history.events(record) {
            let message = message_of(event.schema);
            let schema = &deployment.protocol()[message];
            let values =
                history.values(record, &deployment.catalog.vocabulary[event.schema].attributes);
            if schema.sender != agent.role {
                text += &write(deployment, now, &Entry::Received(event, &values));
                continue;
            }
            text += &write(deployment, now, &Entry::Sent(event, &values));
            let recipients = schema.recipients.iter().copied().filter(|&to| to != agent.role);
            for to in recipients.chain(deployment.routes_of(message).iter().map(|route| route.to)) {
                let delivery = Delivery { message, key: deployment.key(message, &values), to };
                if !owed.contains(&delivery) {
                    text += &transmitted(deployment, &delivery);
                }
            }
        }
    }
    text + &write(deployment, now, &Entry::Advanced)
}
