//! BSPL's rule for sending: every `in` known, and no `out` or `nil`.

use bspl_syntax::{Adornment, MessageId, Use};
use cupid_eval::{Message, Pins, Rejection, RejectionKind, reject};
use cupid_syntax::Value;
use tosca_rewrite::{attribute_of, message_of, schema_of};

use crate::Agent;

impl Agent {
    /// The schema that `message` may be sent as, and all its values in that schema's order.
    pub(crate) fn complete(&self, message: &Message) -> Result<(MessageId, Vec<Value>), Rejection> {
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

    fn fill(&self, id: MessageId, given: &[Option<&Value>]) -> Result<Vec<Value>, Rejection> {
        let message = &self.plan.protocol()[id];
        let carried = || message.carried().zip(given.iter().copied());
        let mut keys: Pins = carried()
            .filter(|(u, _)| u.key)
            .filter_map(|(u, value)| Some((attribute_of(u.parameter), value?.clone())))
            .collect();
        keys.sort_unstable_by_key(|pin| pin.0);
        for (key, _) in carried().filter(|(u, value)| u.key && value.is_none()) {
            if keys.is_empty() {
                return Err(self.plan.catalog.missing(schema_of(id), attribute_of(key.parameter)));
            }
            keys.push((attribute_of(key.parameter), self.value(id, *key, None, &keys)?));
            keys.sort_unstable_by_key(|pin| pin.0);
        }
        let mut values = Vec::with_capacity(given.len());
        for (mention, value) in carried() {
            values.push(self.value(id, *mention, value, &keys)?);
        }
        message
            .uses
            .iter()
            .filter(|u| u.adornment == Adornment::Nil)
            .try_for_each(|nil| self.check_unknown(id, *nil, &keys))?;
        Ok(values)
    }

    /// The value to send for one parameter, given what the caller offers.
    fn value(
        &self,
        id: MessageId,
        mention: Use,
        offered: Option<&Value>,
        keys: &Pins,
    ) -> Result<Value, Rejection> {
        let (attribute, is_given) =
            (attribute_of(mention.parameter), self.plan.protocol()[mention.parameter].is_given());
        let missing = || self.plan.catalog.missing(schema_of(id), attribute);
        if mention.adornment == Adornment::Out {
            let value = offered.ok_or_else(missing)?;
            return self.check_unknown(id, mention, keys).map(|()| value.clone());
        }
        let known = self.evaluator.history().known(keys, attribute, offered.is_some());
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

    pub(crate) fn is_known(&self, mention: Use, keys: &Pins) -> bool {
        self.plan.protocol()[mention.parameter].is_given()
            || !self
                .evaluator
                .history()
                .known(keys, attribute_of(mention.parameter), false)
                .is_empty()
    }

    fn check_unknown(&self, id: MessageId, mention: Use, keys: &Pins) -> Result<(), Rejection> {
        if self.is_known(mention, keys) {
            Err(self.refusal(RejectionKind::AlreadyKnown, id, mention, "already knows"))
        } else {
            Ok(())
        }
    }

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
