//! Durable sends over NATS, against the client library alone.
//!
//! Each measurement has fresh servers, so that none inherits another's streams.

use std::time::Duration;

use async_nats::ConnectOptions;
use async_nats::jetstream::{self, stream};
use tosca_examples::{Failure, Servers};

use crate::load::{self, Load, Measurement, ROUNDS, Table};
use crate::{hosts, machine};

/// The shop's permissions allow it, and no host uses it.
const SUBJECT: &str = "tosca.journal.shop.baseline";

pub(crate) async fn run() -> Result<(), Failure> {
    for (heading, count) in [("One server", 1), ("Three servers", 3)] {
        let mut table = Table::default();
        for _ in 0..ROUNDS {
            table.add("`async-nats`", publish(count, Load::MANY).await?);
            table.add("Host", alone(count, Load::MANY).await?);
            table.add("Host and peer", with_a_peer(count, Load::MANY).await?);
            table.add("`async-nats`", publish(count, Load::ONE).await?);
            table.add("Host", alone(count, Load::ONE).await?);
        }
        table.print(heading);
        println!();
    }
    println!("The target is a third of the baseline. The servers' CPU is not counted.");
    Ok(())
}

/// Each sender publishes a journal's line and waits for JetStream to acknowledge it. They share one
/// connection, so their publishes are pipelined. The stream is on disk, with a copy on each server,
/// as a host's is.
async fn publish(count: usize, load: Load) -> Result<Measurement, Failure> {
    let folder = machine::folder_on_disk()?;
    let servers = Servers::start(count, folder.path())?;
    let options = ConnectOptions::with_user_and_password("shop".into(), Servers::password("shop"));
    let urls = servers.urls();
    let jetstream = jetstream::new(options.connect(Vec::from_iter(urls.split(','))).await?);
    let config = stream::Config {
        name: "baseline".into(),
        subjects: vec![SUBJECT.into()],
        num_replicas: count,
        ..stream::Config::default()
    };
    // A cluster that has just started has no leader, and does not always say so.
    let is_made = async || {
        let making = jetstream.create_stream(config.clone());
        Ok(matches!(tokio::time::timeout(Duration::from_secs(2), making).await, Ok(Ok(_))))
    };
    hosts::wait_until("the stream is made", is_made).await?;

    let line = hosts::journal_line()?;
    let send = move |_| {
        let (jetstream, line) = (jetstream.clone(), line.clone());
        async move {
            jetstream.publish(SUBJECT, line.into()).await?.await?;
            Ok(())
        }
    };
    load::measure(load, send, async || Ok(())).await
}

async fn alone(count: usize, load: Load) -> Result<Measurement, Failure> {
    let folder = machine::folder_on_disk()?;
    let servers = Servers::start(count, folder.path())?;
    let shop = hosts::start("Seller", "shop", hosts::nats(&servers.urls(), "shop")).await?;
    hosts::measure(load, shop, None).await
}

async fn with_a_peer(count: usize, load: Load) -> Result<Measurement, Failure> {
    let folder = machine::folder_on_disk()?;
    let servers = Servers::start(count, folder.path())?;
    let buyer = hosts::start("Buyer", "north", hosts::nats(&servers.urls(), "north")).await?;
    let shop = hosts::start("Seller", "shop", hosts::nats(&servers.urls(), "shop")).await?;
    hosts::measure(load, shop, Some(buyer)).await
}
