//! One role's history, due forwards and commitment states, with no I/O, threads or clock.
//!
//! It is built in layers, each of which knows only those before it:
//!
//! 1. A [`Contract`] and a [`Deployment`] hold what is fixed: the commitments, and how each message
//!    travels. Any number of agents and nodes share them.
//! 2. An [`Observer`] holds a history, and the commitment states that follow from it.
//! 3. A [`Player`] is an observer with a role. It knows BSPL's rules for sending and receiving, but
//!    decides nothing about delivery or trust.
//! 4. An [`Agent`] is a player that trusts its peers and its network. A [`Node`] is a player that
//!    trusts neither.
//! 5. The `journal` writes down what an agent or a node does, and makes it again from that.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod agent;
mod contract;
mod delivery;
mod deployment;
mod edition;
mod entry;
#[cfg(test)]
mod fixtures;
#[cfg(feature = "json")]
pub mod journal;
#[cfg(feature = "kiko")]
pub mod kiko;
mod node;
mod observer;
mod player;

pub use agent::{Agent, Settings};
pub use contract::Contract;
pub use deployment::{Content, Deployment};
pub use edition::stable_hash;
pub use node::{Node, NodeSettings};
pub use observer::Observer;
pub use player::{Disuse, Player, Sender};
