//! One node or two under each fault that a deployment meets, worked out by hand.

use std::time::Duration;

use tosca::{
    Agent, Commitments, Key, Message, Node, NodeBuilder, NodeOutput, Output, Packet, Parties,
    Protocol, Reader, Receipt, Rejection, RejectionKind, Scope, State, Synthesis, Synthesizer,
    json,
};

use crate::fixtures::{DELIVER, SALE, commitments, drain, offer, pay, ship, synthesis, texts};

fn parties() -> Parties {
    Parties::new([("Seller", "shop"), ("Buyer", "ana"), ("Bank", "bank")])
}

/// A node with its journal, and all else that it has put out.
struct Party {
    builder: NodeBuilder,
    node: Node,
    journal: String,
    packets: Vec<Packet>,
    reports: Vec<NodeOutput>,
}

impl Party {
    fn new(synthesis: &Synthesis, role: &str) -> Self {
        Self::with(synthesis, role, |builder| builder)
    }

    fn with(
        synthesis: &Synthesis,
        role: &str,
        options: impl Fn(NodeBuilder) -> NodeBuilder,
    ) -> Self {
        let builder = options(Node::builder(synthesis, role, parties().get(role).unwrap()));
        let node = builder.clone().open("").unwrap().0;
        Self { builder, node, journal: String::new(), packets: Vec::new(), reports: Vec::new() }
    }

    fn drain(&mut self) {
        while let Some(output) = self.node.next_output() {
            match output {
                NodeOutput::Journal(text) => self.journal += &text,
                NodeOutput::Transmit { packet, .. } => self.packets.push(packet),
                other => self.reports.push(other),
            }
        }
    }

    fn send(&mut self, now: i64, message: &Message) {
        self.node.send(now, &parties(), message).unwrap();
    }

    /// Delivers what is waiting for `to`, and returns what that made of each packet.
    fn tell(&mut self, now: i64, to: &mut Self) -> Vec<Result<Receipt, Rejection>> {
        self.drain();
        let packets = self.packets.extract_if(.., |packet| packet.role() == Some(to.node.role()));
        let decoded =
            packets.map(|packet| json::decode_packet(json::encode_packet(&packet)).unwrap());
        let decoded: Vec<_> = decoded.collect();
        decoded.iter().map(|packet| to.node.receive(now, self.node.name(), packet)).collect()
    }

    fn exchange(&mut self, now: i64, other: &mut Self) {
        self.tell(now, other);
        other.tell(now, self);
    }

    fn reports(&mut self) -> Vec<NodeOutput> {
        self.drain();
        std::mem::take(&mut self.reports)
    }

    /// Confirms the changes that it has reported, and returns them as text.
    fn changes(&mut self) -> Vec<String> {
        let mut changes = Vec::new();
        for report in self.reports() {
            if let NodeOutput::Change(notice) = report {
                self.node.confirm(notice.number());
                changes.push(notice.change().to_string());
            }
        }
        changes
    }

    /// Starts again from the journal, and then from a snapshot of that.
    fn restart(&mut self) {
        self.drain();
        self.node = self.builder.clone().open(&self.journal).unwrap().0;
        self.drain();
        self.journal = self.node.snapshot();
        self.node = self.builder.clone().open(&self.journal).unwrap().0;
        self.reports.clear();
    }
}

fn sale() -> Synthesis {
    synthesis(SALE, DELIVER)
}

fn kinds(outcomes: &[Result<Receipt, Rejection>]) -> Vec<Option<(RejectionKind, bool)>> {
    outcomes
        .iter()
        .map(|outcome| outcome.as_ref().err().map(|why| (why.kind(), why.is_temporary())))
        .collect()
}

#[test]
fn a_value_with_the_parsers_reserved_name_is_journalled_like_any_other() {
    let value = json::value(r#"{"b":1,"$serde_json::private::RawValue":"x"}"#).unwrap();
    let [mut shop, mut ana] = ["Seller", "Buyer"].map(|role| Party::new(&sale(), role));
    shop.send(0, &offer(1).with("price", &value));
    assert_eq!(shop.tell(0, &mut ana), [Ok(Receipt::New)]);
    ana.restart();
    assert_eq!(ana.node.history(&Scope::all())[0].1.get("price"), Some(&value));
}

#[test]
fn a_recipient_with_a_slow_clock_takes_the_message_a_second_later() {
    let [mut shop, mut ana] = ["Seller", "Buyer"].map(|role| Party::new(&sale(), role));
    shop.send(100, &offer(1));
    assert_eq!(kinds(&shop.tell(69, &mut ana)), [Some((RejectionKind::BadStamp, true))]);
    ana.tell(100, &mut shop);
    assert!(matches!(shop.reports()[..], [NodeOutput::Change(_), NodeOutput::Deferred { .. }]));
    shop.node.advance(101);
    assert_eq!(shop.tell(70, &mut ana), [Ok(Receipt::New)]);
}

#[test]
fn a_message_waits_for_its_recipient_to_be_upgraded_and_the_mismatch_is_reported_once() {
    let newer = SALE.replace(
        "  Seller -> Buyer: ship",
        "  Seller -> Buyer: remind[in order, out note]\n  Seller -> Buyer: ship",
    );
    let newer = synthesis(&newer.replace("out parcel\n", "out parcel\n  private note\n"), DELIVER);
    let (mut shop, mut ana) = (Party::new(&newer, "Seller"), Party::new(&sale(), "Buyer"));
    shop.send(0, &offer(1));
    shop.send(0, &Message::new("remind").with("order", 1).with("note", "soon"));
    assert_eq!(kinds(&shop.tell(0, &mut ana)), [None, Some((RejectionKind::UnknownMessage, true))]);
    ana.tell(0, &mut shop);
    for (party, other) in [(&mut shop, "ana"), (&mut ana, "shop")] {
        let is_mismatch = |report: &&NodeOutput| matches!(report, NodeOutput::Mismatch { party, .. } if **party == *other);
        assert_eq!(party.reports().iter().filter(is_mismatch).count(), 1);
    }
    ana.builder = Node::builder(&newer, "Buyer", "ana");
    ana.restart();
    shop.node.advance(1);
    assert_eq!(shop.tell(1, &mut ana), [Ok(Receipt::New)]);
}

#[test]
fn another_forwarder_is_a_mismatch_and_another_tick_is_refused() {
    let by_bank = Synthesizer::new()
        .forwarder("pay", "Bank")
        .synthesize(&commitments(SALE, DELIVER))
        .unwrap();
    let reader = Reader::new().tick(Duration::from_millis(1));
    let in_milliseconds =
        reader.commitments("c", DELIVER, &Protocol::parse(SALE).unwrap()).unwrap();
    let in_milliseconds = tosca::synthesize(&in_milliseconds).unwrap();
    for (theirs, outcome) in
        [(by_bank, None), (in_milliseconds, Some((RejectionKind::OtherTick, false)))]
    {
        let (mut shop, mut ana) = (Party::new(&theirs, "Seller"), Party::new(&sale(), "Buyer"));
        shop.send(0, &offer(1));
        assert_eq!(kinds(&shop.tell(0, &mut ana)), [outcome]);
        assert!(matches!(ana.reports()[0], NodeOutput::Mismatch { .. }));
    }
}

#[test]
fn a_refusal_is_reported_until_it_is_confirmed_and_can_be_tried_again() {
    let mut shop = Party::new(&sale(), "Seller");
    let mut ana = Party::with(&sale(), "Buyer", |builder| builder.max_age(5));
    shop.send(0, &offer(1));
    shop.exchange(6, &mut ana);
    shop.restart();
    let [NodeOutput::Refused { packet, rejection, .. }, NodeOutput::Change(notice)] =
        &shop.reports()[..]
    else {
        panic!()
    };
    assert_eq!(rejection.to_string(), "`offer` is stamped 0, more than 5 ticks before 6");
    assert!(notice.is_disputed());

    shop.node.confirm_refusal(packet);
    shop.restart();
    assert!(matches!(shop.reports()[..], [NodeOutput::Change(_)]));
    assert!(shop.node.refusals(&Scope::all())[0].is_confirmed());

    assert!(shop.node.retry(packet));
    shop.restart();
    shop.node.advance(7);
    shop.exchange(7, &mut Party::new(&sale(), "Buyer"));
    let standing = shop.node.standing(&Scope::all());
    assert!(!standing.is_disputed() && !standing.is_delivering());
}

#[test]
fn one_reading_far_ahead_is_undone_across_a_restart() {
    let [mut shop, mut ana] = ["Seller", "Buyer"].map(|role| Party::new(&sale(), role));
    shop.send(0, &offer(1));
    shop.exchange(0, &mut ana);
    shop.send(9_000_000, &offer(2));
    assert_eq!(shop.changes().len(), 3);
    shop.restart();

    shop.node.advance(3);
    let [NodeOutput::ClockJump { from: 9_000_000, to: 3 }, retractions @ ..] = &shop.reports()[..]
    else {
        panic!()
    };
    assert!(retractions.iter().all(
        |report| matches!(report, NodeOutput::Change(notice) if notice.change().time().is_none())
    ));
    assert_eq!(retractions.len(), 2);
    // The offer with the false stamp is put off, stamped again, and then taken.
    shop.exchange(3, &mut ana);
    shop.exchange(4, &mut ana);
    shop.restart();
    let stamps = |party: &Party| {
        Vec::from_iter(party.node.history(&Scope::all()).iter().map(|(_, message)| message.stamp()))
    };
    assert_eq!([stamps(&shop), stamps(&ana)], [[Some(0), Some(3)]; 2]);
    assert_eq!(shop.node.instances(&Scope::all()), ana.node.instances(&Scope::all()));
}

#[test]
fn an_agent_comes_back_from_a_reading_far_ahead_too() {
    let builder = Agent::builder(&sale(), "Seller");
    let mut agent = builder.clone().open("").unwrap().0;
    agent.send(0, &offer(1)).unwrap();
    agent.advance(9_000_000);
    let mut agent = builder.open(drain(&mut agent).journal).unwrap().0;
    agent.advance(3);
    let mut outputs = std::iter::from_fn(|| agent.next_output());
    assert!(outputs.any(|output| output == Output::ClockJump { from: 9_000_000, to: 3 }));
    assert_eq!(
        (agent.instances()[0].time(State::Expired), agent.next_deadline()),
        (None, Some(10))
    );
}

#[test]
fn another_grace_period_neither_loses_nor_repeats_a_missed_deadline() {
    for (before, after) in [(0, 20), (20, 0)] {
        let mut shop = Party::with(&sale(), "Seller", |builder| builder.grace(before));
        shop.send(0, &offer(1));
        shop.send(15, &offer(2));
        let mut changes = shop.changes();
        shop.builder = shop.builder.grace(after);
        for now in [15, 16, 100] {
            shop.restart();
            shop.node.advance(now);
            changes.extend(shop.changes());
        }
        changes.retain(|change| change.contains("expired"));
        assert_eq!(changes, ["Deliver(order=1) expired at 10", "Deliver(order=2) expired at 25"]);
    }
}

#[test]
fn packets_over_quota_delay_no_other_and_their_recipient_is_not_silent() {
    let mut shop = Party::new(&sale(), "Seller");
    let mut ana = Party::with(&sale(), "Buyer", |builder| builder.max_enactments(1));
    for order in 0..=500 {
        shop.send(0, &offer(order));
    }
    for now in 0..1_000 {
        shop.node.advance(now);
        shop.exchange(now, &mut ana);
    }
    shop.send(1_000, &ship(0));
    shop.drain();
    shop.packets.clear();
    shop.node.advance(1_001);
    assert_eq!(shop.tell(1_001, &mut ana), [Ok(Receipt::New)]);
    assert!(!shop.reports().iter().any(|report| matches!(report, NodeOutput::Silent { .. })));
    assert_eq!(shop.node.undelivered(&Scope::all()).len(), 501);
}

#[test]
fn an_ignored_offer_is_idle_but_never_finished() {
    let [mut shop, mut ana] = ["Seller", "Buyer"].map(|role| Party::new(&sale(), role));
    shop.send(0, &offer(1));
    shop.exchange(0, &mut ana);
    ana.changes();
    assert_eq!(ana.node.forget_idle(5), 0, "the offer has yet to expire");
    ana.node.advance(50);
    assert_eq!(ana.node.forget_idle(5), 0, "the expiry has yet to be confirmed");
    ana.changes();
    assert_eq!((ana.node.forget_finished(5), ana.node.forget_idle(5)), (0, 1));
}

#[test]
fn a_late_repeat_does_not_bring_back_what_was_forgotten_by_name() {
    let [mut shop, mut ana] = ["Seller", "Buyer"].map(|role| Party::new(&sale(), role));
    shop.send(0, &offer(1));
    shop.tell(0, &mut ana);
    assert_eq!(ana.node.forget(&Scope::all().key(Key::new("order", 1))), 1);
    ana.restart();
    shop.send(0, &offer(2));
    shop.node.advance(1);
    let forgotten = Some((RejectionKind::Forgotten, false));
    assert_eq!(kinds(&shop.tell(1, &mut ana)), [None, forgotten, None]);
}

#[test]
fn a_buyer_who_tells_two_amounts_leaves_a_conflict_and_a_refusal() {
    let bspl = SALE
        .replace("out parcel\n", "out parcel, out done\n")
        .replace("}", "Bank -> Seller: payout[in order, in sum, out done] }");
    let escrow = synthesis(
        &bspl,
        &format!("{DELIVER} commitment Pay Bank to Seller create pay discharge payout[, pay + 20]"),
    );
    let [mut shop, mut ana, mut bank] =
        ["Seller", "Buyer", "Bank"].map(|role| Party::new(&escrow, role));
    shop.send(0, &offer(1));
    shop.exchange(0, &mut ana);
    let mut other_face = Party { node: ana.node.clone(), ..Party::new(&escrow, "Buyer") };
    ana.send(1, &pay(1).with("sum", 901));
    ana.tell(1, &mut bank);
    other_face.send(1, &pay(1).with("sum", 900));
    other_face.tell(2, &mut shop);
    shop.changes();
    bank.send(3, &Message::new("payout").with("order", 1).with("done", true));
    bank.exchange(4, &mut shop);
    shop.node.advance(30);
    shop.restart();

    let reports = shop.reports();
    let [NodeOutput::Conflict(conflict), notices @ ..] = &reports[..] else {
        panic!("{reports:?}")
    };
    let (first, second) = (conflict.first(), conflict.second());
    assert_eq!(
        (first.party(), first.forward(), first.arrival()),
        ("ana", Some("fwdBuyerSellerPay"), 2)
    );
    assert_eq!((second.party(), second.arrival(), conflict.parameter()), ("bank", 4, Some("sum")));
    assert!(
        notices.len() == 2
            && notices
                .iter()
                .all(|report| matches!(report, NodeOutput::Change(notice) if notice.is_disputed()))
    );
    assert_eq!(
        texts(shop.node.obligations(&Scope::all()).iter().map(|(_, owed)| owed.is_disputed())),
        ["true"; 2]
    );
    assert_eq!(shop.node.provenance(&Scope::all())[1].1, *first);
    assert_eq!(
        bank.node.refusals(&Scope::all())[0].rejection().kind(),
        RejectionKind::Contradiction
    );
}

#[test]
fn a_stamp_before_its_cause_is_a_conflict_in_either_order_of_arrival() {
    let (cause, effect) = (from_shop(offer(1), 100), from_shop(ship(1), 69));
    for (first, second, is_taken) in [(&cause, &effect, false), (&effect, &cause, true)] {
        let mut ana = Party::new(&sale(), "Buyer").node;
        ana.receive(100, "shop", first).unwrap();
        assert_eq!(ana.receive(100, "shop", second).is_ok(), is_taken);
        assert_eq!(
            ana.conflicts(&Scope::all())[0].second().message().stamp(),
            second.message().stamp()
        );
    }
}

#[test]
fn conflicts_count_against_the_quota_of_whoever_makes_them() {
    let mut ana = Party::with(&sale(), "Buyer", |builder| builder.max_bytes(2_000));
    let mut outcomes = Vec::new();
    for price in 0..10 {
        let message = offer(1).with("price", price).sent_by("Seller").sent_to("Buyer").stamped(0);
        outcomes.push(ana.node.receive(0, "shop", &Packet::new(parties(), message)));
        ana.restart();
    }
    // The offer takes 272 bytes, the first conflict 528, and each further one 544.
    assert_eq!(ana.node.conflicts(&Scope::all()).len(), 3);
    assert_eq!(
        kinds(&outcomes[3..5]),
        [Some((RejectionKind::Contradiction, false)), Some((RejectionKind::OverQuota, true))]
    );
}

#[test]
fn a_scope_with_a_wrong_name_is_never_finished() {
    let node = Party::new(&sale(), "Seller").node;
    let misspelt = Key::new("ordre", 1);
    let unknown_role = Parties::new([("Seller", "shop"), ("Byer", "ana"), ("Bank", "bank")]);
    for scope in [Scope::all().key(misspelt.clone()), Scope::all().parties(&unknown_role)] {
        assert!(node.check_scope(&scope).is_err() && !node.standing(&scope).is_finished());
    }
    assert!(!node.standing(&Scope::all().party("Buyer")).is_finished());
    assert!(node.standing(&Scope::all().party("ana")).is_finished());
    let agent = Agent::new(&sale(), "Bank").unwrap();
    assert!(agent.check_key(&misspelt).unwrap_err().to_string().contains("order"));
    assert!(!agent.standing(&misspelt).is_finished());
}

#[test]
fn tags_are_checked_both_ways_if_asked() {
    let protocol = Protocol::parse(SALE.replacen("out price", "out price: int", 1)).unwrap();
    let tagged = tosca::synthesize(&Commitments::parse(DELIVER, &protocol).unwrap()).unwrap();
    let [shop, mut ana] = ["Seller", "Buyer"]
        .map(|role| Party::with(&tagged, role, |builder| builder.check_tags(true)));
    let wrong = offer(1).with("price", "30");
    let rejection = shop.node.preview(0, &parties(), &wrong).unwrap_err();
    assert_eq!(
        rejection.to_string(),
        r#"in `offer`, `price` must be a whole number, and "30" is not"#
    );
    let mut careless = Party::new(&tagged, "Seller");
    careless.send(0, &wrong);
    careless.send(0, &offer(2));
    assert_eq!(kinds(&careless.tell(0, &mut ana)), [Some((RejectionKind::WrongType, false)), None]);
    assert_eq!(ana.node.enactments(&Scope::all()), [(parties(), Key::new("order", 2))]);
}

fn from_shop(message: Message, stamp: i64) -> Packet {
    Packet::new(parties(), message.sent_by("Seller").sent_to("Buyer").stamped(stamp))
}

#[test]
fn forgetting_to_make_room_does_not_refuse_what_was_waiting_for_it() {
    let mut ana = Party::with(&sale(), "Buyer", |builder| builder.max_enactments(1));
    ana.node.receive(10, "shop", &from_shop(offer(1), 10)).unwrap();
    let waiting = from_shop(offer(2), 5);
    assert!(ana.node.receive(10, "shop", &waiting).unwrap_err().is_temporary());
    let mut forget_then_try = |now| {
        ana.node.advance(now);
        ana.changes();
        assert_eq!(ana.node.forget_idle(now), 1);
        ana.node.receive(now, "shop", &waiting).map_err(|why| why.kind())
    };
    assert_eq!(forget_then_try(50), Ok(Receipt::New));
    assert_eq!(forget_then_try(60), Err(RejectionKind::Forgotten));
}

#[test]
fn a_late_copy_with_a_false_stamp_is_no_conflict() {
    let mut ana = Party::new(&sale(), "Buyer").node;
    ana.receive(100, "shop", &from_shop(offer(1), 100)).unwrap();
    assert!(ana.receive(101, "shop", &from_shop(offer(1), 9_000_000)).unwrap_err().is_temporary());
    assert_eq!(ana.conflicts(&Scope::all()), []);
}

#[test]
fn forgetting_under_a_false_clock_keeps_the_true_horizon() {
    let mut ana = Party::new(&sale(), "Buyer");
    for (order, time) in [(1, 100), (2, 9_000_000)] {
        ana.node.receive(time, "shop", &from_shop(offer(order), time)).unwrap();
    }
    ana.node.advance(9_000_100);
    ana.changes();
    assert_eq!(ana.node.forget_idle(9_000_100), 2);
    ana.restart();
    let repeat = ana.node.receive(200, "shop", &from_shop(offer(1), 100));
    assert_eq!(repeat.unwrap_err().kind(), RejectionKind::Forgotten);
    assert_eq!(ana.node.receive(200, "shop", &from_shop(offer(3), 200)), Ok(Receipt::New));
}

#[test]
fn a_notice_stays_disputed_when_its_enactment_is_forgotten() {
    let mut ana = Party::new(&sale(), "Buyer");
    ana.node.receive(0, "shop", &from_shop(offer(1), 0)).unwrap();
    ana.node.receive(0, "shop", &from_shop(offer(1).with("price", 31), 0)).unwrap_err();
    assert_eq!(ana.node.forget(&Scope::all()), 1);
    ana.restart();
    assert_eq!(Vec::from_iter(ana.node.unconfirmed().map(|notice| notice.is_disputed())), [true]);
}

#[test]
fn a_large_lie_costs_nothing_to_the_party_that_contradicts_it() {
    let mut shop = Party::with(&sale(), "Seller", |builder| builder.max_bytes(1_000));
    shop.send(0, &offer(1).with("price", "9".repeat(5_000)));
    let forward =
        Message::new("fwdBuyerSellerPay").with("order", 1).with("price", 30).with("sum", 30);
    let forward = forward.with("fwdBuyerSellerPayID", "f").sent_by("Buyer").sent_to("Seller");
    let outcomes = [0, 1].map(|stamp| {
        shop.node.receive(1, "ana", &Packet::new(parties(), forward.clone().stamped(stamp)))
    });
    assert_eq!(
        kinds(&outcomes),
        [Some((RejectionKind::Contradiction, false)), Some((RejectionKind::OverQuota, true))]
    );
}
