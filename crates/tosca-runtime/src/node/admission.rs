//! What a node refuses although an agent would take it.

use bspl_syntax::{Adornment, Protocol, RoleId};
use cupid_syntax::{AttributeId, SchemaId, Value};
use tosca_history::Wanted;
use tosca_rewrite::{attribute_of, message_of, schema_of};
use tosca_source::Set;
use tosca_source::text::quoted;
use tosca_types::internal::reject;
use tosca_types::{Parties, Rejection, RejectionKind};

use super::accounts::Books;
use super::settings::NodeSettings;
use crate::agent::Agent;
use crate::deployment::Deployment;
use crate::receive::Arrival;

/// Names are kept for as long as their enactments are, so their length is bounded.
const LONGEST_NAME: usize = 256;

#[derive(Clone)]
pub(super) struct Admission {
    pub settings: NodeSettings,
    /// By message of the input.
    checks: Vec<Checks>,
}

#[derive(Clone)]
struct Checks {
    /// The messages that bind one of its `in`s, and occur at most once under its keys.
    causes: Vec<SchemaId>,
    /// The positions of the `in`s that only this node's role can bind.
    own: Vec<usize>,
}

impl Admission {
    pub(super) fn new(deployment: &Deployment, role: RoleId, settings: NodeSettings) -> Self {
        let protocol = deployment.protocol();
        let vocabulary = &deployment.contract.model.vocabulary;
        let mut others_bind = vec![false; protocol.parameters.len()];
        for message in protocol.messages.iter().filter(|message| message.sender != role) {
            for parameter in message.adorned(Adornment::Out) {
                others_bind[parameter.index()] = true;
            }
        }
        let binders = protocol.binders();
        let checks = |id: SchemaId| {
            let schema = &vocabulary[id];
            let is_single = |cause: &SchemaId| {
                vocabulary[*cause].keys.iter().all(|key| schema.keys.contains(key))
            };
            let own = protocol[message_of(id)].carried().enumerate().filter(|(_, used)| {
                !others_bind[used.parameter.index()] && !protocol[used.parameter].is_given()
            });
            let needs = protocol[message_of(id)].adorned(Adornment::In);
            let causes: Set<_> = needs
                .flat_map(|parameter| &binders[parameter.index()])
                .map(|&binder| schema_of(binder))
                .collect();
            Checks {
                causes: causes.into_iter().filter(is_single).collect(),
                own: own.map(|pair| pair.0).collect(),
            }
        };
        Self { settings, checks: vocabulary.schema_ids().map(checks).collect() }
    }

    pub(super) fn check(
        &self,
        agent: &Agent,
        arrival: &Arrival<'_>,
        books: &Books<'_>,
        now: i64,
        horizon: i64,
    ) -> Result<(), Rejection> {
        let Arrival { event, values, .. } = *arrival;
        let catalog = &agent.deployment.catalog;
        let name = &catalog.vocabulary[event.schema].name;
        let stamp = event.time;
        let skew = self.settings.skew;
        let refuse = |kind, why: String| {
            Err(reject(kind, None, format!("`{name}` is stamped {stamp}, {why}")))
        };
        if stamp > now.saturating_add_unsigned(skew) {
            return refuse(
                RejectionKind::BadStamp,
                format!("more than {skew} ticks ahead of {now}"),
            );
        }
        // An enactment that has been held since before the stamp cannot have forgotten this message.
        if stamp < horizon
            && books.earliest(event.schema, values).is_none_or(|earliest| stamp < earliest)
        {
            return refuse(
                RejectionKind::Forgotten,
                format!("and what is older than {horizon} has been forgotten"),
            );
        }
        let checks = &self.checks[event.schema.index()];
        if checks.causes.is_empty() && checks.own.is_empty() {
            return Ok(());
        }
        let history = agent.observer.history();
        let keys = catalog.keys(event.schema, values);
        for &cause in &checks.causes {
            if let Some(cause) = history
                .first(cause, &keys)
                .filter(|cause| cause.time > stamp.saturating_add_unsigned(skew))
            {
                let cause_name = &catalog.vocabulary[cause.schema].name;
                return refuse(
                    RejectionKind::BadStamp,
                    format!("but it needs `{cause_name}`, which is stamped {}", cause.time),
                );
            }
        }
        self.check_own(agent, arrival, &keys)
    }

    fn check_own(
        &self,
        agent: &Agent,
        arrival: &Arrival<'_>,
        keys: &[(AttributeId, Value)],
    ) -> Result<(), Rejection> {
        let schema = arrival.event.schema;
        let own = &self.checks[schema.index()].own;
        if own.is_empty() {
            return Ok(());
        }
        let protocol = agent.deployment.protocol();
        let message = &protocol[message_of(schema)];
        let knowledge = agent.observer.history().knowledge(schema, keys);
        for (position, used) in
            message.carried().enumerate().filter(|(position, _)| own.contains(position))
        {
            let Some(value) = arrival.values[position] else { continue };
            if !knowledge.of(attribute_of(used.parameter), Wanted::This(value)).contains(&value) {
                let parameter = &protocol[used.parameter].name;
                let cause = format!(
                    "`{}` cites a `{parameter}` that `{}` never sent",
                    message.name,
                    agent.role()
                );
                return Err(reject(RejectionKind::NeverSent, Some(parameter), cause));
            }
        }
        Ok(())
    }
}

pub(super) fn check_parties(
    protocol: &Protocol,
    parties: &Parties,
    role: RoleId,
    name: &str,
) -> Result<(), Rejection> {
    let roles = || protocol.roles.iter().map(|role| &role.name);
    let has_party = |role: &str| {
        parties.get(role).is_some_and(|party| (1..=LONGEST_NAME).contains(&party.len()))
    };
    if parties.iter().len() != protocol.roles.len() || !roles().all(|role| has_party(role)) {
        let cause = format!(
            "there must be one party, with a name of 1 to {LONGEST_NAME} bytes, for each of {}",
            quoted(roles())
        );
        return Err(reject(RejectionKind::BadParties, None, cause));
    }
    let role = &protocol[role].name;
    if parties.get(role) != Some(name) {
        return Err(reject(
            RejectionKind::BadParties,
            None,
            format!("this node is `{name}`, who must play `{role}`"),
        ));
    }
    Ok(())
}
