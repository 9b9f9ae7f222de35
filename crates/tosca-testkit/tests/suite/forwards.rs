//! What a forward carries, who sends it, and whether real agents finish.

use tosca::{
    Agent, Auditor, Disclosure, Log, Message, Receipt, State, Synthesis, Synthesizer, json,
};
use tosca_testkit::check::simulation::World;
use tosca_testkit::check::synthesis::Case;

use crate::fixtures::{SALE, code, commitments, drain, offer, pay, places, texts};
use crate::properties::for_all;

const ON_PAYMENT: &str =
    "commitment Deliver Seller to Buyer create offer detach pay discharge ship[, pay + 5]";

fn sale(synthesizer: Synthesizer) -> Synthesis {
    synthesizer.synthesize(&commitments(SALE, ON_PAYMENT)).unwrap()
}

fn needed() -> Synthesizer {
    Synthesizer::new().disclose(Disclosure::Needed)
}

/// What the buyer transmits when it pays at 4: the payment, and any forward of it.
fn payment(synthesis: &Synthesis) -> Vec<Message> {
    let mut buyer = Agent::new(synthesis, "Buyer").unwrap();
    buyer.receive(1, &offer(7)).unwrap();
    buyer.send(4, &pay(7)).unwrap();
    drain(&mut buyer).messages
}

#[test]
fn a_narrow_forward_waits_behind_a_gate() {
    assert_eq!(
        places(sale(Synthesizer::new()).warnings()),
        [("discloses", 6), ("never-expires", 1)]
    );
    let narrow = sale(needed().flat(true));
    assert_eq!(places(narrow.warnings()), [("never-expires", 1)]);
    assert_eq!(
        texts(narrow.to_protocol().unwrap().schemas().skip(3)),
        [
            "Buyer -> Buyer: gateBuyerSellerPay[in order key, in price, in sum, out fwdBuyerSellerPayID]",
            "Buyer -> Seller: fwdBuyerSellerPay[in order key, in fwdBuyerSellerPayID]",
        ]
    );
    assert_eq!(
        texts(&payment(&narrow)[1..]),
        [r#"fwdBuyerSellerPay[order=7, fwdBuyerSellerPayID="fwdBuyerSellerPay:7"]"#]
    );
}

#[test]
fn a_full_copy_completes_a_narrow_one() {
    let narrow = sale(needed());
    let (mut seller, _) = Agent::builder(&narrow, "Seller").open("").unwrap();
    seller.send(0, &offer(7)).unwrap();
    assert_eq!(seller.receive(5, &payment(&narrow)[1]), Ok(Receipt::New));
    assert!(!seller.snapshot().contains("\"sum\""));
    let full = &payment(&sale(Synthesizer::new()))[1];
    assert!(seller.receive(6, &full.clone().with("price", 1)).is_err());
    assert_eq!(seller.receive(6, full), Ok(Receipt::Duplicate));
    for journal in [drain(&mut seller).journal, seller.snapshot()] {
        let (mut again, _) = Agent::builder(&narrow, "Seller").open(journal).unwrap();
        assert_eq!(again.instances()[0].time(State::Detached), Some(4));
        assert_eq!(
            again.receive(7, &full.clone().with("sum", 1)).unwrap_err().parameter(),
            Some("sum")
        );
    }
}

#[test]
fn the_bank_forwards_the_payment_with_the_buyers_stamp() {
    let synthesis = sale(Synthesizer::new().forwarder("pay", "Bank"));
    let [paid] = &payment(&synthesis)[..] else { panic!("the buyer forwards nothing") };
    for clock in [tosca::Clock::Sent, tosca::Clock::Observed] {
        let open = |journal: &str| {
            Agent::builder(&synthesis, "Bank").clock(clock).open(journal).unwrap().0
        };
        let mut bank = open("");
        bank.receive(6, paid).unwrap();
        bank.receive(7, paid).unwrap();
        for mut bank in [open(&bank.snapshot()), bank] {
            let forwards = drain(&mut bank).messages;
            assert_eq!(
                Vec::from_iter(forwards.iter().map(|forward| (forward.name(), forward.stamp()))),
                [("fwdBankSellerPay", Some(4))]
            );
            assert!(drain(&mut open(&bank.snapshot())).messages.is_empty());
        }
    }
}

#[test]
fn a_replay_knows_that_a_forwarder_must_be_told_first() {
    let synthesis = sale(Synthesizer::new().forwarder("pay", "Bank"));
    let line = |role, action, message: Message| {
        format!(
            r#"{{"role":"{role}","action":"{action}",{}"#,
            &json::encode(&message.stamped(1))[1..]
        ) + "\n"
    };
    let mut log = line("Seller", "send", offer(7))
        + &line("Buyer", "receive", offer(7))
        + &line("Buyer", "send", pay(7));
    let audit = |log: &str| Auditor::new().audit(&synthesis, &Log::parse(log).unwrap()).unwrap();
    assert_eq!(
        texts(audit(&log).misalignments().next().unwrap().1),
        [
            "Bank receives pay(order=7), which Buyer has sent",
            "Bank forwards pay(order=7) to Seller, as fwdBankSellerPay"
        ]
    );
    let forward = |id| {
        Message::new("fwdBankSellerPay")
            .with("order", 7)
            .with("price", 30)
            .with("sum", 30)
            .with("fwdBankSellerPayID", id)
    };
    assert_eq!(
        audit(&(log.clone() + &line("Bank", "send", forward(1)))).breach().unwrap().line(),
        Some(4)
    );

    log += &(line("Bank", "receive", pay(7).with("price", 30)) + &line("Bank", "send", forward(1)));
    assert!(audit(&log).breach().is_none());
    let twice = audit(&(log + &line("Bank", "send", forward(2))));
    assert!(twice.breach().unwrap().message().contains("fwdBankSellerPayID"));
}

#[test]
fn a_forwarder_must_see_the_message() {
    let refusal = |message, role| {
        code(Synthesizer::new().forwarder(message, role).synthesize(&commitments(SALE, ON_PAYMENT)))
    };
    assert_eq!(
        [refusal("pay", "Seller"), refusal("pay", "Bnak"), refusal("pya", "Bank")],
        ["forwarder", "unknown-role", "unknown-message"]
    );
}

/// A plain forward of `shut` stops `quick`. As BSPL, a forward of `nudge` then rescues the run even
/// if `nudge` was never sent.
const RESCUED: [&str; 2] = [
    "Gate { roles A, B, C  parameters out id key, out over  private shutAt, due
       A -> C: begin[out id]
       A -> B: shut[in id, out shutAt]
       A -> B: charge[in id, out due]
       A -> B: nudge[in id, in due, nil shutAt]
       C -> A: quick[in id, nil shutAt, out over]
       C -> A: slow[in id, in due, out over] }",
    "commitment K A to C create begin discharge shut[, begin + 3] or nudge[, begin + 3]",
];

#[test]
fn the_simulation_finds_the_agents_that_only_a_false_forward_would_rescue() {
    let case = || Case::written(RESCUED[0], RESCUED[1]);
    let stuck_runs = |synthesis: &Synthesis| {
        let is_stuck = for_all(200, |dice| {
            World::of(case(), synthesis.clone(), dice).unwrap().unbound().is_some()
        });
        is_stuck.into_iter().filter(|&is_stuck| is_stuck).count()
    };
    // With every forward plain the output is safe and live as BSPL, so checking only that is not enough.
    let plain = case().synthesize(Synthesizer::new().verify(false));
    assert!(plain.to_protocol().unwrap().check().holds());
    assert!(stuck_runs(&plain) > 0);

    let verified = case().synthesize(Synthesizer::new());
    assert_eq!(
        Vec::from_iter(verified.forwards().map(|forward| forward.is_sealed())),
        [true, false]
    );
    assert!(verified.forwards().next().unwrap().explain().contains("of agents"));
    assert_eq!(stuck_runs(&verified), 0);
}

#[test]
fn a_thousand_independent_seals_are_found_within_a_small_budget() {
    let each = |line: &str| {
        String::from_iter((0..1_000).map(|number| line.replace('#', &number.to_string())))
    };
    let bspl = format!(
        "P {{ roles A, B, C  parameters out id key{}  private none{}\nA -> C: go[out id]\n{}}}",
        each(", out end#"),
        each(", news#"),
        each("A -> B: tell#[in id, out news#]\nC -> A: act#[in id, nil news#, out end#]\n")
    );
    let commitments =
        commitments(&bspl, &each("commitment K# A to C create go discharge tell#[, go + 9]\n"));
    let synthesis = Synthesizer::new()
        .verifier(tosca::Verifier::new().budget(300_000))
        .synthesize(&commitments)
        .unwrap();
    assert!(
        synthesis.forwards().all(|forward| forward.is_sealed())
            && synthesis.forwards().len() == 1_000
    );
    assert!(synthesis.warnings().iter().all(|warning| warning.code() != "undecided"));
}
