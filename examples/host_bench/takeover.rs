//! How long one of two replicas takes to serve every bucket once the other has gone.
//!
//! The baseline is a replica that is stopped, and so hands its buckets over without a wait.

use std::env;
use std::io::Read;
use std::ops::Range;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tosca_examples::{Failure, Process, Servers};
use tosca_host::Host;

use crate::load::{self, ROUNDS};
use crate::{hosts, machine};

/// The survivor must read half of these from the other's journals.
const OPEN: u64 = 20_000;

/// This many orders in a row fall into all 32 buckets.
const PROBES: u64 = 256;

#[derive(Clone, Copy, Debug)]
enum End {
    Stopped,
    Killed,
}

pub(crate) async fn run() -> Result<(), Failure> {
    println!("| The other replica | Lease | Takeover | Range |\n|---|--:|--:|--:|");
    for (end, lease) in [(End::Stopped, 10), (End::Killed, 10), (End::Killed, 2)] {
        let mut times = Vec::new();
        for _ in 0..ROUNDS {
            times.push(take_over(end, lease).await?.as_secs_f64());
        }
        times.sort_by(f64::total_cmp);
        let (least, middle, most) = (times[0], times[ROUNDS / 2], times[ROUNDS - 1]);
        println!("| {end:?} | {lease} s | {middle:.2} s | {least:.2} to {most:.2} s |");
    }
    Ok(())
}

async fn take_over(end: End, lease: u64) -> Result<Duration, Failure> {
    let folder = machine::folder_on_disk()?;
    let servers = Servers::start(1, folder.path())?;
    let urls = servers.urls();
    let buyer = hosts::start("Buyer", "north", hosts::nats(&urls, "north")).await?;
    let survivor = start_replica(&urls, lease).await?;
    let mut command = Command::new(env::current_exe()?);
    command.args(["--replica", &urls, &lease.to_string()]);
    let mut other = Process::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
    let (input, _output) = other.pipes()?;

    // Each bucket that a replica has open gives one answer.
    let has_half = async || Ok(survivor.read(|_| [()]).await?.len() == 16);
    hosts::wait_until("the replicas share the buckets", has_half).await?;
    make_offers(&survivor, 0..OPEN).await?;
    hosts::wait_for_delivery(&survivor).await?;
    hosts::wait_until("the replicas share the buckets", has_half).await?;

    let start = Instant::now();
    match end {
        End::Stopped => drop(input),
        End::Killed => other.signal("KILL")?,
    }
    // A replica that is stopping could still serve a probe, so they wait until it has let go.
    let has_all = async || Ok(survivor.read(|_| [()]).await?.len() == 32);
    hosts::wait_until("the survivor has every bucket", has_all).await?;
    make_offers(&survivor, OPEN..OPEN + PROBES).await?;
    let elapsed = start.elapsed();
    survivor.stop().await?;
    buyer.stop().await?;
    Ok(elapsed)
}

async fn make_offers(shop: &Host, orders: Range<u64>) -> Result<(), Failure> {
    let shop = shop.clone();
    let send = move |order| {
        let shop = shop.clone();
        async move { Ok(shop.send(&hosts::parties(), hosts::offer(order)).await?) }
    };
    load::send_all(1_000, orders, send).await?;
    Ok(())
}

async fn start_replica(urls: &str, lease: u64) -> Result<Host, Failure> {
    hosts::start("Seller", "shop", hosts::nats(urls, "shop").lease(Duration::from_secs(lease)))
        .await
}

/// Runs until its input is closed, and then stops in good order.
pub(crate) async fn be_a_replica(urls: &str, lease: u64) -> Result<(), Failure> {
    let host = start_replica(urls, lease).await?;
    tokio::task::spawn_blocking(|| std::io::stdin().read_to_end(&mut Vec::new())).await??;
    Ok(host.stop().await?)
}
