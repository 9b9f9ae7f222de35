//! Resident memory as enactments finish, against hosts that keep them all.
//!
//! Each run has a process of its own, since an allocator keeps what earlier work has freed.

use std::env;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tosca::{Scope, State};
use tosca_examples::{Failure, Process};
use tosca_host::{Embedded, Host, Turn};

use crate::{hosts, machine};

const OPEN_AT_ONCE: u64 = 1_000;
const BETWEEN_ROWS: u64 = 100_000;
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) fn run() -> Result<(), Failure> {
    println!("| `keep_finished` | Finished | Held by the seller | Resident | Enactments/s |");
    println!("|---|--:|--:|--:|--:|");
    // The baseline grows so fast that a fifth of the run is enough.
    for (seconds, count) in [("86400", "200000"), ("1", "1000000")] {
        let mut command = Command::new(env::current_exe()?);
        command.args(["--memory", seconds, count]);
        let mut child = Process::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
        let mut rows = 0;
        for row in BufReader::new(child.pipes()?.1).lines() {
            println!("{}", row?);
            rows += 1;
        }
        if rows * BETWEEN_ROWS != count.parse::<u64>()? {
            return Err("the run ended early".into());
        }
    }
    Ok(())
}

/// The seller and the buyer are both in this process, on a folder. Each time that the seller is told
/// of a reply, it makes another offer.
pub(crate) async fn finish_enactments(seconds: u64, count: u64) -> Result<(), Failure> {
    let folder = machine::folder_on_disk()?;
    let site = Embedded::new(&folder);
    let keep = Duration::from_secs(seconds);
    let shop = hosts::builder("Seller", "shop")?.keep_finished(keep).start(&site).await?;
    let buyer = hosts::builder("Buyer", "north")?.keep_finished(keep).start(&site).await?;
    let (tell, mut replies) = mpsc::unbounded_channel();
    tokio::spawn(buyer.serve(reply));
    tokio::spawn(shop.serve(move |turn| note_reply(turn, tell.clone())));

    for order in 0..OPEN_AT_ONCE {
        start_offer(&shop, order);
    }
    let mut last_row = Instant::now();
    for finished in 1..=count {
        tokio::time::timeout(PATIENCE, replies.recv()).await?.ok_or("the seller has stopped")?;
        let next = OPEN_AT_ONCE + finished - 1;
        if next < count {
            start_offer(&shop, next);
        }
        if finished % BETWEEN_ROWS == 0 {
            let rate = BETWEEN_ROWS as f64 / last_row.elapsed().as_secs_f64();
            let resident = machine::resident_megabytes()?;
            let held = shop.read(|node| [node.enactments(&Scope::all()).len()]).await?[0];
            println!("| {seconds} s | {finished} | {held} | {resident:.0} MB | {rate:.0} |");
            last_row = Instant::now();
        }
    }
    shop.stop().await?;
    Ok(buyer.stop().await?)
}

/// An offer that fails gets no reply, and the wait for replies reports that.
fn start_offer(shop: &Host, order: u64) {
    let shop = shop.clone();
    tokio::spawn(async move { shop.send(&hosts::parties(), hosts::offer(order)).await });
}

async fn reply(turn: Turn) -> Result<(), Failure> {
    if let Some(reply) = turn.draft("reply") {
        turn.send(reply.with("answer", "yes")).await?;
    }
    Ok(())
}

async fn note_reply(turn: Turn, tell: mpsc::UnboundedSender<()>) -> Result<(), Failure> {
    if turn.notices().iter().any(|notice| notice.change().state() == State::Discharged) {
        tell.send(())?;
    }
    Ok(())
}
