//! The site for many machines: journals in JetStream, and packets over core NATS.
//!
//! A party's enactments are divided into 32 *buckets*, and each bucket has a node, a journal and a
//! worker of its own. Any number of processes, the *replicas*, can host the same party. They agree on
//! who has which bucket through a `table` in a key-value store, which each `replica` rewrites a few
//! times a second to renew its `lease`.
//!
//! Two things keep a replica that was paused from doing harm when it wakes. It knows by its own clock
//! that its lease has run out, and so transmits nothing. And each write to a `journal` names the one
//! before it, so the server refuses its writes once a successor has written.

mod buckets;
mod connection;
mod journal;
mod lease;
mod options;
mod parts;
mod replica;
mod shift;
mod subjects;
mod table;

use std::sync::Arc;

use tokio::sync::mpsc;

use crate::router::{Router, Workers};
use crate::settings::Settings;
use crate::status::Status;
use crate::{Error, Host};
pub(crate) use buckets::Buckets;
use connection::Connection;
pub use options::Nats;
use replica::Replica;

pub(crate) async fn start(site: Nats, settings: Arc<Settings>) -> Result<Host, Error> {
    let connection = Arc::new(Connection::open(site, settings.clone()).await?);
    let buckets = Arc::new(Buckets::new(connection.clone()));
    let status = Status::new();
    let router = Arc::new(Router {
        settings,
        status: status.clone(),
        workers: Workers::Buckets(buckets.clone()),
    });
    let (turns, turns_out) = mpsc::unbounded_channel();
    let mut replica = Replica::new(connection, buckets, router.clone(), turns);
    replica.join().await?;
    status.run(replica.run());
    Ok(Host::new(router, turns_out))
}
