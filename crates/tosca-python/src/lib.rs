//! The Python module `tosca_agents._native`. It converts values, and leaves all else to `tosca` and
//! `tosca-host`.

mod agent;
mod commitments;
mod disputes;
mod errors;
mod host;
mod log;
mod message;
mod node;
mod node_options;
mod outputs;
mod protocol;
mod record;
mod scope;
mod search;
mod states;
mod synthesis;
mod time;
mod values;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::agent::Agent;
    #[pymodule_export]
    use crate::commitments::{Commitments, Tracker};
    #[pymodule_export]
    use crate::disputes::{Claim, Conflict, Refusal};
    #[pymodule_export]
    use crate::errors::{Diagnostic, Error, Rejection};
    #[pymodule_export]
    use crate::host::{
        Embedded, FileJournal, Host, HostError, HostWarning, InProcess, Inbox, Nats, Turn,
    };
    #[pymodule_export]
    use crate::log::{Audit, Log};
    #[pymodule_export]
    use crate::message::{Kiko, Message, Packet};
    #[pymodule_export]
    use crate::node::Node;
    #[pymodule_export]
    use crate::outputs::{
        Change, ClockJump, Deferred, Journal, Mismatch, Notice, Refused, Silent, Transmit,
        TransmitPacket,
    };
    #[pymodule_export]
    use crate::protocol::{Answer, Parameter, Protocol, Report, Run, Schema, Step};
    #[pymodule_export]
    use crate::states::{Draft, Instance, Misalignment, Obligation, Standing, View};
    #[pymodule_export]
    use crate::synthesis::{Forward, Judgment, Review, Synthesis, synthesize};

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::host::prepare_for_exit(module)
    }
}
