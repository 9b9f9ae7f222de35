//! The escrow that most tests enact, and parties that play it honestly.

use std::sync::LazyLock;
use std::time::SystemTime;

use tosca::{Commitments, Key, Message, Packet, Parties, Protocol, Scope, State, Synthesis};
use tosca_host::{Host, HostBuilder, Turn};

use crate::watching::until;

pub(crate) const CAST: [(&str, &str); 4] =
    [("Seller", "shop"), ("Buyer", "north"), ("Bank", "bank"), ("Courier", "van")];

pub(crate) static ESCROW: LazyLock<Synthesis> = LazyLock::new(|| {
    synthesize(
        include_str!("../../../../examples/escrow/escrow.bspl"),
        include_str!("../../../../examples/escrow/escrow.cupid"),
    )
});

pub(crate) fn synthesize(bspl: &str, cupid: &str) -> Synthesis {
    let protocol = Protocol::parse(bspl).unwrap();
    tosca::synthesize(&Commitments::parse(cupid, &protocol).unwrap()).unwrap()
}

/// Its waits for an answer do not grow, so a test that loses packets stays short.
pub(crate) fn builder(role: &str, party: &str) -> HostBuilder {
    Host::builder(&ESCROW, role, party).node(|node| node.retry(1, 1))
}

pub(crate) fn seller() -> HostBuilder {
    builder("Seller", "shop")
}

pub(crate) fn buyer() -> HostBuilder {
    builder("Buyer", "north")
}

pub(crate) fn parties() -> Parties {
    Parties::new(CAST)
}

/// The usual parties, with another in one role.
pub(crate) fn parties_with(role: &str, party: &str) -> Parties {
    Parties::new(CAST.map(|usual| if usual.0 == role { (role, party) } else { usual }))
}

pub(crate) fn offer(order: i64) -> Message {
    offer_of(order, "cello")
}

pub(crate) fn offer_of(order: i64, item: &str) -> Message {
    Message::new("offer").with("order", order).with("item", item).with("price", 900)
}

/// An offer as a seller without a host would transmit it.
pub(crate) fn packet_of(parties: &Parties, offer: Message) -> Packet {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs().try_into().unwrap();
    Packet::new(parties.clone(), offer.sent_by("Seller").sent_to("Buyer").stamped(now))
}

pub(crate) fn scope_of(order: i64) -> Scope {
    Scope::all().key(Key::new("order", order))
}

pub(crate) fn order_of(turn: &Turn) -> i64 {
    turn.key().get("order").unwrap().as_i64().unwrap()
}

/// The orders that a host holds, sorted.
pub(crate) async fn orders(host: &Host) -> Vec<i64> {
    let enactments = loop {
        match host.read(|node| node.enactments(&Scope::all())).await {
            // A replica has no bucket for a while after an outage.
            Err(error) if error.kind() == tosca_host::ErrorKind::Unavailable => {}
            outcome => break outcome.unwrap(),
        }
    };
    let mut orders: Vec<_> =
        enactments.iter().map(|(_, key)| key.get("order").unwrap().as_i64().unwrap()).collect();
    orders.sort_unstable();
    orders
}

/// Returns once every packet of a host has been answered.
pub(crate) async fn delivered(host: &Host) {
    let undelivered = || host.read(|node| node.undelivered(&Scope::all()));
    until("every packet is answered", async || undelivered().await.unwrap().is_empty()).await;
}

/// Has a host do its part in every order, whichever role it has.
pub(crate) fn play(host: &Host) {
    tokio::spawn(host.serve(|turn| async move {
        let moves = [
            turn.draft("deposit").map(|draft| draft.with("funds", 900)),
            turn.draft("deliver").map(|draft| draft.with("receipt", "signed")),
        ];
        for message in moves.into_iter().flatten() {
            turn.send(message).await?;
        }
        for (name, commitment, out) in
            [("dispatch", "Delivery", "parcel"), ("payout", "Payout", "payment")]
        {
            if let Some(draft) = turn.draft(name)
                && turn.owes(commitment)
            {
                turn.send(draft.with(out, "done")).await?;
            }
        }
        Ok(())
    }));
}

/// Returns once a host knows that so many instances of a commitment have been discharged.
pub(crate) async fn discharged(host: &Host, commitment: &str, count: usize) {
    until(&format!("{host:?} has {count} of {commitment} discharged"), async || {
        let instances = host.read(|node| node.instances(&Scope::all())).await.unwrap();
        let done = instances.iter().filter(|(_, instance)| {
            instance.commitment() == commitment && instance.time(State::Discharged).is_some()
        });
        done.count() == count
    })
    .await;
}

/// Takes some orders from offer to payout among hosts that are in the order of [`CAST`].
pub(crate) async fn trade(hosts: &[Host], parties: &Parties, count: usize) {
    let [seller, buyer, bank, _] = hosts else { panic!("an escrow has four roles") };
    hosts.iter().for_each(play);
    for order in 0..count {
        seller.send(parties, offer(order as i64)).await.unwrap();
    }
    for (debtor, creditor, commitment) in [(seller, buyer, "Delivery"), (bank, seller, "Payout")] {
        discharged(debtor, commitment, count).await;
        discharged(creditor, commitment, count).await;
    }
    for host in hosts {
        delivered(host).await;
    }
}
