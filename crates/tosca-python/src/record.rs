//! Classes that only hold results, and behave as frozen dataclasses do.

use pyo3::prelude::*;

/// Declares a class with these attributes, which works with `==`, `repr` and `match`. The further
/// field `text` is what `str` gives.
macro_rules! record {
    (#[doc = $doc:literal] $name:ident { $(#[doc = $field_doc:literal] $field:ident: $kind:ty,)* }) => {
        #[doc = $doc]
        #[pyclass(frozen, module = "tosca_agents")]
        pub(crate) struct $name {
            $(#[doc = $field_doc] #[pyo3(get)] pub $field: $kind,)*
            pub text: $crate::record::Text,
        }

        #[pymethods]
        impl $name {
            #[classattr]
            fn __match_args__(py: Python<'_>) -> PyResult<Bound<'_, pyo3::types::PyTuple>> {
                pyo3::types::PyTuple::new(py, [$(stringify!($field)),*])
            }

            fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
                $crate::record::repr(this, stringify!($name), &[$(stringify!($field)),*])
            }

            fn __str__(&self) -> String {
                self.text.to_string()
            }

            fn __eq__(this: &Bound<'_, Self>, other: &Bound<'_, Self>) -> PyResult<bool> {
                $crate::record::are_equal(this, other, &[$(stringify!($field)),*])
            }
        }
    };
}
pub(crate) use record;

/// It is printed only if someone asks.
pub(crate) type Text = Box<dyn std::fmt::Display + Send + Sync>;

pub(crate) fn repr(record: &Bound<'_, PyAny>, name: &str, fields: &[&str]) -> PyResult<String> {
    let mut parts = Vec::new();
    for field in fields {
        parts.push(format!("{field}={}", record.getattr(field)?.repr()?));
    }
    Ok(format!("{name}({})", parts.join(", ")))
}

pub(crate) fn are_equal(
    a: &Bound<'_, PyAny>,
    b: &Bound<'_, PyAny>,
    fields: &[&str],
) -> PyResult<bool> {
    for field in fields {
        if a.getattr(field)?.ne(b.getattr(field)?)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A Python list of whatever `convert` makes of each item.
pub(crate) fn list<'py, T, U: IntoPyObject<'py>>(
    py: Python<'py>,
    items: impl IntoIterator<Item = T>,
    convert: impl FnMut(T) -> PyResult<U>,
) -> PyResult<Py<pyo3::types::PyList>> {
    let converted: Vec<U> = items.into_iter().map(convert).collect::<PyResult<_>>()?;
    Ok(pyo3::types::PyList::new(py, converted)?.unbind())
}

pub(crate) fn owned<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    names.into_iter().map(str::to_owned).collect()
}
