//! The line that starts a journal, and each restart: whose it is, and what it was written under.

use std::sync::Arc;

use tosca_types::Clock;

use super::checksum;
use super::line::{Fingerprint, Line, SettingsLine, VERSION};
use crate::agent::Agent;
use crate::deployment::Deployment;
use crate::edition::descriptions;
use crate::node::Node;
use crate::player::Player;

pub(super) fn of_agent(agent: &Agent) -> Line {
    let clock = if agent.settings.clock == Clock::Sent { "sent" } else { "observed" };
    let settings = SettingsLine {
        grace: agent.settings.grace,
        clock: Some(clock.to_owned()),
        ..SettingsLine::default()
    };
    header(&agent.player, None, settings)
}

pub(super) fn of_node(node: &Node) -> Line {
    let settings = SettingsLine {
        grace: node.settings.grace,
        clock: None,
        skew: Some(node.settings.skew),
        max_age: node.settings.max_age,
        patience: Some(node.settings.patience),
        max_enactments: Some(node.settings.quota.enactments),
        max_instances: Some(node.settings.quota.instances),
        max_bytes: Some(node.settings.quota.bytes),
    };
    header(&node.player, Some(node.name.clone()), settings)
}

fn header(player: &Player, party: Option<Arc<str>>, settings: SettingsLine) -> Line {
    Line {
        tosca_journal: Some(VERSION),
        protocol: Some(player.deployment.protocol().name.clone()),
        role: Some(player.role().clone()),
        party,
        fingerprint: Some(fingerprint(&player.deployment)),
        settings: Some(Box::new(settings)),
        passed: player.engine().passed(),
        ..Line::default()
    }
}

fn fingerprint(deployment: &Deployment) -> Fingerprint {
    descriptions(deployment)
        .into_iter()
        .map(|(name, text)| (name, checksum::of(text.as_bytes())))
        .collect()
}

/// Fails unless two headers are of the same protocol, role and party.
pub(super) fn check_owner(found: &Line, own: &Line) -> Result<(), String> {
    match owner(found).zip(owner(own)) {
        Some((found, own)) if found == own => Ok(()),
        Some((found, own)) => Err(format!("it is of {found}, not of {own}")),
        None => Err("the header lacks its protocol or role".to_owned()),
    }
}

fn owner(header: &Line) -> Option<String> {
    let role = format!("`{}` in `{}`", header.role.as_ref()?, header.protocol.as_ref()?);
    Some(match &header.party {
        Some(party) => format!("the node `{party}` as {role}"),
        None => role,
    })
}
