//! The options of a node, which a host takes too.

use pyo3::prelude::*;
use tosca::NodeBuilder;

use crate::time::Tick;

/// The keyword arguments as Python gave them. `None` leaves an option at its default.
pub(crate) struct NodeOptions<'py> {
    pub grace: Option<Bound<'py, PyAny>>,
    pub skew: Option<Bound<'py, PyAny>>,
    pub retry: Option<(Bound<'py, PyAny>, Bound<'py, PyAny>)>,
    pub patience: Option<Bound<'py, PyAny>>,
    pub max_enactments: Option<u64>,
    pub max_instances: Option<u64>,
    pub max_bytes: Option<u64>,
    pub max_age: Option<Bound<'py, PyAny>>,
    pub check_tags: bool,
}

impl NodeOptions<'_> {
    pub(crate) fn apply(&self, mut builder: NodeBuilder, tick: Tick) -> PyResult<NodeBuilder> {
        if let Some(grace) = &self.grace {
            builder = builder.grace(tick.duration(grace)?);
        }
        if let Some(skew) = &self.skew {
            builder = builder.skew(tick.duration(skew)?);
        }
        if let Some(max_age) = &self.max_age {
            builder = builder.max_age(tick.duration(max_age)?);
        }
        if let Some(patience) = &self.patience {
            builder = builder.patience(tick.duration(patience)?);
        }
        if let Some(count) = self.max_enactments {
            builder = builder.max_enactments(count);
        }
        if let Some(count) = self.max_instances {
            builder = builder.max_instances(count);
        }
        if let Some(bytes) = self.max_bytes {
            builder = builder.max_bytes(bytes);
        }
        if let Some((first, longest)) = &self.retry {
            builder = builder.retry(tick.duration(first)?, tick.duration(longest)?);
        }
        Ok(builder.check_tags(self.check_tags))
    }
}
