//! Durable sends on a folder, against one sync for each.

use std::fs::File;
use std::io::Write;
use std::time::Instant;

use tosca_examples::Failure;
use tosca_host::Embedded;

use crate::load::{self, Load, Measurement, ROUNDS, Table};
use crate::{hosts, machine};

pub(crate) async fn run() -> Result<(), Failure> {
    let line = hosts::journal_line()?;
    let mut table = Table::default();
    for _ in 0..ROUNDS {
        table.add("Append and sync", sync_each(&line).await?);
        table.add("Host", alone(Load::ONE).await?);
        table.add("Host", alone(Load::MANY).await?);
        table.add("Host and peer", with_a_peer(Load::MANY).await?);
    }
    table.print("On a folder");
    println!("\nA line has {} bytes. The target is 20 times the baseline.", line.len());
    Ok(())
}

/// No node runs here, so nothing that syncs a journal once for each send can be faster. More senders
/// would only wait for each other.
async fn sync_each(line: &str) -> Result<Measurement, Failure> {
    let folder = machine::folder_on_disk()?;
    let mut file = File::create(folder.path().join("baseline"))?;
    let work = async {
        let mut latencies = Vec::new();
        for _ in 0..Load::ONE.sends {
            let start = Instant::now();
            file.write_all(line.as_bytes())?;
            file.sync_data()?;
            latencies.push(start.elapsed());
        }
        Ok(latencies)
    };
    load::time(1, work).await
}

async fn alone(load: Load) -> Result<Measurement, Failure> {
    let folder = machine::folder_on_disk()?;
    let shop = hosts::start("Seller", "shop", Embedded::new(&folder)).await?;
    hosts::measure(load, shop, None).await
}

async fn with_a_peer(load: Load) -> Result<Measurement, Failure> {
    let folder = machine::folder_on_disk()?;
    let site = Embedded::new(&folder);
    let shop = hosts::start("Seller", "shop", &site).await?;
    let buyer = hosts::start("Buyer", "north", &site).await?;
    hosts::measure(load, shop, Some(buyer)).await
}
