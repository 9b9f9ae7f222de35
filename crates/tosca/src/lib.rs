//! Keeps agents that share no memory in agreement about what they owe each other.
//!
//! Agents follow a [`Protocol`], written in BSPL, and are bound by [`Commitments`], written in
//! Cupid. Each sees only its own messages, so two of them can disagree about a commitment.
//! [`synthesize`] adds the forwarding messages that end such disagreement, and proves that the
//! result is as safe and live as the input. An [`Agent`] then enacts one role of it.
//!
//! ```
//! use tosca::{Agent, Commitments, Message, Output, Protocol};
//!
//! let protocol = Protocol::parse(
//!     "Sale {
//!        roles Buyer, Seller, Bank
//!        parameters out order key, out price, out payment, out parcel
//!        Seller -> Buyer: offer[out order, out price]
//!        Buyer -> Bank: pay[in order, in price, out payment]
//!        Seller -> Buyer: ship[in order, out parcel]
//!      }",
//! )?;
//! let commitments = Commitments::parse(
//!     "commitment Deliver Seller to Buyer
//!        create offer  detach pay[, offer + 10]  discharge ship[, pay + 5]",
//!     &protocol,
//! )?;
//!
//! // The seller cannot see the payment that obliges it, so the buyer must pass it on.
//! let synthesis = tosca::synthesize(&commitments)?;
//! let names: Vec<_> = synthesis.forwards().map(|forward| forward.name()).collect();
//! assert_eq!(names, ["fwdBuyerSellerPay"]);
//!
//! let mut buyer = Agent::new(&synthesis, "Buyer")?;
//! buyer.receive(1, &Message::new("offer").with("order", 7).with("price", 30))?;
//! buyer.send(4, &Message::new("pay").with("order", 7).with("payment", "p-1"))?;
//! while let Some(output) = buyer.next_output() {
//!     match output {
//!         Output::Transmit { to, message } => println!("to {to}: {message}"),
//!         Output::Change(change) => println!("{change}"),
//!         _ => {}
//!     }
//! }
//! assert_eq!(buyer.obligations()[0].deadline(), Some(9));
//! # Ok::<(), Box<dyn std::error::Error + Send + Sync>>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | read text or files | [`Protocol::parse`], [`Commitments::parse`], or [`Reader`] for file names and limits |
//! | write them in code | [`ProtocolBuilder`], [`CommitmentsBuilder`] |
//! | decide safety and liveness | [`Protocol::check`], or [`Verifier`] for a budget |
//! | ask what runs can do | [`Query`] |
//! | find commitments that cannot be kept | [`Synthesis::review`] |
//! | add forwards | [`synthesize`], or [`Synthesizer`] for options |
//! | enact a role | [`Node`], or [`Agent`] if peers and delivery can be trusted |
//! | follow commitments as an observer | [`Tracker`], or [`Commitments::to_sql`] in a database |
//! | audit a log | `Log`, with the `json` feature |
//!
//! Nothing here does I/O, starts a thread or reads a clock. Time is an `i64` count of ticks that
//! the caller supplies, by default seconds since the Unix epoch.
//!
//! # Features
//!
//! - `json`: messages as JSON, event logs and their replay, and the journal that restarts an agent.
//! - `csv`: event logs as CSV.
//! - `zones`: time zones by name, from a database that is compiled in.
//! - `kiko`: the datagrams of the Python `bspl` package's adapter.

#![warn(missing_docs, missing_debug_implementations, unnameable_types)]

mod agent;
#[cfg(feature = "json")]
mod audit;
mod build;
mod commitments;
mod counterexample;
mod forward;
#[cfg(feature = "json")]
pub mod json;
#[cfg(feature = "kiko")]
mod kiko;
mod language;
#[cfg(feature = "json")]
mod log;
mod node;
mod protocol;
mod query;
mod reader;
mod review;
mod run;
mod synthesis;
mod tracker;
mod verify;

#[cfg(feature = "json")]
pub use tosca_types::Remedy;
pub use tosca_types::{
    Action, Adornment, Change, Claim, Clock, Conflict, Diagnostic, Dialect, Disclosure, Draft,
    Error, GraphFormat, Instance, Key, Limit, Limits, Message, Misalignment, NodeOutput, Notice,
    Obligation, Output, Packet, Parties, Receipt, Refusal, Rejection, RejectionKind, Rules, Scope,
    Severity, Standing, State, Stop, Value, View,
};

pub use agent::{Agent, AgentBuilder};
#[cfg(feature = "json")]
pub use audit::{Audit, Auditor};
pub use build::{CommitmentsBuilder, Edge, Formula, ProtocolBuilder};
pub use commitments::Commitments;
pub use counterexample::Counterexample;
pub use forward::Forward;
#[cfg(feature = "kiko")]
pub use kiko::Kiko;
#[cfg(feature = "json")]
pub use log::Log;
pub use node::{Node, NodeBuilder};
pub use protocol::{Protocol, Schema};
pub use query::{Answer, Query};
pub use reader::{Reader, parse_duration};
pub use review::{Judgment, Review};
pub use run::{Run, Step};
pub use synthesis::{Synthesis, Synthesizer, synthesize};
pub use tracker::Tracker;
pub use verify::{Report, Verdict, Verifier};
