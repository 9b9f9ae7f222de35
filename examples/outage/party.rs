//! One party's process: what it sends, and what it does about changes.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tosca::{Message, Parties, Reader, Synthesis};
use tosca_examples::Failure;
use tosca_host::{FileJournal, Host, Turn};

use crate::ORDERS;
use crate::udp::Udp;

/// Each party, with its role.
pub(crate) const ALL: [(&str, &str); 5] = [
    ("shop", "Seller"),
    ("north", "Buyer"),
    ("south", "Buyer"),
    ("bank", "Bank"),
    ("van", "Courier"),
];

pub(crate) fn deals() -> [Parties; 2] {
    ["north", "south"].map(|buyer| {
        Parties::new([("Seller", "shop"), ("Buyer", buyer), ("Bank", "bank"), ("Courier", "van")])
    })
}

/// A tick is a millisecond, so that what is lost can be repeated soon.
pub(crate) fn synthesis() -> Result<Synthesis, tosca::Error> {
    let reader = Reader::new().tick(Duration::from_millis(1));
    let protocol = reader.protocol("escrow.bspl", include_str!("../escrow/escrow.bspl"))?;
    let commitments =
        reader.commitments("escrow.cupid", include_str!("../escrow/escrow.cupid"), &protocol)?;
    tosca::synthesize(&commitments)
}

/// Prints its address, and runs until it is killed or its parent goes away.
#[tokio::main(flavor = "current_thread")]
pub(crate) async fn run(name: &str, relay: &str, folder: &Path) -> Result<(), Failure> {
    std::thread::spawn(|| {
        _ = std::io::stdin().read_line(&mut String::new());
        std::process::exit(0);
    });
    let (_, role) =
        ALL.into_iter().find(|party| party.0 == name).ok_or("there is no such party")?;
    let changes =
        File::options().append(true).create(true).open(folder.join(format!("{name}.changes")))?;
    let changes = Arc::new(changes);

    let udp = Udp::connect(relay).await?;
    let address = udp.address()?;
    let host = Host::builder(&synthesis()?, role, name)
        .node(|node| node.retry(30, 200))
        .start_with(FileJournal::new(folder.join(format!("{name}.journal"))), udp)
        .await?;
    println!("{address}");

    let serving = tokio::spawn(host.serve(move |turn| act(turn, changes.clone())));
    if role == "Seller" {
        make_offers(&host).await?;
    }
    Ok(serving.await??)
}

/// The shop offers each buyer orders with the same numbers. It starts from the first after every
/// kill, which is safe because sending a message again does nothing.
async fn make_offers(shop: &Host) -> Result<(), Failure> {
    for order in 0..ORDERS as u64 {
        let offer =
            Message::new("offer").with("order", order).with("item", "cello").with("price", 900);
        for parties in deals() {
            shop.send(&parties, offer.clone()).await?;
        }
    }
    Ok(())
}

/// Everyone sends whatever it may, and writes down each notice.
async fn act(turn: Turn, changes: Arc<File>) -> Result<(), Failure> {
    for draft in turn.drafts() {
        let mut message = draft.message().clone();
        for parameter in draft.unbound() {
            message = message.with(parameter, 900);
        }
        turn.send(message).await?;
    }
    for notice in turn.notices() {
        changes.as_ref().write_all(format!("{notice}\n").as_bytes())?;
    }
    Ok(())
}
