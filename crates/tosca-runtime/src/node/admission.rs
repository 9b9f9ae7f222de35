//! What a node refuses although an agent would take it.

use bspl_syntax::{Adornment, Protocol, RoleId, Use};
use cupid_syntax::{AttributeId, SchemaId};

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
    causes: Vec<Cause>,
    own: Vec<Own>,
}

/// An `in` that only this node's role can bind.
#[derive(Clone)]
struct Own {
    attribute: AttributeId,
    /// Among the values of the message.
    position: usize,
    binders: Vec<SchemaId>,
}

#[derive(Clone, Copy)]
struct Cause {
    schema: SchemaId,
    /// Whether it is kept in the same record as its effect, so that it needs no search.
    is_beside: bool,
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
        let layout = deployment.contract.layout();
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
            let bound_here = |(position, used): (usize, &Use)| Own {
                attribute: attribute_of(used.parameter),
                position,
                binders: binders[used.parameter.index()].iter().copied().map(schema_of).collect(),
            };
            let cause = |schema| Cause { schema, is_beside: layout.share_records(schema, id) };
            Checks {
                causes: causes.into_iter().filter(is_single).map(cause).collect(),
                own: own.map(bound_here).collect(),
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
        let history = agent.observer.history();
        for cause in &self.checks[event.schema.index()].causes {
            let found = if cause.is_beside {
                arrival.record.and_then(|record| history.event(record, cause.schema))
            } else {
                history.first(cause.schema, &catalog.keys(event.schema, values))
            };
            if let Some(cause) = found
                && cause.time > stamp.saturating_add_unsigned(skew)
            {
                let cause_name = &catalog.vocabulary[cause.schema].name;
                return refuse(
                    RejectionKind::BadStamp,
                    format!("but it needs `{cause_name}`, which is stamped {}", cause.time),
                );
            }
        }
        self.check_own(agent, arrival)
    }

    fn check_own(&self, agent: &Agent, arrival: &Arrival<'_>) -> Result<(), Rejection> {
        let Arrival { event, values, record, .. } = *arrival;
        let catalog = &agent.deployment.catalog;
        let history = agent.observer.history();
        for &Own { attribute, position, ref binders } in &self.checks[event.schema.index()].own {
            let Some(value) = values[position] else { continue };
            if record.and_then(|record| history.open_value(record, attribute)) == Some(value) {
                continue;
            }
            let keys = catalog.keys(event.schema, values);
            if !binders
                .iter()
                .any(|&binder| history.has_event_with(binder, &keys, attribute, value))
            {
                let parameter = &catalog.vocabulary[attribute];
                let cause = format!(
                    "`{}` cites a `{parameter}` that `{}` never sent",
                    catalog.vocabulary[event.schema].name,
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
