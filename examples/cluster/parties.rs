//! What each party decides.
//!
//! The buyer ignores one offer in twenty and deposits too little for another, so orders end in three
//! ways. Nothing here knows of buckets, leases or servers.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use tokio::sync::Notify;
use tosca::{Message, Parties, Value};
use tosca_examples::{Failure, escrow};
use tosca_host::{Host, HostBuilder, Site, Turn};

use crate::events::{Event, Tell};

/// What is lost with a process is repeated after at most four seconds, where the default is a minute.
pub(crate) fn builder(role: &str, party: &str) -> Result<HostBuilder, Failure> {
    Ok(Host::builder(&escrow()?, role, party).node(|node| node.retry(2, 4)))
}

pub(crate) fn deal() -> Parties {
    Parties::new([("Seller", "shop"), ("Buyer", "north"), ("Bank", "bank"), ("Courier", "van")])
}

/// The seller, in one replica.
pub(crate) struct Shop {
    host: Host,
    replica: usize,
    attempts: AtomicU64,
    is_to_stall: AtomicBool,
    resume: Notify,
    tell: Tell,
}

impl Shop {
    pub(crate) fn new(host: Host, replica: usize, tell: Tell) -> Arc<Self> {
        let (attempts, is_to_stall) = (AtomicU64::new(0), AtomicBool::new(false));
        Arc::new(Self { host, replica, attempts, is_to_stall, resume: Notify::new(), tell })
    }

    pub(crate) async fn serve(self: Arc<Self>) -> Result<(), Failure> {
        let host = self.host.clone();
        Ok(host.serve(move |turn| self.clone().act(turn)).await?)
    }

    /// An offer's values depend on its order alone, so that any replica can repeat it.
    pub(crate) async fn offer(self: Arc<Self>, order: i64) -> Result<(), Failure> {
        let offer = Message::new("offer").with("order", order).with("item", "cello");
        self.host.send(&deal(), offer.with("price", 100 + order)).await?;
        self.tell.send(Event::Offered { order })
    }

    pub(crate) fn stall(&self) {
        self.is_to_stall.store(true, Ordering::Relaxed);
    }

    pub(crate) fn resume(&self) {
        self.resume.notify_one();
    }

    /// No two attempts choose the same parcel, so it would show if the host let two through.
    async fn act(self: Arc<Self>, turn: Turn) -> Result<(), Failure> {
        if let Some(dispatch) = turn.draft("dispatch")
            && turn.owes("Delivery")
        {
            let (replica, order) = (self.replica, number(turn.key().get("order"))?);
            let attempt = self.attempts.fetch_add(1, Ordering::Relaxed);
            let parcel = format!("attempt {attempt} of replica {replica}");
            if self.is_to_stall.swap(false, Ordering::Relaxed) {
                self.tell.send(Event::Stalled { order })?;
                self.resume.notified().await;
            }
            if let Err(error) = turn.send(dispatch.with("parcel", parcel.as_str())).await {
                self.tell.send(Event::Failed { replica, order })?;
                return Err(error.into());
            }
            self.tell.send(Event::Dispatched { replica, order, parcel })?;
        }
        handle_notices("shop", &turn, &self.tell)
    }
}

/// Starts and serves the buyer, the bank and the courier.
pub(crate) async fn start_peers(
    site: impl Fn(&str) -> Site,
    tell: &Tell,
) -> Result<Vec<Host>, Failure> {
    let mut hosts = Vec::new();
    for (role, party) in [("Buyer", "north"), ("Bank", "bank"), ("Courier", "van")] {
        let host = builder(role, party)?.start(site(party)).await?;
        let tell = tell.clone();
        tokio::spawn(host.serve(move |turn| act_as_a_peer(party, turn, tell.clone())));
        hosts.push(host);
    }
    Ok(hosts)
}

/// Each of these drafts comes only to the role that may send it.
async fn act_as_a_peer(party: &str, turn: Turn, tell: Tell) -> Result<(), Failure> {
    let order = number(turn.key().get("order"))?;
    if let Some(deposit) = turn.draft("deposit") {
        let price = number(deposit.get("price"))?;
        match order % 20 {
            0 => tell.send(Event::Ended { order })?,
            10 => {
                turn.send(deposit.with("funds", price - 1)).await?;
                tell.send(Event::Ended { order })?;
            }
            _ => turn.send(deposit.with("funds", price)).await?,
        }
    }
    if let Some(deliver) = turn.draft("deliver") {
        turn.send(deliver.with("receipt", "signed")).await?;
    }
    if let Some(payout) = turn.draft("payout")
        && turn.owes("Payout")
    {
        let funds = number(payout.get("funds"))?;
        turn.send(payout.with("payment", funds)).await?;
        tell.send(Event::Ended { order })?;
    }
    handle_notices(party, &turn, &tell)
}

/// This comes last in a handler, so the notices of one that is killed half way must come again.
fn handle_notices(party: &str, turn: &Turn, tell: &Tell) -> Result<(), Failure> {
    for change in turn.notices().iter().map(|notice| notice.change()) {
        let (commitment, key, state) = (change.commitment(), change.key(), change.state());
        let verb = if change.time().is_some() { "is" } else { "is not" };
        let notice = format!("{party} is told that {commitment}({key}) {verb} {state}");
        tell.send(Event::Handled { notice })?;
    }
    Ok(())
}

pub(crate) fn number(value: Option<&Value>) -> Result<i64, Failure> {
    Ok(value.and_then(Value::as_i64).ok_or("a number is missing")?)
}
