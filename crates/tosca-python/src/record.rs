//! Classes that only hold results, and behave as frozen dataclasses do.

use std::any::Any;
use std::fmt::Display;

use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

/// Declares a class with these attributes, which works with `==`, `hash`, `repr`, `match`, `copy`
/// and `pickle`. The further field `text` is what `str` gives.
///
/// An attribute that is named after `ignoring` plays no part in `==` or `hash`. Add new attributes
/// at the end, because patterns in `match` depend on their order.
macro_rules! record {
    (
        #[doc = $doc:literal]
        $name:ident { $(#[doc = $field_doc:literal] $field:ident: $kind:ty,)* }
        $(ignoring $ignored:ident)?
    ) => {
        #[doc = $doc]
        #[pyclass(frozen, module = "tosca_agents")]
        pub(crate) struct $name {
            $(#[doc = $field_doc] #[pyo3(get)] pub $field: $kind,)*
            pub text: Box<dyn $crate::record::Text>,
        }

        impl $name {
            const SHAPE: $crate::record::Shape = $crate::record::Shape {
                name: stringify!($name),
                fields: &[$(stringify!($field)),*],
                ignored: &[$(stringify!($ignored))?],
            };
        }

        #[pymethods]
        impl $name {
            #[classattr]
            fn __match_args__(py: Python<'_>) -> PyResult<Bound<'_, pyo3::types::PyTuple>> {
                pyo3::types::PyTuple::new(py, Self::SHAPE.fields)
            }

            fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
                Self::SHAPE.repr(this)
            }

            fn __str__(&self) -> String {
                self.text.to_string()
            }

            fn __eq__(this: &Bound<'_, Self>, other: &Bound<'_, Self>) -> PyResult<bool> {
                Self::SHAPE.are_equal(this, other)
            }

            fn __hash__(this: &Bound<'_, Self>) -> PyResult<isize> {
                Self::SHAPE.hash(this)
            }

            fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<$crate::record::Recipe<'py>> {
                Self::SHAPE.recipe(this)
            }

            #[staticmethod]
            fn _restore($($field: $kind,)* text: String) -> Self {
                Self { $($field,)* text: Box::new(text) }
            }
        }
    };
}
pub(crate) use record;

/// What `str` gives for a record. It is printed only if someone asks, so it is usually the Rust
/// value that the record was made from. In a copy it is a `String`.
pub(crate) trait Text: Display + Any + Send + Sync {}

impl<T: Display + Any + Send + Sync> Text for T {}

/// A function and its arguments, with which `pickle` and `copy` make an object again.
pub(crate) type Recipe<'py> = (Bound<'py, PyAny>, Bound<'py, PyTuple>);

/// The names of a record's class and attributes.
pub(crate) struct Shape {
    pub name: &'static str,
    pub fields: &'static [&'static str],
    /// The fields in which equal records may differ.
    pub ignored: &'static [&'static str],
}

impl Shape {
    pub(crate) fn repr(&self, record: &Bound<'_, PyAny>) -> PyResult<String> {
        let show = record.py().import("tosca_agents._records")?.getattr("show")?;
        let mut parts = Vec::new();
        for field in self.fields {
            parts.push(format!("{field}={}", show.call1((record.getattr(field)?,))?));
        }
        Ok(format!("{}({})", self.name, parts.join(", ")))
    }

    pub(crate) fn are_equal(&self, a: &Bound<'_, PyAny>, b: &Bound<'_, PyAny>) -> PyResult<bool> {
        self.compared(a)?.eq(self.compared(b)?)
    }

    pub(crate) fn hash(&self, record: &Bound<'_, PyAny>) -> PyResult<isize> {
        let records = record.py().import("tosca_agents._records")?;
        records.call_method1("hash_of", (self.compared(record)?,))?.extract()
    }

    pub(crate) fn recipe<'py>(&self, record: &Bound<'py, PyAny>) -> PyResult<Recipe<'py>> {
        let mut arguments = Vec::new();
        for field in self.fields {
            arguments.push(record.getattr(field)?);
        }
        arguments.push(record.str()?.into_any());
        Ok((record.getattr("_restore")?, PyTuple::new(record.py(), arguments)?))
    }

    fn compared<'py>(&self, record: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyTuple>> {
        let mut values = Vec::new();
        for field in self.fields.iter().filter(|field| !self.ignored.contains(field)) {
            values.push(record.getattr(field)?);
        }
        PyTuple::new(record.py(), values)
    }
}

/// A Python list of whatever `convert` makes of each item.
pub(crate) fn list<'py, T, U: IntoPyObject<'py>>(
    py: Python<'py>,
    items: impl IntoIterator<Item = T>,
    convert: impl FnMut(T) -> PyResult<U>,
) -> PyResult<Py<PyList>> {
    let converted: Vec<U> = items.into_iter().map(convert).collect::<PyResult<_>>()?;
    Ok(PyList::new(py, converted)?.unbind())
}

pub(crate) fn owned<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    names.into_iter().map(str::to_owned).collect()
}
