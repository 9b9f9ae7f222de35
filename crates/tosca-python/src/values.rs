//! Python's values, dicts and text, to and from tosca's.

use std::sync::Arc;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyMapping, PyString};
use pyo3::{IntoPyObjectExt, intern};
use tosca::{Key, Parties, Value};

use crate::errors::error;

/// The standard `json` module refuses long integers, so this package has its own on top of it.
fn json(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let module =
        MODULE.get_or_try_init(py, || py.import("tosca_agents._json").map(Bound::unbind))?;
    Ok(module.bind(py))
}

/// What is not a plain scalar goes through JSON, which keeps every digit of a long integer.
pub(crate) fn value(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    if let Ok(text) = object.cast::<PyString>() {
        return Ok(text.to_str()?.into());
    } else if let Ok(truth) = object.cast::<PyBool>() {
        return Ok(truth.is_true().into());
    } else if let Ok(number) = object.cast::<PyFloat>()
        && number.value().is_finite()
    {
        return Ok(number.value().into());
    } else if object.is_instance_of::<PyInt>()
        && let Ok(number) = object.extract::<i64>()
    {
        return Ok(number.into());
    }
    let py = object.py();
    let text: String = json(py)?.call_method1(intern!(py, "dumps"), (object,))?.extract()?;
    tosca::json::value(&text).map_err(error)
}

pub(crate) fn object<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    if let Some(number) = value.as_i64() {
        number.into_bound_py_any(py)
    } else if let Some(text) = value.as_str() {
        text.into_bound_py_any(py)
    } else {
        json(py)?.call_method1(intern!(py, "loads"), (value.to_string(),))
    }
}

/// The items of any mapping from names to values.
pub(crate) fn pairs(mapping: &Bound<'_, PyAny>) -> PyResult<Vec<(Arc<str>, Value)>> {
    // Converting a value can run Python code, which must not change what is being read.
    let items: Vec<(Bound<'_, PyAny>, Bound<'_, PyAny>)> = match mapping.cast::<PyDict>() {
        Ok(dict) => dict.iter().collect(),
        Err(_) => mapping.cast::<PyMapping>()?.items()?.extract()?,
    };
    let mut pairs = Vec::with_capacity(items.len());
    for (name, item) in items {
        pairs.push((name.cast::<PyString>()?.to_str()?.into(), value(&item)?));
    }
    Ok(pairs)
}

pub(crate) fn dict<'v>(
    py: Python<'_>,
    values: impl Iterator<Item = (&'v str, &'v Value)>,
) -> PyResult<Py<PyDict>> {
    let dict = PyDict::new(py);
    for (name, value) in values {
        dict.set_item(name, object(py, value)?)?;
    }
    Ok(dict.unbind())
}

/// A key that becomes a dict only when it is read, since most changes are just passed on.
#[derive(FromPyObject)]
pub(crate) struct LazyKey(#[pyo3(from_py_with = key)] pub Key);

impl<'py> IntoPyObject<'py> for &LazyKey {
    type Target = PyDict;
    type Output = Bound<'py, PyDict>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        Ok(dict(py, self.0.values())?.into_bound(py))
    }
}

pub(crate) fn key(mapping: &Bound<'_, PyAny>) -> PyResult<Key> {
    key_unless_empty(mapping)?
        .ok_or_else(|| PyValueError::new_err("a key needs at least one parameter"))
}

pub(crate) fn key_unless_empty(mapping: &Bound<'_, PyAny>) -> PyResult<Option<Key>> {
    let mut pairs = pairs(mapping)?.into_iter();
    let Some((name, value)) = pairs.next() else { return Ok(None) };
    let mut key = Key::new(name, value);
    for (name, value) in pairs {
        key = key.with(name, value);
    }
    Ok(Some(key))
}

pub(crate) fn parties(mapping: &Bound<'_, PyAny>) -> PyResult<Parties> {
    Ok(Parties::new(mapping.cast::<PyMapping>()?.items()?.extract::<Vec<(String, String)>>()?))
}

pub(crate) fn parties_dict(py: Python<'_>, parties: &Parties) -> PyResult<Py<PyDict>> {
    let dict = PyDict::new(py);
    for (role, party) in parties.iter() {
        dict.set_item(role, party)?;
    }
    Ok(dict.unbind())
}

/// The contents of a file, as `str` or `bytes`.
pub(crate) fn bytes<'a>(text: &'a Bound<'_, PyAny>) -> PyResult<&'a [u8]> {
    if let Ok(bytes) = text.cast::<PyBytes>() {
        return Ok(bytes.as_bytes());
    }
    let text = text
        .cast::<PyString>()
        .map_err(|_| PyTypeError::new_err("expected the text itself, as str or bytes"))?;
    Ok(text.to_str()?.as_bytes())
}
