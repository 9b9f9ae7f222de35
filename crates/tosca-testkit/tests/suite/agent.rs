//! What one agent does and refuses.

use tosca::{Agent, Clock, Key, Limit, Limits, Message, Reader, Receipt, RejectionKind, State};

use crate::fixtures::*;

/// The forward by which the seller hears of a payment made at `time`.
fn forwarded_payment(time: i64) -> Message {
    let mut buyer = agent("Buyer");
    buyer.receive(0, &offer(7)).unwrap();
    buyer.send(time, &pay(7)).unwrap();
    drain(&mut buyer).messages.pop().unwrap()
}

#[test]
fn everything_can_cross_threads() {
    fn shared<T: Send + Sync + 'static>(value: T) -> T {
        std::thread::spawn(move || value).join().unwrap()
    }
    let synthesis = shared(synthesis(SALE, DELIVER));
    assert!(shared(synthesis.report().cloned()).unwrap().holds());
    let mut buyer = shared(Agent::new(&synthesis, "Buyer").unwrap());
    assert_eq!(shared(buyer.send(0, &pay(7))).unwrap_err().kind(), tosca::RejectionKind::NotKnown);
    let mut tracker = shared(tosca::Tracker::new(&crate::fixtures::commitments(SALE, DELIVER)));
    assert_eq!(texts(tracker.record(0, &offer(7)).unwrap()), ["Deliver(order=7) created at 0"]);
    let log = shared(tosca::Log::parse("")).unwrap();
    assert!(shared(tosca::Auditor::new().audit(&synthesis, &log)).unwrap().breach().is_none());
}

#[test]
fn a_send_is_filled_in_and_forwarded() {
    let mut buyer = agent("Buyer");
    buyer.receive(1, &offer(7).stamped(0)).unwrap();
    assert_eq!(
        texts(buyer.enabled().iter().map(|draft| draft.message())),
        ["pay[order=7, price=30]"]
    );
    buyer.send(4, &pay(7)).unwrap();
    let outputs = drain(&mut buyer);
    assert_eq!(
        texts(outputs.messages.iter().map(|message| format!("{message:?}"))),
        [
            r#"pay[order=7, price=30, sum=30] from "Buyer" to "Bank" at 4"#,
            r#"fwdBuyerSellerPay[order=7, price=30, sum=30, fwdBuyerSellerPayID="fwdBuyerSellerPay:7"] from "Buyer" to "Seller" at 4"#,
        ]
    );
    assert_eq!(
        outputs.changes,
        ["Deliver(order=7) created at 0", "Deliver(order=7) detached at 4"]
    );
    assert_eq!(
        texts(buyer.obligations()),
        ["Deliver(order=7): Seller owes Buyer ship[, pay + 5], before 9"]
    );
    assert!(buyer.enabled().is_empty());
}

#[test]
fn a_refused_message_changes_nothing() {
    use RejectionKind::*;
    let mut buyer = agent("Buyer");
    buyer.receive(1, &offer(7)).unwrap();
    buyer.receive(1, &offer(8)).unwrap();
    buyer.send(2, &pay(8)).unwrap();
    drain(&mut buyer);
    let before = buyer.snapshot();
    for (message, kind) in [
        (Message::new("ofer"), UnknownMessage),
        (Message::new("offer").with("order", 9), MissingParameter),
        (offer(9).with("colour", "red"), UnexpectedParameter),
        (offer(9).with("price", "x".repeat(2 << 20)), TooLarge),
        (offer(7).with("price", 31), Contradiction),
        (offer(9).sent_by("Bank"), WrongSender),
        (offer(9).sent_to("Bank"), WrongRecipient),
        (pay(7).with("price", 30), WrongRecipient),
    ] {
        assert_eq!(buyer.receive(99, &message).unwrap_err().kind(), kind, "{}", message.name());
    }
    for (message, kind) in [
        (offer(9), WrongSender),
        (pay(9), NotKnown),
        (pay(8), AlreadyKnown),
        (pay(7).with("price", 31), Contradiction),
        (Message::new("pay").with("order", 7), MissingParameter),
        (forwarded_payment(3), NeverSent),
    ] {
        assert_eq!(buyer.send(99, &message).unwrap_err().kind(), kind, "{message}");
    }
    assert_eq!((buyer.next_output(), buyer.snapshot()), (None, before));
}

#[test]
fn a_nil_that_is_known_blocks_a_send() {
    let bspl = "P { roles A, B parameters out id key, opt stop, opt go
        A -> B: start[out id]  A -> B: cancel[in id, out stop]  B -> A: go[in id, nil stop, out go] }";
    let mut b =
        Agent::new(&synthesis(bspl, "commitment K B to A create start discharge go"), "B").unwrap();
    b.receive(0, &Message::new("cancel").with("id", 1).with("stop", true)).unwrap();
    let rejection = b.send(1, &Message::new("go").with("id", 1).with("go", true)).unwrap_err();
    assert_eq!(
        (rejection.kind(), rejection.parameter()),
        (RejectionKind::AlreadyKnown, Some("stop"))
    );
}

#[test]
fn duplicates_are_harmless() {
    let mut buyer = agent("Buyer");
    assert_eq!(buyer.receive(1, &offer(7)), Ok(Receipt::New));
    drain(&mut buyer);
    assert_eq!(buyer.receive(2, &offer(7).with("price", 30.0)), Ok(Receipt::Duplicate));
    assert_eq!(buyer.next_output(), None);
}

#[test]
fn the_clock_and_the_grace_period_decide_what_a_late_message_means() {
    let synthesis = synthesis(SALE, DELIVER);
    let changes = |builder: tosca::AgentBuilder| {
        let mut seller = builder.build().unwrap();
        seller.send(0, &offer(7)).unwrap();
        seller.advance(11);
        seller.receive(12, &forwarded_payment(9)).unwrap();
        drain(&mut seller).changes.split_off(1)
    };
    let seller = || Agent::builder(&synthesis, "Seller");
    let expired = "Deliver(order=7) expired at 10";
    let detached = "Deliver(order=7) detached at 9";
    assert_eq!(
        changes(seller()),
        [expired, "Deliver(order=7) was not expired after all", detached]
    );
    assert_eq!(changes(seller().clock(Clock::Observed)), [expired]);
    assert_eq!(changes(seller().grace(3)), [detached]);

    let mut patient = seller().grace(3).build().unwrap();
    patient.send(0, &offer(7)).unwrap();
    assert_eq!(patient.next_deadline(), Some(13));
    patient.advance(13);
    assert_eq!(patient.instances()[0].time(State::Expired), Some(10));
}

#[test]
fn a_withheld_forward_leaves_the_parties_misaligned_until_it_is_released() {
    let synthesis = synthesis(SALE, DELIVER);
    let mut buyer = Agent::builder(&synthesis, "Buyer").withhold_forwards(true).build().unwrap();
    let mut seller = agent("Seller");
    seller.send(0, &offer(7)).unwrap();
    buyer.receive(0, &offer(7)).unwrap();
    buyer.send(4, &pay(7)).unwrap();
    assert_eq!((drain(&mut buyer).messages.len(), buyer.withheld().count()), (1, 1));
    assert_eq!(
        texts(buyer.view().misalignments(&seller.view())),
        ["Deliver(order=7) is detached at 4 for Buyer, but not for Seller"]
    );
    buyer.release(|_| true);
    seller.receive(5, &drain(&mut buyer).messages[0]).unwrap();
    assert_eq!(buyer.view().misalignments(&seller.view()), []);
}

#[test]
fn a_sealed_forward_informs_commitments_but_enables_nothing() {
    let synthesis = synthesis(FLIGHT[0], FLIGHT[1]);
    let [mut passenger, mut insurer] =
        ["Passenger", "Insurer"].map(|role| Agent::new(&synthesis, role).unwrap());
    let claim = Message::new("claim").with("case", 1).with("booking", "X").with("delay", 200);
    passenger.send(5, &claim).unwrap();
    let sealed = drain(&mut passenger).messages.pop().unwrap();
    assert_eq!((sealed.recipient(), sealed.get("booking")), (Some("Insurer"), None));
    insurer.receive(6, &sealed).unwrap();
    assert_eq!(drain(&mut insurer).changes, ["Cover(case=1) created at 5"]);
    assert!(insurer.enabled().is_empty());
    let payment = Message::new("compensate").with("case", 1).with("remedy", 250);
    assert_eq!(insurer.send(7, &payment).unwrap_err().kind(), RejectionKind::NotKnown);
}

#[test]
fn only_finished_enactments_are_forgotten() {
    let mut buyer = agent("Buyer");
    for order in 1..=3 {
        buyer.receive(0, &offer(order)).unwrap();
        buyer.send(1, &pay(order)).unwrap();
    }
    buyer.receive(2, &ship(1)).unwrap();
    buyer.receive(4, &ship(2)).unwrap();
    assert_eq!(buyer.forget_finished(3), 0, "nothing has been transmitted");
    drain(&mut buyer);
    assert_eq!(buyer.forget_finished(3), 1);
    assert_eq!(
        texts(buyer.instances().iter().map(|instance| instance.key())),
        ["order=2", "order=3"]
    );
    assert!(buyer.forget(&Key::new("order", 3)) && !buyer.forget(&Key::new("order", 3)));
    buyer.advance(100);
    assert_eq!((buyer.next_output(), buyer.instances().len()), (None, 1));
}

#[test]
fn times_at_the_ends_of_i64_do_not_overflow() {
    let cupid = "commitment K Seller to Buyer create offer
        discharge ship[offer - 9223372036854775808, offer + 9223372036854775807]";
    let synthesis = synthesis(SALE, cupid);
    for (offered, shipped, discharged, violated) in [
        (i64::MIN, -2, Some(-2), None),
        (i64::MIN, i64::MAX, None, Some(-1)),
        (i64::MAX, i64::MAX, Some(i64::MAX), None),
        (1, i64::MAX, Some(i64::MAX), None),
    ] {
        let mut seller = Agent::new(&synthesis, "Seller").unwrap();
        seller.send(offered, &offer(1)).unwrap();
        seller.send(shipped, &ship(1)).unwrap();
        seller.advance(i64::MAX);
        let instance = &seller.instances()[0];
        assert_eq!(
            [State::Discharged, State::Violated].map(|state| instance.time(state)),
            [discharged, violated]
        );
    }
    let mut patient = Agent::builder(&synthesis, "Seller").grace(u64::MAX).build().unwrap();
    patient.send(i64::MIN, &offer(1)).unwrap();
    patient.advance(i64::MAX);
    assert_eq!(patient.instances()[0].time(State::Violated), None);
}

#[test]
fn the_limit_on_a_message_comes_from_the_reader() {
    let reader = Reader::new().limits(Limits::default().with(Limit::MessageSize, 100));
    let commitments =
        reader.commitments("c", DELIVER, &reader.protocol("p", SALE).unwrap()).unwrap();
    let mut seller = Agent::new(&tosca::synthesize(&commitments).unwrap(), "Seller").unwrap();
    let priced = |length| offer(1).with("price", "x".repeat(length));
    assert_eq!(seller.send(0, &priced(101)).unwrap_err().kind(), RejectionKind::TooLarge);
    assert_eq!(seller.send(0, &priced(50)), Ok(()));
}

#[test]
fn keys_and_messages_are_equal_in_any_order() {
    let ab = Key::new("a", 1).with("b", 2);
    let ba = Key::new("b", 2).with("a", 1);
    assert_eq!(std::collections::HashSet::from([ab.clone(), ba.clone()]).len(), 1);
    assert!(ab.cmp(&ba).is_eq() && ab != Key::new("b", 1).with("a", 2));
    assert_eq!(offer(7), Message::new("offer").with("price", 30).with("order", 7));
    assert_ne!(offer(7), offer(7).stamped(0));
}

#[test]
fn what_is_enabled_can_be_asked_of_one_enactment() {
    let mut buyer = agent("Buyer");
    for order in [1, 2, 3] {
        buyer.receive(0, &offer(order)).unwrap();
    }
    buyer.send(1, &pay(3)).unwrap();
    let enabled = |key: Key| texts(buyer.enabled_in(&key).iter().map(|draft| draft.message()));
    assert_eq!(enabled(Key::new("order", 2)), ["pay[order=2, price=30]"]);
    assert_eq!(buyer.enabled().len(), 2);
    for key in [Key::new("order", 3), Key::new("order", 4), Key::new("other", 1)] {
        assert_eq!(enabled(key), [""; 0]);
    }
}
