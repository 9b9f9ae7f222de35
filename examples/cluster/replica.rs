//! The process of one replica, which takes requests on its input and reports on its output.

use std::{io, thread};

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tosca_examples::Failure;
use tosca_host::Nats;

use crate::events::{Request, Tell};
use crate::parties::{self, Shop};

/// Runs until its input is closed, and then hands its buckets over.
pub(crate) async fn run(number: usize, site: Nats) -> Result<(), Failure> {
    let host = parties::builder("Seller", "shop")?.start(site).await?;
    let shop = Shop::new(host.clone(), number, Tell::Parent);
    let mut lines = read_input();
    let mut tasks = JoinSet::new();
    tasks.spawn(shop.clone().serve());
    loop {
        tokio::select! {
            line = lines.recv() => {
                let Some(line) = line else { return Ok(host.stop().await?) };
                match serde_json::from_str(&line)? {
                    Request::Offer { order } => _ = tasks.spawn(shop.clone().offer(order)),
                    Request::Stall => shop.stall(),
                    Request::Resume => shop.resume(),
                }
            }
            Some(ended) = tasks.join_next() => ended??,
        }
    }
}

/// Reading blocks, so it has a thread of its own.
fn read_input() -> mpsc::UnboundedReceiver<String> {
    let (sender, lines) = mpsc::unbounded_channel();
    thread::spawn(move || {
        io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    lines
}
