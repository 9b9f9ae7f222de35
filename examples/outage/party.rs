//! One party's process: what it sends, and what it does about changes.

use std::fs::File;
use std::io::Write;
use std::net::UdpSocket;
use std::path::Path;
use std::time::Duration;

use tosca::{Message, Node, NodeBuilder, Parties, Reader, Scope};

use crate::{Failure, ORDERS, driver};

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

pub(crate) fn builder(name: &str) -> Result<NodeBuilder, Failure> {
    let reader = Reader::new().tick(Duration::from_millis(1));
    let protocol = reader.protocol("escrow.bspl", include_str!("../escrow/escrow.bspl"))?;
    let commitments =
        reader.commitments("escrow.cupid", include_str!("../escrow/escrow.cupid"), &protocol)?;
    let (_, role) =
        ALL.into_iter().find(|party| party.0 == name).ok_or("there is no such party")?;
    Ok(Node::builder(&tosca::synthesize(&commitments)?, role, name).retry(30, 200))
}

/// Prints its address, and runs until it is killed or its parent goes away.
pub(crate) fn run(name: &str, relay: &str, folder: &Path) -> Result<(), Failure> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.connect(relay)?;
    println!("{}", socket.local_addr()?);
    std::thread::spawn(|| {
        _ = std::io::stdin().read_line(&mut String::new());
        std::process::exit(0);
    });
    let mut changes =
        File::options().append(true).create(true).open(folder.join(format!("{name}.changes")))?;
    let act_on = |notice: &tosca::Notice| Ok(changes.write_all(format!("{notice}\n").as_bytes())?);
    driver::drive(builder(name)?, &folder.join(format!("{name}.journal")), &socket, decide, act_on)
}

/// Everyone sends whatever is enabled. The shop offers each buyer orders with the same numbers.
fn decide(node: &mut Node, now: i64) {
    let mut messages = Vec::new();
    for (parties, draft) in node.enabled(&Scope::all()) {
        if draft.message().name() != "offer" {
            messages.push((
                parties,
                draft
                    .unbound()
                    .fold(draft.message().clone(), |message, name| message.with(name, 900)),
            ));
        }
    }
    for parties in deals().into_iter().filter(|_| node.role() == "Seller") {
        let history = node.history(&Scope::all().parties(&parties));
        let made = history.iter().filter(|(_, message)| message.name() == "offer").count();
        if made < ORDERS {
            messages.push((
                parties,
                Message::new("offer")
                    .with("order", made as u64)
                    .with("item", "cello")
                    .with("price", 900),
            ));
        }
    }
    for (parties, message) in messages {
        if let Err(rejection) = node.send(now, &parties, &message) {
            eprintln!("{rejection}");
        }
    }
}
