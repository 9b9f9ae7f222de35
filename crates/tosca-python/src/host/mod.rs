//! The host of `tosca-host`, for asyncio.
//!
//! The host runs on tokio's `threads`. Python reaches it through a `coroutine` for each call. It
//! reaches Python in two ways: the quick `hooks` are called on its own threads, and a user's
//! `journal` and `transport` are called on the `event_loop`.

mod class;
mod coroutine;
mod errors;
mod event_loop;
mod hooks;
mod journal;
mod launch;
mod running;
mod sites;
mod threads;
mod transport;
mod turn;

pub(crate) use class::Host;
pub(crate) use errors::{HostError, HostWarning};
pub(crate) use journal::FileJournal;
pub(crate) use sites::{Embedded, Nats};
pub(crate) use threads::prepare_for_exit;
pub(crate) use transport::{InProcess, Inbox};
pub(crate) use turn::Turn;
