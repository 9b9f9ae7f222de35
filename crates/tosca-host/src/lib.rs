//! Runs a [`tosca::Node`] for real, on tokio.
//!
//! A node does no I/O, so something must give it the time, keep its journal, carry its packets and
//! have it forget what is over. A [`Host`] does all that. The application sends messages, and is
//! given a [`Turn`] whenever one of its enactments has news or something that it may send.
//!
//! ```
//! use tosca::{Commitments, Message, Parties, Protocol, State};
//! use tosca_host::{Embedded, Host};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
//! # let folder = tempfile::tempdir()?;
//! let protocol = Protocol::parse(
//!     "Ask { roles Client, Expert  parameters out id key, out answer
//!        Client -> Expert: ask[out id]
//!        Expert -> Client: reply[in id, out answer] }",
//! )?;
//! let cupid = "commitment Answer Expert to Client create ask discharge reply[, ask + 1 hour]";
//! let synthesis = tosca::synthesize(&Commitments::parse(cupid, &protocol)?)?;
//!
//! let site = Embedded::new(&folder);
//! let expert = Host::builder(&synthesis, "Expert", "helpdesk").start(&site).await?;
//! tokio::spawn(expert.serve(|turn| async move {
//!     if let Some(reply) = turn.draft("reply") {
//!         turn.send(reply.with("answer", 42)).await?;
//!     }
//!     Ok(())
//! }));
//!
//! let client = Host::builder(&synthesis, "Client", "kiosk").start(&site).await?;
//! let parties = Parties::new([("Client", "kiosk"), ("Expert", "helpdesk")]);
//! client.send(&parties, Message::new("ask").with("id", 1)).await?;
//! while let Some(turn) = client.next_turn().await? {
//!     turn.confirm();
//!     if turn.notices().iter().any(|notice| notice.change().state() == State::Discharged) {
//!         break;
//!     }
//! }
//! client.stop().await?;
//! # Ok(())
//! # }
//! ```
//!
//! | Site | Journal | Packets |
//! |---|---|---|
//! | [`Embedded`] | A file in a folder | Between the hosts of one process |
//! | `Nats`, with the feature `nats` | A JetStream stream, shared by any number of replicas | Over NATS |
//! | [`HostBuilder::start_with`] | Any [`Journal`] | Any [`Transport`] |
//!
//! Code that is written against this crate keeps working in later releases.

#![warn(missing_docs, missing_debug_implementations, unnameable_types)]

mod builder;
mod clock;
mod embedded;
mod error;
mod file;
mod host;
mod journal;
mod names;
#[cfg(feature = "nats")]
mod nats;
mod repeats;
mod router;
mod settings;
mod status;
mod transport;
mod turn;
mod warning;
mod worker;

pub use builder::{HostBuilder, Site};
pub use embedded::{Embedded, InProcess};
pub use error::{Error, ErrorKind};
pub use file::FileJournal;
pub use host::Host;
pub use journal::Journal;
#[cfg(feature = "nats")]
pub use nats::Nats;
pub use transport::{Inbox, Transport};
pub use turn::Turn;
pub use warning::{Warning, WarningKind};
