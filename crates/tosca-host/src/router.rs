//! Gets a request to the worker that holds its enactment.
//!
//! On an embedded site there is one worker. On NATS there is one for each bucket, and it may be in
//! another process.

use std::sync::Arc;

use tosca::{Message, Parties};

use crate::Error;
use crate::settings::Settings;
use crate::status::Status;
use crate::worker::{Enactment, Mailbox};

pub(crate) enum Workers {
    One(Mailbox),
    #[cfg(feature = "nats")]
    Buckets(Arc<crate::nats::Buckets>),
}

pub(crate) struct Router {
    pub settings: Arc<Settings>,
    pub status: Status,
    pub workers: Workers,
}

impl Router {
    pub(crate) async fn send(&self, parties: &Parties, message: Message) -> Result<(), Error> {
        let key = self.settings.enactment_of(parties, &message)?;
        let enactment = Enactment { parties: parties.clone(), key };
        match &self.workers {
            Workers::One(mailbox) => match mailbox.send(enactment, message).await {
                Some(outcome) => Ok(outcome?),
                None => Err(self.status.why_stopped().await),
            },
            #[cfg(feature = "nats")]
            Workers::Buckets(buckets) => tokio::select! {
                biased;
                outcome = buckets.send(enactment, message) => outcome,
                error = self.status.why_stopped() => Err(error),
            },
        }
    }

    /// Calls `work` with each node that this process has, and returns once that is durable.
    pub(crate) async fn visit<T: Send + 'static>(
        &self,
        work: impl Fn(&mut tosca::Node) -> T + Send + Sync + 'static,
    ) -> Result<Vec<T>, Error> {
        match &self.workers {
            Workers::One(mailbox) => match mailbox.visit(work).await {
                Some(result) => Ok(vec![result]),
                None => Err(self.status.why_stopped().await),
            },
            #[cfg(feature = "nats")]
            Workers::Buckets(buckets) => tokio::select! {
                biased;
                error = self.status.why_stopped() => Err(error),
                results = buckets.visit(work) => results,
            },
        }
    }
}
