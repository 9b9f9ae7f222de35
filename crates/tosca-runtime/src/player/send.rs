//! BSPL's rule for sending: every `in` known, and no `out` or `nil`.

use bspl_syntax::{Adornment, MessageId, RoleId, Use};
use cupid_syntax::Value;
use tosca_history::{Few, Knowledge, SessionHistory, Wanted};
use tosca_rewrite::{attribute_of, message_of, schema_of};
use tosca_types::internal::reject;
use tosca_types::{Message, Rejection, RejectionKind};

use crate::deployment::Deployment;

/// A role, and the history that it judges by.
#[derive(Clone, Copy)]
pub struct Sender<'a> {
    pub(crate) deployment: &'a Deployment,
    pub(crate) role: RoleId,
    pub(crate) history: SessionHistory<'a>,
}

impl Sender<'_> {
    /// The schema that `message` may be sent as, and all its values in that schema's order.
    pub fn complete(&self, message: &Message) -> Result<(MessageId, Few<Value>), Rejection> {
        let catalog = &self.deployment.catalog;
        catalog.choose(message, |schema| {
            let id = message_of(schema);
            self.deployment.check_sender(id, self.role)?;
            self.check_name_and_recipient(id, message)?;
            Ok((id, self.fill(id, &catalog.arrange(schema, message)?)?))
        })
    }

    fn check_name_and_recipient(&self, id: MessageId, message: &Message) -> Result<(), Rejection> {
        let protocol = self.deployment.protocol();
        let name = message.name();
        if self.deployment.part_of(id).is_some() {
            let cause = format!(
                "`{name}` is a forward, which the agent makes by itself from what it has sent"
            );
            return Err(reject(RejectionKind::NeverSent, None, cause));
        }
        if let Some(to) = message.recipient()
            && !protocol[id].recipients.iter().any(|&role| *protocol[role].name == *to)
        {
            return Err(reject(
                RejectionKind::WrongRecipient,
                None,
                format!("`{name}` does not go to `{to}`"),
            ));
        }
        Ok(())
    }

    fn fill(&self, id: MessageId, offered: &[Option<&Value>]) -> Result<Few<Value>, Rejection> {
        let message = &self.deployment.protocol()[id];
        let catalog = &self.deployment.catalog;
        let mut keys = catalog.keys(schema_of(id), offered);
        for (key, _) in message.carried().zip(offered).filter(|(u, value)| u.key && value.is_none())
        {
            if keys.is_empty() {
                return Err(catalog.missing(schema_of(id), attribute_of(key.parameter)));
            }
            let value =
                self.value(id, *key, None, &self.history.knowledge(schema_of(id), &keys))?;
            keys.push((attribute_of(key.parameter), value));
            keys.sort_unstable_by_key(|pair| pair.0);
        }
        let knowledge = self.history.knowledge(schema_of(id), &keys);
        let mut values = Few::new();
        for (mention, &value) in message.carried().zip(offered) {
            values.push(self.value(id, *mention, value, &knowledge)?);
        }
        for &mention in message.uses.iter().filter(|u| u.adornment == Adornment::Nil) {
            self.check_unknown(id, mention, &knowledge)?;
        }
        Ok(values)
    }

    /// The value to send for one parameter, given what the caller offers.
    fn value(
        &self,
        id: MessageId,
        mention: Use,
        offered: Option<&Value>,
        knowledge: &Knowledge<'_>,
    ) -> Result<Value, Rejection> {
        let attribute = attribute_of(mention.parameter);
        let missing = || self.deployment.catalog.missing(schema_of(id), attribute);
        if mention.adornment == Adornment::Out {
            let value = offered.ok_or_else(missing)?;
            self.check_unknown(id, mention, knowledge)?;
            return Ok(value.clone());
        }
        let is_given = self.deployment.protocol()[mention.parameter].is_given();
        let known = knowledge.of(attribute, offered.map_or(Wanted::Some, Wanted::This));
        let refusal = |kind, verb| Err(self.refusal(kind, id, mention, verb));
        match (offered, &known[..]) {
            (None, &[only]) => Ok(only.clone()),
            (Some(value), known) if known.contains(&value) => Ok(value.clone()),
            // The caller supplies a public `in`, but only once in an enactment.
            (Some(value), known) if is_given && (known.is_empty() || mention.key) => {
                Ok(value.clone())
            }
            (None, []) if is_given => Err(missing()),
            (_, []) => refusal(RejectionKind::NotKnown, "does not know"),
            (None, _) => refusal(RejectionKind::Ambiguous, "knows several values of"),
            (Some(_), _) => refusal(RejectionKind::Contradiction, "knows another value of"),
        }
    }

    pub(crate) fn is_known(&self, mention: Use, knowledge: &Knowledge<'_>) -> bool {
        self.deployment.protocol()[mention.parameter].is_given()
            || !knowledge.of(attribute_of(mention.parameter), Wanted::Any).is_empty()
    }

    fn check_unknown(
        &self,
        id: MessageId,
        mention: Use,
        knowledge: &Knowledge<'_>,
    ) -> Result<(), Rejection> {
        if self.is_known(mention, knowledge) {
            return Err(self.refusal(RejectionKind::AlreadyKnown, id, mention, "already knows"));
        }
        Ok(())
    }

    fn refusal(&self, kind: RejectionKind, id: MessageId, mention: Use, verb: &str) -> Rejection {
        let protocol = self.deployment.protocol();
        let parameter = &protocol[mention.parameter].name;
        let cause = format!(
            "`{}` cannot send `{}`: it {verb} `{parameter}`, which is `{}`",
            protocol[self.role].name, protocol[id].name, mention.adornment
        );
        reject(kind, Some(parameter), cause)
    }
}
