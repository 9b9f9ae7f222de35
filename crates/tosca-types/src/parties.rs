//! Who plays which role, and which enactments a question is about.

use std::fmt;
use std::sync::Arc;

use crate::key::Key;
use crate::text::{composed, join, printable};

/// The party that plays each role in an enactment. It is cheap to clone.
///
/// ```
/// # use tosca_types as tosca;
/// let parties = tosca::Parties::new([("Buyer", "ana"), ("Seller", "shop")]);
/// assert_eq!(parties.get("Buyer"), Some("ana"));
/// ```
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Parties(Arc<[(Arc<str>, Arc<str>)]>);

impl Parties {
    /// From pairs of a role and a party, in any order.
    pub fn new(pairs: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Arc<str>>)>) -> Self {
        let mut pairs: Vec<(Arc<str>, Arc<str>)> = pairs
            .into_iter()
            .map(|(role, party)| (composed(role.as_ref()).into(), party.into()))
            .collect();
        pairs.sort();
        Self(pairs.into())
    }

    /// The party that plays a role.
    pub fn get(&self, role: &str) -> Option<&str> {
        party(self, role).map(|party| &**party)
    }

    /// Each role with its party, in the order of the roles' names.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.0.iter().map(|(role, party)| (&**role, &**party))
    }
}

/// As [`Parties::new`], for names that are composed already. It shares their text.
pub fn parties(mut pairs: Vec<(Arc<str>, Arc<str>)>) -> Parties {
    pairs.sort();
    Parties(pairs.into())
}

/// As [`Parties::get`], to be cloned.
pub fn party<'p>(parties: &'p Parties, role: &str) -> Option<&'p Arc<str>> {
    let position = parties.0.binary_search_by(|pair| (*pair.0).cmp(role)).ok()?;
    Some(&parties.0[position].1)
}

impl fmt::Display for Parties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&printable(&join(self.iter().map(|(role, party)| format!("{role}={party}")), ", ")))
    }
}

impl fmt::Debug for Parties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// Some of a node's enactments. Each method narrows it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Scope(ScopeParts);

/// What a [`Scope`] asks for.
#[allow(missing_docs, reason = "the fields are internal")]
#[derive(Clone, Debug, Default)]
pub struct ScopeParts {
    pub party: Option<Arc<str>>,
    pub parties: Option<Parties>,
    pub key: Option<Key>,
}

/// Takes a scope apart.
pub fn scope_parts(scope: &Scope) -> &ScopeParts {
    &scope.0
}

impl Scope {
    /// Every enactment.
    pub fn all() -> Self {
        Self::default()
    }

    /// Those in which this party plays any role.
    pub fn party(mut self, party: impl Into<Arc<str>>) -> Self {
        self.0.party = Some(party.into());
        self
    }

    /// Those among exactly these parties.
    pub fn parties(mut self, parties: &Parties) -> Self {
        self.0.parties = Some(parties.clone());
        self
    }

    /// What lies under this key.
    pub fn key(mut self, key: Key) -> Self {
        self.0.key = Some(key);
        self
    }
}
