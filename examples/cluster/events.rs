//! What the parties tell the main process, and what it tells a replica.
//!
//! Between processes each is a line of JSON, on the replica's standard output or input.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tosca_examples::Failure;

/// Where events go.
#[derive(Clone)]
pub(crate) enum Tell {
    Here(mpsc::UnboundedSender<Event>),
    Parent,
}

impl Tell {
    /// A replica's event has left its process when this returns, so a kill cannot lose the record of
    /// a notice that has been confirmed.
    pub(crate) fn send(&self, event: Event) -> Result<(), Failure> {
        match self {
            Self::Here(sender) => sender.send(event)?,
            Self::Parent => io::stdout().write_all(line(&event)?.as_bytes())?,
        }
        Ok(())
    }
}

/// It is written in one piece, so that a kill cannot cut it short.
pub(crate) fn line(value: &impl Serialize) -> Result<String, Failure> {
    Ok(serde_json::to_string(value)? + "\n")
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Event {
    /// The offer is durable.
    Offered { order: i64 },
    /// A handler has chosen a parcel, and waits for [`Request::Resume`] before it sends that.
    Stalled { order: i64 },
    /// The host has accepted a dispatch.
    Dispatched { replica: usize, order: i64, parcel: String },
    /// The host has not let one through.
    Failed { replica: usize, order: i64 },
    /// A handler has acted on a notice.
    Handled { notice: String },
    /// No party will choose to send anything more in this order.
    Ended { order: i64 },
    /// A replica's process is gone.
    Exited { replica: usize },
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    Offer {
        order: i64,
    },
    /// Makes the next handler that would dispatch wait, so that a fault finds it half way.
    Stall,
    Resume,
}
