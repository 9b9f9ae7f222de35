//! The two parties that are measured, and what they say.
//!
//! Each offer opens an enactment and creates a commitment, so it also costs each party a notice, a
//! turn and a confirmation.

use std::time::{Duration, Instant};

use tosca::{Message, Node, NodeOutput, Parties, Reader, Scope, Synthesis};
use tosca_examples::{Failure, Servers};
use tosca_host::{Host, HostBuilder, Nats, Site};

use crate::load::{self, Load, Measurement};

const PROTOCOL: &str = "Sale {
  roles Seller, Buyer
  parameters out order key, out item, out price, out answer
  Seller -> Buyer: offer[out order, out item, out price]
  Buyer -> Seller: reply[in order, out answer]
}";
const COMMITMENTS: &str =
    "commitment Answer Buyer to Seller create offer discharge reply[, offer + 1 day]";

const PATIENCE: Duration = Duration::from_secs(120);

/// A tick is a millisecond, so that enactments can be forgotten at a steady rate.
fn synthesis() -> Result<Synthesis, tosca::Error> {
    let reader = Reader::new().tick(Duration::from_millis(1));
    let protocol = reader.protocol("sale.bspl", PROTOCOL)?;
    tosca::synthesize(&reader.commitments("sale.cupid", COMMITMENTS, &protocol)?)
}

pub(crate) fn parties() -> Parties {
    Parties::new([("Seller", "shop"), ("Buyer", "north")])
}

pub(crate) fn offer(order: u64) -> Message {
    Message::new("offer").with("order", order).with("item", "cello").with("price", 900)
}

/// The line that one send adds to a journal. The baselines write this.
pub(crate) fn journal_line() -> Result<String, Failure> {
    let (mut node, _) = Node::builder(&synthesis()?, "Seller", "shop").open("")?;
    while node.next_output().is_some() {}
    let now = std::time::UNIX_EPOCH.elapsed()?.as_millis().try_into()?;
    node.send(now, &parties(), &offer(10_000))?;
    let mut line = String::new();
    while let Some(output) = node.next_output() {
        if let NodeOutput::Journal(text) = output {
            line += &text;
        }
    }
    Ok(line)
}

/// The options are the defaults, except that one party may open any number of enactments.
pub(crate) fn builder(role: &str, party: &str) -> Result<HostBuilder, Failure> {
    let builder = Host::builder(&synthesis()?, role, party);
    Ok(builder.node(|node| node.max_enactments(u64::MAX).max_bytes(u64::MAX)))
}

pub(crate) fn nats(urls: &str, party: &str) -> Nats {
    Nats::new(urls).login(party, &Servers::password(party))
}

/// Starts a host whose handler only confirms each turn.
pub(crate) async fn start(role: &str, party: &str, site: impl Into<Site>) -> Result<Host, Failure> {
    let host = builder(role, party)?.start(site).await?;
    tokio::spawn(host.serve(|_| async { Ok(()) }));
    Ok(host)
}

/// Measures the shop's sends, and then stops the hosts. If there is a buyer, the time runs until it
/// has acknowledged every offer, so that falling behind gains nothing.
pub(crate) async fn measure(
    load: Load,
    shop: Host,
    buyer: Option<Host>,
) -> Result<Measurement, Failure> {
    let (sender, parties) = (shop.clone(), parties());
    let send = move |order| {
        let (sender, parties) = (sender.clone(), parties.clone());
        async move { Ok(sender.send(&parties, offer(order)).await?) }
    };
    let settle = async || if buyer.is_some() { wait_for_delivery(&shop).await } else { Ok(()) };
    let measurement = load::measure(load, send, settle).await?;
    shop.stop().await?;
    if let Some(buyer) = buyer {
        let held = buyer.read(|node| node.enactments(&Scope::all())).await?.len() as u64;
        if held != load.total() {
            return Err(format!("the buyer has {held} offers of {}", load.total()).into());
        }
        buyer.stop().await?;
    }
    Ok(measurement)
}

pub(crate) async fn wait_for_delivery(shop: &Host) -> Result<(), Failure> {
    let is_delivered =
        async || Ok(shop.read(|node| node.undelivered(&Scope::all()).pop()).await?.is_empty());
    wait_until("every offer is acknowledged", is_delivered).await
}

pub(crate) async fn wait_until(
    what: &str,
    is_so: impl AsyncFn() -> Result<bool, Failure>,
) -> Result<(), Failure> {
    let start = Instant::now();
    while !is_so().await? {
        if start.elapsed() > PATIENCE {
            return Err(format!("gave up waiting until {what}").into());
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    Ok(())
}
