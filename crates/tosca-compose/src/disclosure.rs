//! What each role needs to be told, and what a forward gives away beyond that.

use bspl_syntax::{MessageId, ParameterId, Protocol, RoleId};
use cupid_plan::Plan;
use cupid_syntax::{AttributeId, CommitmentId, Commitments, SchemaId};
use tosca_rewrite::{attribute_of, schema_of};
use tosca_source::text::quoted;
use tosca_source::{Code, Map, Problem, Set};

use crate::route::Route;

pub(crate) struct Needs<'a> {
    protocol: &'a Protocol,
    /// For each recipient of a forward, what its commitments read of each message beyond the keys.
    read: Map<RoleId, Set<(SchemaId, AttributeId)>>,
    /// The parameters that those roles can learn without any forward.
    seen: Set<(RoleId, ParameterId)>,
}

impl<'a> Needs<'a> {
    pub(crate) fn new(
        protocol: &'a Protocol,
        model: &Commitments,
        plan: &Plan,
        recipients: impl Iterator<Item = RoleId>,
    ) -> Self {
        let mut commitments = Map::<&str, Vec<CommitmentId>>::default();
        for &id in &model.named {
            for party in [&model[id].debtor, &model[id].creditor] {
                commitments.entry(party).or_default().push(id);
            }
        }
        let mut read = Map::default();
        for role in recipients {
            read.entry(role)
                .or_insert_with(|| plan.values_read(model, &commitments[&*protocol[role].name]));
        }
        let mut seen = Set::default();
        for message in &protocol.messages {
            for &role in message
                .recipients
                .iter()
                .chain([&message.sender])
                .filter(|&role| read.contains_key(role))
            {
                seen.extend(message.carried().map(|mention| (role, mention.parameter)));
            }
        }
        Self { protocol, read, seen }
    }

    /// For each parameter that `message` carries, whether `role` needs it.
    pub(crate) fn of(&self, message: MessageId, role: RoleId) -> Vec<bool> {
        let is_read =
            |parameter| self.read[&role].contains(&(schema_of(message), attribute_of(parameter)));
        self.protocol[message]
            .carried()
            .map(|mention| mention.key || is_read(mention.parameter))
            .collect()
    }

    /// A note, if the forward passes on what its recipient neither needs nor could otherwise learn.
    pub(crate) fn excess(&self, route: &Route, output: &Protocol) -> Option<Problem> {
        let original = &self.protocol[route.original];
        let mut given_away = Vec::new();
        for ((mention, carrier), is_needed) in
            original.carried().zip(&route.carriers).zip(self.of(route.original, route.to))
        {
            let parameter = &self.protocol[mention.parameter];
            if carrier.is_some()
                && !is_needed
                && !parameter.is_given()
                && !self.seen.contains(&(route.to, mention.parameter))
            {
                given_away.push(&parameter.name);
            }
        }
        if given_away.is_empty() {
            return None;
        }
        let text = format!(
            "`{}` tells `{}` {}, which its commitments do not need",
            output[route.forward].name,
            output[route.to].name,
            quoted(given_away)
        );
        Some(
            Problem::note(Code::Discloses, text)
                .at(original.location.clone())
                .help("`--disclose needed` leaves such values out"),
        )
    }
}
