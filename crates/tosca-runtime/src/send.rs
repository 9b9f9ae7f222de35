//! BSPL's rule for sending: every `in` known, and no `out` or `nil`.

use bspl_syntax::{Adornment, MessageId, Use};
use cupid_eval::{Few, Knowledge, Message, Rejection, RejectionKind, reject};
use cupid_syntax::Value;
use tosca_rewrite::{attribute_of, message_of, schema_of};

use crate::Agent;

impl Agent {
    /// The schema that `message` may be sent as, and all its values in that schema's order.
    pub(crate) fn complete(&self, message: &Message) -> Result<(MessageId, Few<Value>), Rejection> {
        self.plan.catalog.choose(message, |schema| {
            let id = message_of(schema);
            self.plan.check_sender(id, self.role)?;
            self.check_own(id, message)?;
            Ok((id, self.fill(id, &self.plan.catalog.arrange(schema, message)?)?))
        })
    }

    fn check_own(&self, id: MessageId, message: &Message) -> Result<(), Rejection> {
        let (protocol, name) = (self.plan.protocol(), message.name());
        if self.plan.part_of(id).is_some() {
            let cause = format!(
                "`{name}` is a forward, which the agent makes by itself from what it has sent"
            );
            return Err(reject(RejectionKind::NeverSent, None, cause));
        }
        match message
            .recipient()
            .filter(|&to| !protocol[id].recipients.iter().any(|&role| *protocol[role].name == *to))
        {
            Some(to) => Err(reject(
                RejectionKind::WrongRecipient,
                None,
                format!("`{name}` does not go to `{to}`"),
            )),
            None => Ok(()),
        }
    }

    fn fill(&self, id: MessageId, given: &[Option<&Value>]) -> Result<Few<Value>, Rejection> {
        let message = &self.plan.protocol()[id];
        let carried = || message.carried().zip(given.iter().copied());
        let history = self.evaluator.history();
        let (mut keys, mut lacking) = (Few::new(), Vec::new());
        for (key, value) in carried().filter(|(u, _)| u.key) {
            match value {
                Some(value) => keys.push((attribute_of(key.parameter), value.clone())),
                None => lacking.push(key),
            }
        }
        keys.sort_unstable_by_key(|pin| pin.0);
        for key in lacking {
            if keys.is_empty() {
                return Err(self.plan.catalog.missing(schema_of(id), attribute_of(key.parameter)));
            }
            let value = self.value(id, *key, None, &history.knowledge(schema_of(id), &keys))?;
            keys.push((attribute_of(key.parameter), value));
            keys.sort_unstable_by_key(|pin| pin.0);
        }
        let (mut values, knowledge) = (Few::new(), history.knowledge(schema_of(id), &keys));
        for (mention, value) in carried() {
            values.push(self.value(id, *mention, value, &knowledge)?);
        }
        message
            .uses
            .iter()
            .filter(|u| u.adornment == Adornment::Nil)
            .try_for_each(|nil| self.check_unknown(id, *nil, &knowledge))?;
        Ok(values)
    }

    /// The value to send for one parameter, given what the caller offers.
    #[inline]
    fn value(
        &self,
        id: MessageId,
        mention: Use,
        offered: Option<&Value>,
        knowledge: &Knowledge<'_>,
    ) -> Result<Value, Rejection> {
        let (attribute, is_given) =
            (attribute_of(mention.parameter), self.plan.protocol()[mention.parameter].is_given());
        let missing = || self.plan.catalog.missing(schema_of(id), attribute);
        if mention.adornment == Adornment::Out {
            let value = offered.ok_or_else(missing)?;
            return self.check_unknown(id, mention, knowledge).map(|()| value.clone());
        }
        let known = knowledge.of(attribute, offered.is_some());
        match (offered, &known[..]) {
            (None, &[only]) => Ok(only.clone()),
            (Some(value), known) if known.contains(&value) || is_given => Ok(value.clone()),
            (None, []) if is_given => Err(missing()),
            (_, []) => Err(self.refusal(RejectionKind::NotKnown, id, mention, "does not know")),
            (None, _) => {
                Err(self.refusal(RejectionKind::Ambiguous, id, mention, "knows several values of"))
            }
            (Some(_), _) => Err(self.refusal(
                RejectionKind::Contradiction,
                id,
                mention,
                "knows another value of",
            )),
        }
    }

    pub(crate) fn is_known(&self, mention: Use, knowledge: &Knowledge<'_>) -> bool {
        self.plan.protocol()[mention.parameter].is_given()
            || !knowledge.of(attribute_of(mention.parameter), false).is_empty()
    }

    fn check_unknown(
        &self,
        id: MessageId,
        mention: Use,
        knowledge: &Knowledge<'_>,
    ) -> Result<(), Rejection> {
        if self.is_known(mention, knowledge) {
            Err(self.refusal(RejectionKind::AlreadyKnown, id, mention, "already knows"))
        } else {
            Ok(())
        }
    }

    #[cold]
    fn refusal(&self, kind: RejectionKind, id: MessageId, mention: Use, verb: &str) -> Rejection {
        let (message, parameter) =
            (&self.plan.protocol()[id].name, &self.plan.protocol()[mention.parameter].name);
        let cause = format!(
            "`{}` cannot send `{message}`: it {verb} `{parameter}`, which is `{}`",
            self.role(),
            mention.adornment
        );
        reject(kind, Some(parameter), cause)
    }
}
