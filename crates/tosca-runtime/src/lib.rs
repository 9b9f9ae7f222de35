//! One role's history, due forwards and commitment states, with no I/O, threads or clock.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod agent;
mod contract;
mod deployment;
mod enabled;
mod entry;
#[cfg(feature = "json")]
pub mod journal;
#[cfg(feature = "kiko")]
pub mod kiko;
mod node;
mod observer;
mod reading;
mod receive;
mod send;
mod transmission;

pub use agent::{Agent, Settings};
pub use contract::Contract;
pub use deployment::{Content, Deployment};
pub use node::{Node, NodeSettings};
pub use observer::Observer;
pub use send::Sender;
