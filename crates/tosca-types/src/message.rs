//! Messages with real values.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::pairs::{Pair, by_name, get, listed};
use crate::text::printable;
use crate::value::Value;

/// What a [`Message`] holds.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug, Default)]
pub struct MessageParts {
    pub name: Arc<str>,
    pub values: Vec<Pair>,
    pub sender: Option<Arc<str>>,
    pub recipient: Option<Arc<str>>,
    pub stamp: Option<i64>,
    /// Which of the schemas with this name it is, counting from zero, if there are several.
    pub variant: Option<usize>,
}

/// One message: a name and values. In transit it also has a sender, a recipient and a stamp.
///
/// The events of a Cupid `schema` block are messages too. Two messages are equal whatever the order
/// of their values.
#[derive(Clone)]
pub struct Message(MessageParts);

/// Takes a message apart.
pub fn parts(message: &Message) -> &MessageParts {
    &message.0
}

/// Makes a message.
pub fn assemble(parts: MessageParts) -> Message {
    Message(parts)
}

impl Message {
    /// A message with no values yet. `Protocol/name` narrows a name that several protocols use.
    pub fn new(name: impl Into<Arc<str>>) -> Self {
        Self(MessageParts { name: name.into(), ..MessageParts::default() })
    }

    /// Sets the value of a parameter.
    #[must_use]
    pub fn with(mut self, parameter: impl Into<Arc<str>>, value: impl Into<Value>) -> Self {
        let parameter = parameter.into();
        match self.0.values.iter_mut().find(|(name, _)| *name == parameter) {
            Some((_, earlier)) => *earlier = value.into(),
            None => self.0.values.push((parameter, value.into())),
        }
        self
    }

    /// Names the role that it came from, which a receiving agent then checks.
    #[must_use]
    pub fn sent_by(mut self, role: impl Into<Arc<str>>) -> Self {
        self.0.sender = Some(role.into());
        self
    }

    /// Names the role that it is for, which a receiving agent then checks.
    #[must_use]
    pub fn sent_to(mut self, role: impl Into<Arc<str>>) -> Self {
        self.0.recipient = Some(role.into());
        self
    }

    /// Sets the time at which its original sender sent it.
    #[must_use]
    pub fn stamped(mut self, time: i64) -> Self {
        self.0.stamp = Some(time);
        self
    }

    /// The name of its schema.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The value of one parameter.
    pub fn get(&self, parameter: &str) -> Option<&Value> {
        get(&self.0.values, parameter)
    }

    /// Each parameter with its value.
    pub fn values(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.values.iter().map(|(name, value)| (&**name, value))
    }

    /// The role that it is from. Always set on what an agent transmits.
    pub fn sender(&self) -> Option<&str> {
        self.0.sender.as_deref()
    }

    /// The role to deliver it to. Always set on what an agent transmits.
    pub fn recipient(&self) -> Option<&str> {
        self.0.recipient.as_deref()
    }

    /// When it was sent; for a forward, when its original was.
    pub fn stamp(&self) -> Option<i64> {
        self.0.stamp
    }
}

impl PartialEq for Message {
    fn eq(&self, Self(other): &Self) -> bool {
        let MessageParts { name, values, sender, recipient, stamp, variant } = &self.0;
        (name, sender, recipient) == (&other.name, &other.sender, &other.recipient)
            && (stamp, variant) == (&other.stamp, &other.variant)
            && by_name(values) == by_name(&other.values)
    }
}

impl Eq for Message {}

impl Hash for Message {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let MessageParts { name, values, sender, recipient, stamp, variant } = &self.0;
        (name, by_name(values), sender, recipient, stamp, variant).hash(state);
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}[{}]", printable(&self.0.name), listed(&self.0.values))
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let MessageParts { sender, recipient, stamp, .. } = &self.0;
        write!(f, "{self}")?;
        if let Some(sender) = sender {
            write!(f, " from {sender:?}")?;
        }
        if let Some(recipient) = recipient {
            write!(f, " to {recipient:?}")?;
        }
        if let Some(stamp) = stamp {
            write!(f, " at {stamp}")?;
        }
        Ok(())
    }
}
