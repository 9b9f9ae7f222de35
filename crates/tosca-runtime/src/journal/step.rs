//! What a line means under the present specification.
//!
//! Lines name messages, parameters and roles, so that they outlive changes to the specification.
//! Here the names are looked up, and a line that no longer fits is an error.

use std::sync::Arc;

use cupid_syntax::{SchemaId, Value};
use tosca_history::{CarrierId, Few, Occurrence};
use tosca_rewrite::message_of;
use tosca_types::internal::{ConflictParts, MessageParts, assemble, key};
use tosca_types::{Conflict, Key, Message, Rejection};

use super::line::{Kind, Line};
use crate::delivery::Delivery;
use crate::player::{Player, Supplier};

/// A message that was sent or received.
pub(super) struct Event {
    pub occurrence: Occurrence,
    pub values: Few<Option<Value>>,
    /// What its forwards carry.
    pub stamp: i64,
    pub is_own: bool,
}

pub(super) fn lacks(field: &str) -> String {
    format!("the entry lacks `{field}`")
}

pub(super) fn event(player: &mut Player, line: &mut Line) -> Result<Event, String> {
    let now = line.now.ok_or_else(|| lacks("now"))?;
    let time = line.time.ok_or_else(|| lacks("time"))?;
    if line.message.is_none() {
        return Err(lacks("message"));
    }
    let is_own = line.entry != Some(Kind::Received);
    let (schema, values) =
        fit(player, &message(line)).map_err(|rejection| rejection.to_string())?;
    let mut occurrence =
        Occurrence { arrival: line.arrived.unwrap_or(now), ..Occurrence::plain(schema, time) };
    if is_own {
        player
            .deployment
            .check_sender(message_of(schema), player.role)
            .map_err(|rejection| rejection.to_string())?;
    } else {
        occurrence.open = line.sealed != Some(true);
        occurrence.stamped = line.unstamped != Some(true);
        occurrence.carrier = carrier(player, schema, line)?;
    }
    Ok(Event { occurrence, values, stamp: line.stamp.unwrap_or(time), is_own })
}

fn message(line: &mut Line) -> Message {
    assemble(MessageParts {
        name: line.message.take().unwrap_or_default(),
        values: line.values.take().unwrap_or_default().0,
        variant: line.variant,
        ..MessageParts::default()
    })
}

/// Only a forward can leave values out, and only those that the player does not need.
fn fit(player: &Player, message: &Message) -> Result<(SchemaId, Few<Option<Value>>), Rejection> {
    let catalog = player.observer.contract().catalog();
    catalog.choose(message, |schema| {
        let values = catalog.arrange(schema, message)?;
        let declared = &player.deployment.protocol()[message_of(schema)];
        let carried = declared.carried().enumerate();
        let always = carried
            .filter(|(_, used)| used.key || declared.involves(player.role))
            .map(|pair| pair.0);
        let mut required = always.chain(player.engine().schedule().required(schema));
        match required.find(|&position| values[position].is_none()) {
            Some(position) => {
                Err(catalog.missing(schema, catalog.vocabulary[schema].attributes[position]))
            }
            None => Ok((schema, values.iter().map(|value| value.cloned()).collect())),
        }
    })
}

/// What brought a received message.
fn carrier(player: &mut Player, schema: SchemaId, line: &Line) -> Result<CarrierId, String> {
    let deployment = Arc::clone(&player.deployment);
    let protocol = deployment.protocol();
    let itself = CarrierId::new(schema.index());
    let route =
        deployment.routes_of(message_of(schema)).iter().find(|route| route.to == player.role);
    let by_route = route.map(|route| CarrierId::new(route.forward.index()));
    if line.by.is_none() {
        // Versions 1 and 2 do not say, but a message has only one way to reach each role.
        return Ok(by_route.unwrap_or(itself));
    }
    let Some(via) = &line.via else { return Ok(itself) };
    let role = line.forwarder.clone().ok_or_else(|| lacks("forwarder"))?;
    let is_same = route.is_some_and(|route| {
        protocol[route.forward].name == *via && protocol[route.from].name == role
    });
    Ok(match by_route {
        Some(carrier) if is_same => carrier,
        _ => player.former_carrier(Supplier { role, forward: Some(via.clone()) }),
    })
}

/// The delivery that a line is about. It is `None` if the message has other keys now, for then the
/// line cannot be about anything that is owed.
pub(super) fn delivery(player: &Player, line: &mut Line) -> Result<Option<Delivery>, String> {
    let deployment = &player.deployment;
    let to = line.to.as_ref().ok_or_else(|| lacks("to"))?;
    let to = deployment.protocol().role(to).ok_or("its recipient is not a role")?;
    let message = message(line);
    let schema =
        deployment.catalog.choose(&message, Ok).map_err(|rejection| rejection.to_string())?;
    let Ok(values) = deployment.catalog.arrange(schema, &message) else { return Ok(None) };
    Ok(Some(deployment.delivery(message_of(schema), &values, to)))
}

pub(super) fn forgotten_key(line: &Line) -> Key {
    key(line.values.iter().flat_map(|values| values.0.iter().cloned()))
}

pub(super) fn conflict(line: &mut Line) -> Result<Conflict, String> {
    Ok(Conflict::from(ConflictParts {
        parties: line.parties.as_ref().ok_or_else(|| lacks("parties"))?.0.clone(),
        first: (*line.first.take().ok_or_else(|| lacks("first"))?).into(),
        second: (*line.second.take().ok_or_else(|| lacks("second"))?).into(),
        parameter: line.parameter.take(),
        is_confirmed: false,
    }))
}
