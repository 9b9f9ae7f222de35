//! Alignment between two parties' views: the paper's Definition 10.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use crate::instance::{Heading, Instance};
use crate::key::Key;
use crate::terms::State;

/// What one role infers about commitments at one time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct View {
    role: Arc<str>,
    instances: Vec<Instance>,
}

/// Makes a view.
pub fn view(role: Arc<str>, instances: Vec<Instance>) -> View {
    View { role, instances }
}

impl View {
    /// Whose view it is.
    pub fn role(&self) -> &str {
        &self.role
    }

    /// By commitment and key.
    pub fn instances(&self) -> &[Instance] {
        &self.instances
    }

    /// Where two roles disagree about the commitments between them.
    ///
    /// They are aligned if the debtor infers each `created`, `detached` and `violated` that the
    /// creditor does, and the creditor each `discharged` and `expired` that the debtor does.
    pub fn misalignments(&self, other: &View) -> Vec<Misalignment> {
        let mut all = self.unshared(other);
        all.extend(other.unshared(self));
        all.sort_by(|a, b| {
            (&a.heading.name, &a.key, a.state).cmp(&(&b.heading.name, &b.key, b.state))
        });
        all
    }

    /// What this role infers that `other` must too, but does not.
    fn unshared(&self, other: &View) -> Vec<Misalignment> {
        let theirs: HashMap<_, _> =
            other.instances.iter().map(|i| ((&i.heading.name, &i.key), i)).collect();
        let mut found = Vec::new();
        for instance @ Instance { heading, key, .. } in &self.instances {
            for (state, time) in instance.states() {
                let shared = theirs
                    .get(&(&heading.name, key))
                    .is_some_and(|same| same.time(state).is_some());
                if !shared && parties(heading, state) == (&self.role, &other.role) {
                    found.push(Misalignment {
                        heading: heading.clone(),
                        key: key.clone(),
                        state,
                        time,
                    });
                }
            }
        }
        found
    }
}

/// The party whose inference of `state` the other must share, and that other.
fn parties(heading: &Heading, state: State) -> (&Arc<str>, &Arc<str>) {
    match state {
        State::Created | State::Detached | State::Violated => (&heading.creditor, &heading.debtor),
        State::Discharged | State::Expired => (&heading.debtor, &heading.creditor),
    }
}

/// A lifecycle event that one party infers and the other, who should, does not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Misalignment {
    heading: Arc<Heading>,
    key: Key,
    state: State,
    time: i64,
}

impl Misalignment {
    /// The commitment's name.
    pub fn commitment(&self) -> &str {
        &self.heading.name
    }

    /// Which instance they disagree about.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// The lifecycle event they disagree about.
    pub fn state(&self) -> State {
        self.state
    }

    /// When it occurred, for the party that infers it.
    pub fn time(&self) -> i64 {
        self.time
    }

    /// The party that infers it.
    pub fn aware(&self) -> &str {
        parties(&self.heading, self.state).0
    }

    /// The party that does not.
    pub fn unaware(&self) -> &str {
        parties(&self.heading, self.state).1
    }
}

impl fmt::Display for Misalignment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { heading, key, state, time } = self;
        write!(
            f,
            "{}({key}) is {state} at {time} for {}, but not for {}",
            heading.name,
            self.aware(),
            self.unaware()
        )
    }
}
