//! What `send` takes, what it takes twice, and what it rejects.

use tosca::{Message, Parties, RejectionKind, Scope, json};
use tosca_host::{ErrorKind, Host};

use crate::doubles::{Disk, Lone, Wire};
use crate::escrow::{buyer, offer, offer_of, orders, packet_of, parties, parties_with, seller};
use crate::watching::next_turn;

async fn rejection(host: &Host, parties: &Parties, message: Message) -> RejectionKind {
    let error = host.send(parties, message).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Rejected);
    error.rejection().unwrap().kind()
}

fn dispatch() -> Message {
    Message::new("dispatch").with("order", 1)
}

#[tokio::test]
async fn a_repeat_succeeds_and_does_nothing_even_after_a_crash() {
    for wire in [Wire::default(), Wire::with_size_limit(1_000)] {
        let first = Lone::start(seller()).await;
        first.host.send(&parties(), offer(1)).await.unwrap();
        first.host.send(&parties(), dispatch().with("parcel", "case")).await.unwrap();

        let shop = Lone::start_on(seller(), first.disk.after_crash(), wire).await;
        shop.settle().await;
        let writes = shop.disk.platter().writes;
        let whole = dispatch().with("item", "cello").with("parcel", "case");
        let qualified = Message::new("Escrow/dispatch").with("order", 1).with("parcel", "case");
        for message in [offer(1), dispatch().with("parcel", "case"), whole, qualified] {
            shop.host.send(&parties(), message).await.unwrap();
        }
        assert_eq!(shop.disk.platter().writes, writes);
    }
}

#[tokio::test]
async fn a_repeat_with_other_values_or_without_its_outs_is_rejected() {
    let shop = Lone::start(seller()).await;
    shop.host.send(&parties(), offer(1)).await.unwrap();
    shop.host.send(&parties(), dispatch().with("parcel", "case")).await.unwrap();
    for message in [
        offer_of(1, "viola"),
        Message::new("offer").with("order", 1).with("item", "cello"),
        dispatch().with("parcel", "crate"),
        dispatch(),
        dispatch().with("parcel", "case").sent_to("Bank"),
    ] {
        let outcome = shop.host.send(&parties(), message.clone()).await;
        assert_eq!(outcome.map_err(|error| error.kind()), Err(ErrorKind::Rejected), "{message}");
    }
    assert_eq!(shop.host.read(|node| node.history(&Scope::all())).await.unwrap().len(), 2);
}

#[tokio::test]
async fn what_a_peer_has_sent_is_not_a_repeat() {
    let north = Lone::start(buyer()).await;
    north.wire.inbox().deliver("shop", packet_of(&parties(), offer(1)));
    next_turn(&north.host).await.confirm();
    assert_eq!(rejection(&north.host, &parties(), offer(1)).await, RejectionKind::WrongSender);
}

#[tokio::test]
async fn a_message_that_does_not_fit_is_rejected_for_what_is_wrong_with_it() {
    use RejectionKind::{
        BadParties, MissingParameter, NotKnown, UnexpectedParameter, UnknownMessage,
    };

    let shop = Lone::start(seller()).await;
    let no_key = Message::new("offer").with("item", "cello").with("price", 900);
    for (parties, message, kind) in [
        (parties(), Message::new("bribe"), UnknownMessage),
        (parties(), Message::new("bribe").with("order", 1), UnknownMessage),
        (parties(), no_key, MissingParameter),
        (parties(), offer(1).with("colour", "red"), UnexpectedParameter),
        (parties(), dispatch().with("parcel", "case"), NotKnown),
        (parties_with("Seller", "stall"), offer(1), BadParties),
        (Parties::new([("Seller", "shop")]), offer(1), BadParties),
    ] {
        assert_eq!(rejection(&shop.host, &parties, message.clone()).await, kind, "{message}");
    }
    assert!(orders(&shop.host).await.is_empty());
    assert_eq!(shop.wire.transmitted(), []);
}

#[tokio::test]
async fn a_packet_may_be_as_large_as_the_transport_allows_and_no_larger() {
    let unlimited = Lone::start(seller()).await;
    unlimited.host.send(&parties(), offer(1)).await.unwrap();
    let size = json::encode_packet(&unlimited.wire.transmitted()[0]).len();

    let shop = Lone::start_on(seller(), Disk::default(), Wire::with_size_limit(size)).await;
    let kind = rejection(&shop.host, &parties(), offer_of(1, "cellos")).await;
    assert_eq!((kind, shop.wire.transmitted()), (RejectionKind::TooLarge, vec![]));
    shop.host.send(&parties(), offer(1)).await.unwrap();
}

#[tokio::test]
async fn the_size_limit_holds_for_forwards_too() {
    let deposit = Message::new("deposit").with("order", 1).with("funds", 900);
    let with_offer = async |wire| {
        let north = Lone::start_on(buyer(), Disk::default(), wire).await;
        north.wire.inbox().deliver("shop", packet_of(&parties(), offer(1)));
        next_turn(&north.host).await.confirm();
        north
    };
    let unlimited = with_offer(Wire::default()).await;
    unlimited.host.send(&parties(), deposit.clone()).await.unwrap();
    let size_for = |role| {
        let mut packets = unlimited.wire.transmitted().into_iter();
        let packet = packets.find(|packet| !packet.is_answer() && packet.role() == Some(role));
        json::encode_packet(&packet.unwrap()).len()
    };
    assert!(size_for("Bank") < size_for("Seller"));

    let north = with_offer(Wire::with_size_limit(size_for("Bank"))).await;
    assert_eq!(rejection(&north.host, &parties(), deposit).await, RejectionKind::TooLarge);
}

#[tokio::test]
async fn a_repeat_of_a_message_without_an_out_does_nothing_either() {
    let protocol = tosca::Protocol::parse(
        "Nudge { roles Seller, Buyer  parameters out order key
           Seller -> Buyer: open[out order]
           Seller -> Buyer: nudge[in order] }",
    );
    let cupid = "commitment Follow Seller to Buyer create open discharge nudge";
    let commitments = tosca::Commitments::parse(cupid, &protocol.unwrap()).unwrap();
    let shop =
        Lone::start(Host::builder(&tosca::synthesize(&commitments).unwrap(), "Seller", "shop"))
            .await;
    let parties = Parties::new([("Seller", "shop"), ("Buyer", "north")]);
    let send =
        async |name| shop.host.send(&parties, Message::new(name).with("order", 1)).await.unwrap();
    send("open").await;
    send("nudge").await;
    let writes = shop.disk.platter().writes;
    send("nudge").await;
    assert_eq!(shop.disk.platter().writes, writes);
}

#[tokio::test]
async fn a_question_that_panics_takes_down_only_its_caller() {
    let shop = Lone::start(seller()).await;
    let host = shop.host.clone();
    let asking =
        tokio::spawn(
            async move { host.read(|_| -> [(); 0] { panic!("a broken question") }).await },
        );
    assert!(asking.await.unwrap_err().is_panic());
    shop.host.send(&parties(), offer(1)).await.unwrap();
}
