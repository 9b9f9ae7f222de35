//! The same orders and handlers on a folder, with nothing going wrong.

use std::collections::BTreeSet;
use std::path::Path;

use tokio::sync::mpsc;
use tosca_examples::Failure;
use tosca_host::Embedded;

use crate::events::{Event, Tell};
use crate::outcome::Outcome;
use crate::parties::{self, Shop};
use crate::{ORDERS, PATIENCE};

pub(crate) struct Expected {
    pub outcome: Outcome,
    pub notices: BTreeSet<String>,
}

pub(crate) async fn run(folder: &Path) -> Result<Expected, Failure> {
    let site = Embedded::new(folder.join("undisturbed"));
    let (sender, mut events) = mpsc::unbounded_channel();
    let tell = Tell::Here(sender);
    let mut hosts = parties::start_peers(|_| site.clone().into(), &tell).await?;
    let host = parties::builder("Seller", "shop")?.start(&site).await?;
    let shop = Shop::new(host.clone(), 1, tell);
    hosts.push(host);
    tokio::spawn(shop.clone().serve());
    for order in 1..=ORDERS {
        tokio::spawn(shop.clone().offer(order));
    }

    let mut notices = BTreeSet::new();
    let mut open = BTreeSet::from_iter(1..=ORDERS);
    while !open.is_empty() {
        match tokio::time::timeout(PATIENCE, events.recv()).await {
            Ok(Some(Event::Ended { order })) => _ = open.remove(&order),
            Ok(Some(Event::Handled { notice })) => _ = notices.insert(notice),
            Ok(Some(_)) => {}
            Ok(None) | Err(_) => return Err("the undisturbed run is stuck".into()),
        }
    }
    let outcome = Outcome::once_settled(&hosts, 1).await?;
    while let Ok(event) = events.try_recv() {
        if let Event::Handled { notice } = event {
            notices.insert(notice);
        }
    }
    for host in hosts {
        host.stop().await?;
    }
    Ok(Expected { outcome, notices })
}
