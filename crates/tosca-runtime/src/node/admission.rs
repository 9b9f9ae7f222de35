//! What a node doubts although an agent would take it.
//!
//! A stamp decides whether a deadline was met, so a peer has reason to lie about it. A node can check
//! a stamp against its own clock, and against the order that the protocol imposes. If `pay` has an
//! `in` that `offer` binds, then `offer` is a *cause* of `pay`, and cannot be stamped later than it
//! by more than clocks may differ.
//!
//! A node also knows what it has said itself. If only its role can bind `price`, a message that
//! cites a price that it never sent is false.

use bspl_syntax::{Adornment, RoleId};
use cupid_syntax::{AttributeId, SchemaId, Value};
use tosca_history::{Checked, Occurrence, RecordId};
use tosca_rewrite::{attribute_of, message_of, schema_of};
use tosca_source::Set;
use tosca_source::text::clipped;
use tosca_types::internal::{Type, reject};
use tosca_types::{Rejection, RejectionKind};

use crate::deployment::Deployment;
use crate::player::Player;

#[derive(Clone)]
pub(super) struct Admission {
    /// By message of the input.
    checks: Vec<Checks>,
}

#[derive(Clone, Default)]
struct Checks {
    /// The messages that bind one of its `in`s, and occur at most once under its keys.
    causes: Vec<Relative>,
    /// The messages of which it is such a cause.
    effects: Vec<Relative>,
    own: Vec<OwnParameter>,
    /// The type of each of its values that has one. It is empty if tags are not checked.
    types: Vec<Option<Type>>,
}

/// A cause or an effect.
#[derive(Clone, Copy)]
struct Relative {
    schema: SchemaId,
    /// Whether the two are kept in the same record, so that finding one needs no search.
    is_beside: bool,
}

/// An `in` that only this node's role can bind.
#[derive(Clone)]
struct OwnParameter {
    attribute: AttributeId,
    /// Among the values of the message.
    position: usize,
    binders: Vec<SchemaId>,
}

/// An event that has been checked against the values of the history, and not yet against its stamps.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub checked: Checked,
    pub event: Occurrence,
    pub values: &'a [Option<&'a Value>],
}

impl Admission {
    pub(super) fn new(deployment: &Deployment, role: RoleId, checks_tags: bool) -> Self {
        let protocol = deployment.protocol();
        let vocabulary = &deployment.contract.model.vocabulary;
        let layout = deployment.contract.layout();
        let binders = protocol.binders();
        let mut checks: Vec<_> = vocabulary.schema_ids().map(|_| Checks::default()).collect();
        for effect in vocabulary.schema_ids() {
            let message = &protocol[message_of(effect)];
            let needs = message.adorned(Adornment::In);
            let causes: Set<_> = needs.flat_map(|parameter| &binders[parameter.index()]).collect();
            for cause in causes.into_iter().map(|&binder| schema_of(binder)) {
                if vocabulary[cause].keys.iter().all(|key| vocabulary[effect].keys.contains(key)) {
                    let is_beside = layout.share_records(cause, effect);
                    checks[effect.index()].causes.push(Relative { schema: cause, is_beside });
                    checks[cause.index()].effects.push(Relative { schema: effect, is_beside });
                }
            }
            if checks_tags {
                let types = message.carried().map(|used| Type::of(&protocol[used.parameter].tags));
                checks[effect.index()].types = types.collect();
            }
            for (position, used) in message.carried().enumerate() {
                let binders = &binders[used.parameter.index()];
                let is_own = binders.iter().all(|&binder| protocol[binder].sender == role);
                if is_own && !protocol[used.parameter].is_given() {
                    checks[effect.index()].own.push(OwnParameter {
                        attribute: attribute_of(used.parameter),
                        position,
                        binders: binders.iter().copied().map(schema_of).collect(),
                    });
                }
            }
        }
        Self { checks }
    }

    pub(super) fn latest_cause(
        &self,
        player: &Player,
        candidate: Candidate<'_>,
    ) -> Option<(RecordId, Occurrence)> {
        let mut latest: Option<(RecordId, Occurrence)> = None;
        visit(
            player,
            candidate,
            &self.checks[candidate.event.schema.index()].causes,
            |record, cause| {
                if latest.is_none_or(|(_, latest)| cause.time > latest.time) {
                    latest = Some((record, cause));
                }
            },
        );
        latest
    }

    pub(super) fn earliest_effect(
        &self,
        player: &Player,
        candidate: Candidate<'_>,
    ) -> Option<(RecordId, Occurrence)> {
        let mut earliest: Option<(RecordId, Occurrence)> = None;
        visit(
            player,
            candidate,
            &self.checks[candidate.event.schema.index()].effects,
            |record, effect| {
                if earliest.is_none_or(|(_, earliest)| effect.time < earliest.time) {
                    earliest = Some((record, effect));
                }
            },
        );
        earliest
    }

    pub(super) fn check_types(
        &self,
        deployment: &Deployment,
        schema: SchemaId,
        values: &[Option<&Value>],
    ) -> Result<(), Rejection> {
        for (position, expected) in self.checks[schema.index()].types.iter().enumerate() {
            if let (Some(expected), Some(value)) = (expected, values[position])
                && !expected.admits(value)
            {
                let vocabulary = &deployment.catalog.vocabulary;
                let parameter = &vocabulary[vocabulary[schema].attributes[position]];
                let cause = format!(
                    "in `{}`, `{parameter}` must be {}, and {} is not",
                    vocabulary[schema].name,
                    expected.description(),
                    clipped(&value.to_string(), 40)
                );
                return Err(reject(RejectionKind::WrongType, Some(parameter), cause));
            }
        }
        Ok(())
    }

    /// Refuses a message that cites a value that only this role can bind, and has not.
    pub(super) fn check_cited_values(
        &self,
        player: &Player,
        candidate: Candidate<'_>,
    ) -> Result<(), Rejection> {
        let Candidate { checked, event, values } = candidate;
        let catalog = &player.deployment.catalog;
        let history = player.observer.history();
        for own in &self.checks[event.schema.index()].own {
            let Some(value) = values[own.position] else { continue };
            if checked.record.and_then(|record| history.open_value(record, own.attribute))
                == Some(value)
            {
                continue;
            }
            let keys = catalog.keys(event.schema, values);
            let has_bound = |&binder: &SchemaId| {
                history.of(checked.session).has_event_with(binder, &keys, own.attribute, value)
            };
            if !own.binders.iter().any(has_bound) {
                let name = &catalog.vocabulary[event.schema].name;
                let parameter = &catalog.vocabulary[own.attribute];
                let cause =
                    format!("`{name}` cites a `{parameter}` that `{}` never sent", player.role());
                return Err(reject(RejectionKind::NeverSent, Some(parameter), cause));
            }
        }
        Ok(())
    }
}

/// Calls `found` for each event of these relatives that agrees with the candidate's keys.
fn visit(
    player: &Player,
    candidate: Candidate<'_>,
    relatives: &[Relative],
    mut found: impl FnMut(RecordId, Occurrence),
) {
    let Candidate { checked, event, values } = candidate;
    let history = player.observer.history();
    for relative in relatives {
        if !relative.is_beside {
            let keys = player.deployment.catalog.keys(event.schema, values);
            for (record, other) in history.of(checked.session).events_of(relative.schema, &keys) {
                found(record, other);
            }
        } else if let Some(record) = checked.record
            && let Some(other) = history.event(record, relative.schema)
        {
            found(record, other);
        }
    }
}
