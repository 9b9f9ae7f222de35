//! Nodes on a bad network, on machines that crash, and under each other fault of a deployment.
//!
//! A run has a storm, in which the faults occur, and then a calm. Each node is audited as the run
//! goes, and at its end all that the nodes hold is compared with what was really sent.
//!
//! | File | Its job |
//! |---|---|
//! | `trade` | The protocol and the commitments, before and after an upgrade |
//! | `expected` | Their states, worked out by hand |
//! | `host`, `picture` | One machine, and what its application has been told |
//! | `wire` | Packets that are lost, delayed and repeated |
//! | `ledger` | What was really sent |
//! | `run` | The course of a run, and the applications' part in it |
//! | `faults`, `forgetting`, `liars` | What goes wrong |
//! | `reception`, `audit` | What must hold of each answer, and of one node at any time |
//! | `verdict` | What must hold of them all at the end |
//! | `tally` | How often each thing happened |
//!
//! `market` stands apart. It has a fixed protocol for other tests and for the fuzz targets.

mod audit;
mod expected;
mod faults;
mod forgetting;
mod host;
mod ledger;
mod liars;
mod market;
mod picture;
mod reception;
mod run;
mod tally;
mod trade;
mod verdict;
mod wire;

pub use audit::Holdings;
pub use faults::Fault;
pub use market::{BSPL, CUPID, MARKET, among, survives_node_journal, survives_packets};
pub use run::{Network, simulate};
pub use tally::Tally;
