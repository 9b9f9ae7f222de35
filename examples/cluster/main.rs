//! Three NATS servers and three replicas of the seller, struck by faults while 5,000 orders flow.
//!
//! The replicas are child processes, and the other three parties run in this one. The same orders
//! first run with nothing going wrong, and the two runs must end alike. `parties.rs` is all that an
//! application would write, and `faults.rs` is what happens to it.

mod events;
mod faults;
mod flow;
mod outcome;
mod parties;
mod replica;
mod replicas;
mod undisturbed;

use std::env;
use std::time::Duration;

use tokio::sync::mpsc;
use tosca_examples::{Failure, Servers};
use tosca_host::Nats;

use events::Tell;
use flow::Flow;
use outcome::Outcome;
use replicas::Replicas;

const ORDERS: i64 = 5_000;

/// The replicas' lease is half the default, so that a takeover is soon over.
const LEASE: Duration = Duration::from_secs(5);

/// Parties that have no replica gain nothing from a short lease.
const LONG_LEASE: Duration = Duration::from_secs(60);

/// How long any one thing is waited for.
const PATIENCE: Duration = Duration::from_secs(120);

#[tokio::main]
async fn main() -> Result<(), Failure> {
    if let [_, number, urls] = &Vec::from_iter(env::args())[..] {
        return replica::run(number.parse()?, site(urls, "shop").lease(LEASE)).await;
    }
    let folder = tempfile::tempdir()?;
    let expected = undisturbed::run(folder.path()).await?;
    println!("In an undisturbed run, {ORDERS} orders give {} notices.", expected.notices.len());

    let mut servers = Servers::start(3, folder.path())?;
    let urls = servers.urls();
    let (sender, events) = mpsc::unbounded_channel();
    let tell = Tell::Here(sender);
    let lasting_site = |party: &str| site(&urls, party).lease(LONG_LEASE);
    let mut hosts = parties::start_peers(|party| lasting_site(party).into(), &tell).await?;
    let mut flow = Flow::new(Replicas::new(&urls, tell), events);
    faults::strike(&mut flow, &mut servers).await?;
    flow.finish(&expected.notices).await?;

    // The replicas have stopped, so all that this host knows comes from the journals that they left.
    let shop = parties::builder("Seller", "shop")?.start(lasting_site("shop")).await?;
    tokio::spawn(shop.serve(|_| async { Ok(()) }));
    hosts.push(shop);
    let outcome = Outcome::once_settled(&hosts, outcome::NODES_ON_NATS).await?;
    outcome.check(&expected.outcome, &flow.parcels)?;
    println!(
        "Every order ended as in the undisturbed run, no message had two sets of values, every \
         notice was handled, and all parties are aligned."
    );
    for host in hosts {
        host.stop().await?;
    }
    Ok(())
}

/// On a busy machine, electing leaders can take longer than a host waits by default.
fn site(urls: &str, party: &str) -> Nats {
    Nats::new(urls).login(party, &Servers::password(party)).timeout(PATIENCE)
}
