//! The arguments that narrow a call to some enactments.
//!
//! Rust finds nothing under a misspelt name. Python has no compiler to make a caller check for
//! that, so every scope and key is checked here, and a bad one raises.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use tosca::{Key, Scope};

use crate::errors::error;
use crate::values;

/// The scope that the arguments `party`, `parties` and `key` give in a node.
///
/// An empty key narrows nothing. It is the key of an enactment if no key is in every message.
pub(crate) fn checked_scope(
    node: &tosca::Node,
    party: Option<&str>,
    parties: Option<&Bound<'_, PyAny>>,
    key: Option<&Bound<'_, PyAny>>,
) -> PyResult<Scope> {
    let mut scope = Scope::all();
    if let Some(party) = party {
        scope = scope.party(party);
    }
    if let Some(parties) = parties {
        scope = scope.parties(&values::parties(parties)?);
    }
    if let Some(key) = key
        && let Some(key) = values::key_unless_empty(key)?
    {
        scope = scope.key(key);
    }
    node.check_scope(&scope).map_err(error)?;
    Ok(scope)
}

/// As [`checked_scope`], but it refuses an empty key, which would have more forgotten than was meant.
pub(crate) fn scope_to_forget(
    node: &tosca::Node,
    party: Option<Bound<'_, PyAny>>,
    parties: Option<Bound<'_, PyAny>>,
    key: Option<Bound<'_, PyAny>>,
) -> PyResult<Scope> {
    let party: Option<String> = party.map(|party| party.extract()).transpose()?;
    let mut scope = checked_scope(node, party.as_deref(), parties.as_ref(), None)?;
    if let Some(key) = key {
        let Some(key) = values::key_unless_empty(&key)? else {
            return Err(PyValueError::new_err(
                "an empty key would widen a call that cannot be undone; leave the argument out if you mean that",
            ));
        };
        scope = scope.key(key);
        node.check_scope(&scope).map_err(error)?;
    }
    Ok(scope)
}

/// The key that a mapping gives in an agent.
pub(crate) fn checked_key(agent: &tosca::Agent, mapping: &Bound<'_, PyAny>) -> PyResult<Key> {
    let key = values::key(mapping)?;
    agent.check_key(&key).map_err(error)?;
    Ok(key)
}

/// Reads an argument that may be left out, but may not be `None`.
///
/// This is for `forget`, which cannot be undone. A `None` there usually comes from a lookup that failed,
/// and must not be taken to mean everything.
pub(crate) fn not_none<'py>(argument: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
    if argument.is_none() {
        return Err(PyTypeError::new_err(
            "`None` would widen a call that cannot be undone; leave the argument out if you mean that",
        ));
    }
    Ok(Some(argument.clone()))
}
