//! Nodes under loss, crashes and lies.

use tosca::{
    Key, Message, Node, NodeBuilder, NodeOutput, Packet, Parties, Receipt, RejectionKind, Scope,
    State, json,
};
use tosca_testkit::check::network::{
    BSPL, CUPID, MARKET, Network, among, survives_node_journal, survives_packets,
};

use crate::fixtures::{synthesis, texts};
use crate::properties::for_all;

fn seller() -> NodeBuilder {
    Node::builder(&MARKET, "Seller", "s1").skew(5)
}

fn parties(buyer: &str) -> Parties {
    among(buyer, "s1", "k1")
}

fn from_buyer(buyer: &str, message: Message, stamp: i64) -> Packet {
    Packet::new(parties(buyer), message.sent_by("Buyer").sent_to("Seller").stamped(stamp))
}

fn open(order: i64) -> Message {
    Message::new("open").with("order", order)
}

fn add(order: i64, line: i64) -> Message {
    Message::new("add").with("order", order).with("line", line).with("item", "rope")
}

fn paid(buyer: &str, order: i64, stamp: i64) -> Packet {
    let forward = Message::new("fwdBankSellerPay")
        .with("order", order)
        .with("sum", 9)
        .with("fwdBankSellerPayID", "f");
    Packet::new(parties(buyer), forward.sent_by("Bank").sent_to("Seller").stamped(stamp))
}

fn outputs(node: &mut Node) -> Vec<NodeOutput> {
    std::iter::from_fn(|| node.next_output()).collect()
}

fn packets(node: &mut Node) -> Vec<Packet> {
    let packet =
        |output| if let NodeOutput::Transmit { packet, .. } = output { Some(packet) } else { None };
    outputs(node).into_iter().filter_map(packet).collect()
}

fn journal(node: &mut Node) -> String {
    outputs(node)
        .into_iter()
        .filter_map(|output| if let NodeOutput::Journal(text) = output { Some(text) } else { None })
        .collect()
}

#[test]
fn once_the_network_heals_nothing_is_owed_and_all_are_aligned() {
    let mut totals = [0; 4];
    for seed in 0..12 {
        let mut network = Network::run(seed, seed % 3 == 0);
        network.assert_settled();
        let tally = network.tally;
        for (total, count) in totals.iter_mut().zip([
            tally.crashes,
            tally.violations,
            tally.lies_accepted,
            tally.lies_refused,
        ]) {
            *total += count;
        }
    }
    assert!(totals.iter().all(|&total| total > 30), "{totals:?}");
}

#[test]
fn nodes_of_any_protocol_accept_each_other_and_end_aligned() {
    let sealed = for_all(1_000, tosca_testkit::check::nodes::enact_a_generated_protocol);
    assert!(sealed.iter().flatten().sum::<usize>() > 5);
}

#[test]
fn two_buyers_with_one_order_number_have_two_enactments() {
    let mut node = seller().build().unwrap();
    for buyer in ["b1", "b2"] {
        node.receive(1, buyer, &from_buyer(buyer, add(1, 1), 1)).unwrap();
    }
    node.receive(2, "k1", &paid("b2", 1, 2)).unwrap();
    let owed = node.obligations(&Scope::all().key(Key::new("order", 1)));
    assert_eq!(
        Vec::from_iter(owed.iter().map(|(_, owed)| (owed.debtor(), owed.creditor()))),
        [("s1", "b2")]
    );
    assert_eq!(node.history(&Scope::all().party("b1")).len(), 1);
    let notice = node.unconfirmed().last().unwrap();
    assert_eq!((notice.change().state(), notice.creditor()), (State::Detached, "b2"));
}

#[test]
fn what_is_refused_changes_nothing() {
    let mut node = seller().max_enactments(2).open("").unwrap().0;
    node.receive(100, "b1", &from_buyer("b1", open(1), 100)).unwrap();
    node.receive(100, "b1", &from_buyer("b1", open(2), 100)).unwrap();
    outputs(&mut node);
    let before = node.snapshot();
    let accept = Message::new("accept").with("order", 1).with("stop", 1).with("dropped", 1);
    let unstamped = Packet::new(parties("b1"), add(1, 1).sent_by("Buyer").sent_to("Seller"));
    let elsewhere =
        Packet::new(among("b1", "s2", "k1"), from_buyer("b1", open(1), 100).message().clone());
    for (from, packet, kind, answers) in [
        ("b2", from_buyer("b1", add(1, 1), 100), RejectionKind::WrongSender, 0),
        ("b1", paid("b1", 1, 100), RejectionKind::WrongSender, 0),
        ("b1", elsewhere, RejectionKind::BadParties, 1),
        ("b1", unstamped, RejectionKind::BadStamp, 1),
        ("b1", from_buyer("b1", add(1, 1), 106), RejectionKind::BadStamp, 0),
        ("b1", from_buyer("b1", accept, 100), RejectionKind::NeverSent, 1),
        ("b1", from_buyer("b1", open(3), 100), RejectionKind::OverQuota, 0),
    ] {
        assert_eq!(node.receive(100, from, &packet).unwrap_err().kind(), kind, "{packet:?}");
        assert_eq!(
            (outputs(&mut node).len(), node.snapshot()),
            (answers, before.clone()),
            "{packet:?}"
        );
    }
    assert!(node.receive(100, "b2", &from_buyer("b2", open(3), 95)).is_ok());
}

#[test]
fn a_peer_may_cite_a_value_through_a_tie_that_the_node_has_not_seen() {
    let synthesis = synthesis(
        "Shipping { roles Shop, Depot, Van  parameters out order key, out parcel key, out address, out done
           Shop -> Depot: place[out order, out address]
           Depot -> Van: pack[in order, in address, out parcel]
           Van -> Shop: deliver[in parcel, in address, out done]
         }",
        "commitment K Depot to Van create pack discharge pack",
    );
    let parties = Parties::new([("Shop", "s"), ("Depot", "d"), ("Van", "v")]);
    let mut shop = Node::new(&synthesis, "Shop", "s").unwrap();
    shop.send(0, &parties, &Message::new("place").with("order", 1).with("address", "north"))
        .unwrap();
    let mut deliver = |parcel: i64, address: &str| {
        let message = Message::new("deliver").with("parcel", parcel).with("address", address);
        let message = message.with("done", true).sent_by("Van").sent_to("Shop").stamped(1);
        shop.receive(1, "v", &Packet::new(parties.clone(), message)).map_err(|why| why.kind())
    };
    assert_eq!(deliver(10, "north"), Ok(Receipt::New));
    assert_eq!(deliver(11, "south"), Err(RejectionKind::NeverSent));
}

#[test]
fn a_refusal_goes_back_and_ends_the_repeats() {
    let mut buyer = Node::new(&MARKET, "Buyer", "b1").unwrap();
    let mut node = seller().max_age(60).build().unwrap();
    buyer.send(900, &parties("b1"), &open(1)).unwrap();
    node.receive(961, "b1", &packets(&mut buyer)[0]).unwrap_err();
    let refusal = json::decode_packet(json::encode_packet(&packets(&mut node)[0])).unwrap();
    assert_eq!(buyer.receive(900, "k1", &refusal).unwrap_err().kind(), RejectionKind::WrongSender);
    buyer.receive(900, "s1", &refusal).unwrap();
    let [NodeOutput::Refused { by, rejection, .. }] = &outputs(&mut buyer)[..] else { panic!() };
    assert_eq!(
        (&**by, rejection.kind(), buyer.next_deadline()),
        ("s1", RejectionKind::BadStamp, None)
    );
}

#[test]
fn a_repeat_changes_no_stamp_and_brings_nothing_back() {
    let mut node = seller().open("").unwrap().0;
    node.receive(10, "b1", &from_buyer("b1", add(1, 1), 10)).unwrap();
    assert_eq!(node.receive(11, "b1", &from_buyer("b1", add(1, 1), 6)), Ok(Receipt::Duplicate));
    assert_eq!(node.history(&Scope::all())[0].1.stamp(), Some(10));
    node.send(
        12,
        &parties("b1"),
        &Message::new("ship").with("order", 1).with("line", 1).with("parcel", 1),
    )
    .unwrap();
    node.advance(500);
    let conflict = node.conflicts(&Scope::all()).remove(0);
    assert_eq!(conflict.second().message().stamp(), Some(6));
    node.confirm_conflict(&conflict);
    for number in Vec::from_iter(node.unconfirmed().map(|notice| notice.number())) {
        node.confirm(number);
    }
    assert_eq!(node.forget_idle(400), 0, "the shipment is undelivered");
    let mut buyer = Node::new(&MARKET, "Buyer", "b1").unwrap();
    buyer.send(9, &parties("b1"), &open(1)).unwrap();
    buyer.send(10, &parties("b1"), &add(1, 1)).unwrap();
    buyer.receive(500, "s1", &node.undelivered(&Scope::all())[0]).unwrap();
    node.receive(500, "b1", &packets(&mut buyer).into_iter().find(Packet::is_answer).unwrap())
        .unwrap();
    assert_eq!(node.forget_finished(400), 0, "the buyer may add another line");
    assert_eq!(node.forget_idle(400), 1);
    for text in [journal(&mut node), node.snapshot()] {
        let mut again = seller().open(text).unwrap().0;
        assert_eq!(
            again.receive(501, "b1", &from_buyer("b1", add(1, 1), 10)).unwrap_err().kind(),
            RejectionKind::Forgotten
        );
        assert!(again.history(&Scope::all()).is_empty());
    }
}

#[test]
fn independent_sub_keys_stop_at_the_quota_and_forgetting_frees_it() {
    let mut node = seller().max_instances(1_000).build().unwrap();
    for number in 0..1_000 {
        let redeem = Message::new("redeem").with("order", 1).with("coupon", number);
        for message in [add(1, number), redeem] {
            _ = node.receive(1, "b1", &from_buyer("b1", message, 1));
        }
    }
    assert!((400..=1_000).contains(&node.instances(&Scope::all()).len()));
    let another = from_buyer("b1", add(1, 2_000), 1);
    assert_eq!(node.receive(1, "b1", &another).unwrap_err().kind(), RejectionKind::OverQuota);
    assert_eq!(node.forget(&Scope::all().party("b1")), 1);
    assert_eq!(node.receive(2, "b1", &from_buyer("b1", add(1, 2_000), 2)), Ok(Receipt::New));
}

#[test]
fn a_party_that_never_answers_is_reported_once_and_costs_little() {
    let mut buyer =
        Node::builder(&MARKET, "Buyer", "b1").retry(1, 60).patience(300).build().unwrap();
    for order in 0..5_000 {
        buyer.send(0, &parties("b1"), &open(order)).unwrap();
    }
    outputs(&mut buyer);
    let mut all = Vec::new();
    while let Some(due) = buyer.next_deadline().filter(|&due| due < 60_000) {
        buyer.advance(due);
        all.extend(outputs(&mut buyer));
    }
    assert_eq!(all.iter().filter(|output| matches!(output, NodeOutput::Silent { .. })).count(), 1);
    assert!((1_000..3_100).contains(&all.len()), "{}", all.len());
    assert_eq!(buyer.undelivered(&Scope::all()).len(), 5_000);
}

#[test]
fn shards_by_key_give_the_states_of_one_node() {
    for_all(50, |dice| {
        let mut whole = seller().build().unwrap();
        let mut shards = [(); 3].map(|()| seller().build().unwrap());
        for now in 0..80 {
            let buyer = dice.pick(&["b1", "b2"]);
            let order = dice.below(7) as i64;
            let line = from_buyer(buyer, add(order, dice.below(3) as i64), now);
            let (from, packet) = dice.pick(&[(buyer, line), ("k1", paid(buyer, order, now))]);
            let shard = whole
                .enactment_of(packet.message())
                .unwrap()
                .get("order")
                .unwrap()
                .as_i64()
                .unwrap() as usize
                % 3;
            assert_eq!(
                whole.receive(now, from, &packet),
                shards[shard].receive(now, from, &packet)
            );
        }
        let states = |nodes: &mut [Node]| {
            let each = nodes.iter_mut().flat_map(|node| {
                node.advance(100);
                node.instances(&Scope::all())
            });
            std::collections::BTreeSet::from_iter(
                each.map(|(parties, instance)| format!("{parties} {instance}")),
            )
        };
        assert_eq!(states(&mut shards), states(&mut [whole]));
    });
}

fn short_journal() -> String {
    let mut node = seller().open("").unwrap().0;
    node.receive(10, "b1", &from_buyer("b1", add(1, 1), 10)).unwrap();
    node.receive(12, "k1", &paid("b1", 1, 11)).unwrap();
    node.confirm(1);
    node.send(
        40,
        &parties("b1"),
        &Message::new("ship").with("order", 1).with("line", 1).with("parcel", 1),
    )
    .unwrap();
    journal(&mut node)
}

#[test]
fn no_changed_byte_of_a_journal_opens_silently() {
    let journal = short_journal().into_bytes();
    for position in 0..journal.len() {
        let mut changed = journal.clone();
        changed[position] ^= 1;
        assert!(
            seller().open(&changed).map_or(true, |(_, warning)| warning.is_some()),
            "at {position}"
        );
    }
}

#[test]
fn a_shorter_deadline_is_warned_of_once_and_reported_as_changes() {
    let mut text = short_journal();
    let commitments = tosca::Commitments::parse(
        CUPID.replace("pay + 40", "pay + 20"),
        &tosca::Protocol::parse(BSPL).unwrap(),
    );
    let stricter = tosca::Synthesizer::new()
        .forwarder("pay", "Bank")
        .synthesize(&commitments.unwrap())
        .unwrap();
    let builder = Node::builder(&stricter, "Seller", "s1");
    let (mut node, warning) = builder.clone().open(&text).unwrap();
    let warning = warning.unwrap().to_string();
    assert!(
        warning.contains("`commitment Deliver` changed")
            && warning.contains("was not violated, and is violated at 31"),
        "{warning}"
    );
    let notices = texts(node.unconfirmed());
    assert!(notices.last().unwrap().contains("violated at 31"), "{notices:?}");
    text += &journal(&mut node);
    let (again, warning) = builder.open(&text).unwrap();
    assert_eq!((texts(again.unconfirmed()), warning.is_none()), (notices, true));
}

#[test]
fn a_role_is_finished_when_nothing_is_left_to_do_or_to_wait_for() {
    let quiz = synthesis(
        "Quiz { roles Host, Guest  parameters out id key, out end  private guess, pass
           Host -> Guest: ask[out id]
           Guest -> Host: answer[in id, out guess, out pass]
           Guest -> Host: skip[in id, out pass, out end]
           Host -> Guest: mark[in id, in guess, out end] }",
        "commitment Mark Host to Guest create answer discharge mark[, answer + 9]",
    );
    let key = Key::new("id", 1);
    let mut host = tosca::Agent::new(&quiz, "Host").unwrap();
    let flags = |agent: &tosca::Agent| {
        let standing = agent.standing(&key);
        [
            standing.can_send(),
            standing.may_receive(),
            standing.has_obligations(),
            standing.is_delivering(),
        ]
        .map(u8::from)
    };
    host.send(0, &Message::new("ask").with("id", 1)).unwrap();
    assert_eq!(flags(&host), [0, 1, 0, 1]);
    while host.next_output().is_some() {}
    let mut skipped = host.clone();
    skipped.receive(1, &Message::new("skip").with("id", 1).with("pass", 1).with("end", 1)).unwrap();
    assert!(skipped.standing(&key).is_finished());
    host.receive(1, &Message::new("answer").with("id", 1).with("guess", 4).with("pass", 0))
        .unwrap();
    assert_eq!(flags(&host), [1, 0, 1, 0]);
    assert_eq!(texts(host.history_in(&key)), ["ask[id=1]", "answer[id=1, guess=4, pass=0]"]);
}

#[test]
fn mangled_packets_and_journals_are_survived() {
    let packets = [from_buyer("b1", add(1, 1), 4), from_buyer("b1", open(1), 3)]
        .map(|packet| json::encode_packet(&packet));
    let journal = short_journal();
    let unchecked = journal.lines().skip(1).map(|line| format!("{}}}\n", &line[..line.len() - 20]));
    let samples = [packets.join("\n"), unchecked.collect()];
    for_all(1_500, |dice| {
        for (sample, survives) in samples.iter().zip([survives_packets, survives_node_journal]) {
            let mut bytes = sample.clone().into_bytes();
            for _ in 0..dice.below(3) {
                let position = (dice.below(256) * 256 + dice.below(256)) % bytes.len();
                bytes[position] = dice.pick(b"019-e\"k{},");
            }
            survives(&bytes);
        }
    });
}

/// Written by the first release that had nodes. It must open in every later one.
#[test]
fn a_stored_journal_and_packet_still_open() {
    let (node, warning) = seller().open(include_str!("../data/journal-v2-node.jsonl")).unwrap();
    assert!(warning.is_none());
    assert_eq!(Vec::from_iter(node.unconfirmed().map(tosca::Notice::number)), [2, 3]);
    let packet = r#"{"tosca_packet":1,"kind":"message","parties":{"Bank":"k1","Buyer":"b1","Seller":"s1"},"message":{"message":"ship","from":"Seller","to":"Buyer","time":40,"values":{"order":1,"line":1,"item":"rope","parcel":1}}}"#;
    assert_eq!(node.undelivered(&Scope::all()), [json::decode_packet(packet).unwrap()]);
    assert!(
        json::decode_packet(r#"{"tosca_packet":2}"#).unwrap_err().to_string().contains("version 2")
    );
}
