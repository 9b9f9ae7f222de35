//! The JSON that more than one command prints. Fields may be added, but never removed or renamed.

use serde::ser::Error;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

pub(crate) fn line(object: &impl Serialize) -> String {
    match serde_json::to_string(object) {
        Ok(text) => text + "\n",
        Err(error) => unreachable!("every key is text and every value is JSON: {error}"),
    }
}

pub(crate) struct Key<'a>(pub &'a tosca::Key);

impl Serialize for Key<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let pairs = self
            .0
            .values()
            .map(|(name, value)| RawValue::from_string(value.to_string()).map(|raw| (name, raw)));
        serializer.collect_map(pairs.collect::<Result<Vec<_>, _>>().map_err(S::Error::custom)?)
    }
}

pub(crate) struct OwnedKey(pub tosca::Key);

impl Serialize for OwnedKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Key(&self.0).serialize(serializer)
    }
}

struct States<'a>(&'a tosca::Instance);

impl Serialize for States<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.states().map(|(state, time)| (state.name(), time)))
    }
}

#[derive(Serialize)]
pub(crate) struct Instance<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    role: Option<&'a str>,
    commitment: &'a str,
    key: Key<'a>,
    states: States<'a>,
}

impl<'a> Instance<'a> {
    pub(crate) fn new(role: Option<&'a str>, instance: &'a tosca::Instance) -> Self {
        Self {
            role,
            commitment: instance.commitment(),
            key: Key(instance.key()),
            states: States(instance),
        }
    }
}

#[derive(Serialize)]
pub(crate) struct Forward<'a> {
    name: &'a str,
    message: &'a str,
    from: &'a str,
    to: &'a str,
    sealed: bool,
    carries: Vec<&'a str>,
    commitments: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<String>,
}

impl<'a> Forward<'a> {
    pub(crate) fn new(forward: tosca::Forward<'a>, explain: bool) -> Self {
        Self {
            name: forward.name(),
            message: forward.message(),
            from: forward.sender(),
            to: forward.recipient(),
            sealed: forward.is_sealed(),
            carries: forward.carries().collect(),
            commitments: forward.needed_by().map(|(commitment, _)| commitment).collect(),
            explanation: explain.then(|| forward.explain()),
        }
    }
}

/// `null` when undecided.
pub(crate) fn verdict(verdict: &tosca::Verdict) -> Option<bool> {
    (!matches!(verdict, tosca::Verdict::Undecided(_))).then(|| verdict.holds())
}

#[derive(Serialize)]
pub(crate) struct Event<'a> {
    role: &'a str,
    action: &'static str,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    key: Option<OwnedKey>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<i64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    no_return: bool,
}

pub(crate) fn events<'a>(steps: impl Iterator<Item = tosca::Step<'a>>) -> Vec<Event<'a>> {
    let event = |step: tosca::Step<'a>| Event {
        role: step.role(),
        action: if step.action() == tosca::Action::Send { "send" } else { "receive" },
        message: step.schema().name(),
        key: step.key().map(OwnedKey),
        time: step.time(),
        no_return: step.is_point_of_no_return(),
    };
    steps.map(event).collect()
}

pub(crate) fn summary(
    commitment: &str,
    [created, detached, discharged, expired, violated]: [usize; 5],
) -> String {
    #[derive(Serialize)]
    struct Summary<'a> {
        commitment: &'a str,
        created: usize,
        detached: usize,
        discharged: usize,
        expired: usize,
        violated: usize,
    }
    line(&Summary { commitment, created, detached, discharged, expired, violated })
}
