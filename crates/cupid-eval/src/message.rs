//! Messages with real values.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use cupid_syntax::Value;
use tosca_source::text::{join, printable};

pub(crate) type Pair = (Arc<str>, Value);
pub type Values = Vec<Pair>;

/// What a [`Message`] holds. The facade does not export this, so the fields stay private there.
#[derive(Clone, Debug, Default)]
pub struct Parts {
    pub name: Arc<str>,
    pub values: Values,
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
pub struct Message(Parts);

#[inline]
pub fn parts(message: &Message) -> &Parts {
    &message.0
}

#[inline]
pub fn assemble(parts: Parts) -> Message {
    Message(parts)
}

impl Message {
    /// A message with no values yet. `Protocol/name` narrows a name that several protocols use.
    pub fn new(name: impl Into<Arc<str>>) -> Self {
        Self(Parts { name: name.into(), ..Parts::default() })
    }

    /// Sets the value of a parameter.
    #[must_use]
    pub fn with(mut self, parameter: impl Into<Arc<str>>, value: impl Into<Value>) -> Self {
        set(&mut self.0.values, parameter.into(), value.into());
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
        let Parts { name, values, sender, recipient, stamp, variant } = &self.0;
        (name, sender, recipient) == (&other.name, &other.sender, &other.recipient)
            && (stamp, variant) == (&other.stamp, &other.variant)
            && by_name(values) == by_name(&other.values)
    }
}

impl Eq for Message {}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}[{}]", printable(&self.0.name), listed(&self.0.values))
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Parts { sender, recipient, stamp, .. } = &self.0;
        write!(f, "{self}")?;
        sender.iter().try_for_each(|sender| write!(f, " from {sender:?}"))?;
        recipient.iter().try_for_each(|recipient| write!(f, " to {recipient:?}"))?;
        stamp.iter().try_for_each(|stamp| write!(f, " at {stamp}"))
    }
}

pub(crate) fn by_name(values: &[Pair]) -> Cow<'_, [Pair]> {
    let mut sorted = Cow::from(values);
    if !values.is_sorted() {
        sorted.to_mut().sort_unstable();
    }
    sorted
}

pub(crate) fn get<'v>(values: &'v [Pair], parameter: &str) -> Option<&'v Value> {
    values.iter().find(|(name, _)| &**name == parameter).map(|(_, value)| value)
}

fn set(values: &mut Values, parameter: Arc<str>, value: Value) {
    match values.iter_mut().find(|(name, _)| *name == parameter) {
        Some((_, earlier)) => *earlier = value,
        None => values.push((parameter, value)),
    }
}

pub(crate) fn listed(values: &[Pair]) -> String {
    join(values.iter().map(|(name, value)| format!("{}={value}", printable(name))), ", ")
}
