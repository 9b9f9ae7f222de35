//! Queries, and commitments that cannot be kept.

use tosca::{Commitments, Limit, Limits, Protocol, Query, Review, Verifier};
use tosca_benches::families::Fault;
use tosca_benches::parties::Gathering;
use tosca_testkit::check::{queries, traps};

use crate::fixtures::{FLIGHT, synthesis};
use crate::properties::for_all;

const STALL: &str = "Stall {
  roles Guest, Cook, Runner
  parameters out ticket key, out end
  private coin, left, dish
  Cook -> Guest: menu[out ticket]
  Guest -> Cook: pay[in ticket, out coin]
  Guest -> Cook: leave[in ticket, out left]
  Cook -> Runner: plate[in ticket, in coin, nil left, out dish]
  Runner -> Guest: serve[in ticket, in dish, out end]
  Cook -> Guest: refund[in ticket, in left, nil dish, out end]
}";

fn review(clauses: &str) -> Review {
    let cupid = format!("commitment Feed Cook to Guest create menu {clauses}");
    tosca::synthesize(&Commitments::parse(cupid, &Protocol::parse(STALL).unwrap()).unwrap())
        .unwrap()
        .review()
}

fn codes(clauses: &str) -> Vec<String> {
    review(clauses).warnings().iter().map(|warning| warning.code().to_owned()).collect()
}

#[test]
fn queries_agree_with_every_interleaving() {
    let answers = for_all(1_000, queries::agrees_with_every_interleaving).concat();
    for answer in [(true, true), (true, false), (false, false)] {
        assert!(
            answers.iter().filter(|&&met| met == answer).count() > 200,
            "too few are {answer:?}"
        );
    }
}

#[test]
fn judgments_agree_with_every_run_and_small_timing() {
    let judged = for_all(2_500, traps::agrees_with_every_run_and_timing);
    for judgment in [(true, true), (true, false), (false, false)] {
        assert!(
            judged.iter().filter(|&&met| met == Some(judgment)).count() > 15,
            "too few are {judgment:?}"
        );
    }
}

#[test]
fn a_trap_is_shown_with_its_step_of_no_return() {
    let review = review("detach pay discharge serve[, pay + 9]");
    let trap = review.judgments()[0].trap().unwrap();
    assert_eq!(trap.steps().count(), 5);
    assert!(trap.to_string().contains("Cook receives leave   <- the step of no return"), "{trap}");
    assert!(trap.to_mermaid().contains("Receiving leave is the step of no return"));
}

#[test]
fn a_late_rebooking_is_a_trap_unless_it_discharges() {
    let [bspl, cupid] = FLIGHT;
    let review = synthesis(bspl, cupid).review();
    let last = review.judgments()[0].trap().unwrap().steps().last().unwrap();
    assert_eq!(
        (last.schema().name(), last.time(), last.is_point_of_no_return()),
        ("rebook", Some(86_400), true)
    );
    assert!(
        synthesis(bspl, include_str!("../../../../examples/flight/flight.cupid"))
            .review()
            .warnings()
            .is_empty()
    );
}

#[test]
fn deadlines_decide_whether_a_step_is_a_trap() {
    assert_eq!(codes("detach pay discharge serve[, pay + 9] or refund[, pay + 9]"), [""; 0]);
    let review = review("detach pay discharge serve[, pay + 9] or refund[, pay + 4]");
    let trap = review.judgments()[0].trap().unwrap();
    assert_eq!(trap.steps().last().unwrap().time(), Some(4), "{trap}");
}

#[test]
fn what_can_never_be_discharged_is_named() {
    assert_eq!(codes("detach pay[menu + 5, ] discharge serve[, menu + 5]"), ["never-discharged"]);
    assert_eq!(codes("detach pay discharge serve and refund"), ["never-discharged"]);
    assert_eq!(
        codes("detach pay[, 100] discharge (serve or refund) and leave[, menu]"),
        ["never-discharged"]
    );
}

#[test]
fn a_condition_goes_either_way_but_not_both() {
    assert_eq!(
        codes("detach pay where coin > 3 discharge (serve or refund) where ticket > 3"),
        [""; 0]
    );
    assert_eq!(
        codes("detach pay where coin > 3 discharge menu except (pay where coin > 3)"),
        ["never-discharged"]
    );
}

#[test]
fn a_discharge_that_the_debtor_has_no_part_in_is_noted() {
    let protocol = Protocol::parse(STALL).unwrap();
    let cupid = "commitment A Runner to Guest create menu discharge pay\ncommitment B Guest to Cook create menu discharge serve";
    let review =
        tosca::synthesize(&Commitments::parse(cupid, &protocol).unwrap()).unwrap().review();
    let beyond: Vec<_> =
        review.judgments().iter().map(|judgment| judgment.is_beyond_debtor()).collect();
    assert_eq!(beyond, [Some(true), Some(false)]);
}

#[test]
fn two_phase_commit_among_twenty_is_judged_within_a_small_budget() {
    let bspl = Gathering::Commit.protocol(20, Fault::None, 0, 0);
    let cupid = "commitment Write P3 to P4 create can3 detach apply discharge written3[, apply + 9]
        commitment Apply Head to P3 create can3 discharge apply[, can3 + 9]";
    let review = Verifier::new().budget(500_000).review(&synthesis(&bspl, cupid));
    let [write, apply] = review.judgments() else { panic!() };
    assert_eq!((write.has_trap(), apply.has_trap()), (Some(false), Some(true)));
    // Two members hear the proposal, one is able, and the other is not.
    assert_eq!(apply.trap().unwrap().steps().count(), 5);
}

#[test]
fn a_debtor_who_could_have_acted_already_is_still_trapped() {
    let bspl =
        "Stall { roles Guest, Cook  parameters out ticket key, out coin  private left, dish, end
        Guest -> Cook: pay[out ticket, out coin]
        Cook -> Guest: greet[in ticket, out hello]
        Guest -> Cook: leave[in ticket, in hello, out left]
        Cook -> Cook: plate[in ticket, nil left, out dish]
        Cook -> Guest: serve[in ticket, in dish, out end] }";
    let review =
        synthesis(bspl, "commitment Feed Cook to Guest create pay discharge serve").review();
    let trap = review.judgments()[0].trap().unwrap().to_string();
    assert!(trap.contains("6. Cook receives leave   <- the step of no return"), "{trap}");
}

#[test]
fn a_review_that_runs_out_says_so() {
    let commitments = Commitments::parse(
        "commitment K Cook to Guest create pay discharge serve",
        &Protocol::parse(STALL).unwrap(),
    );
    let review =
        Verifier::new().budget(20).review(&tosca::synthesize(&commitments.unwrap()).unwrap());
    assert_eq!(
        (review.judgments()[0].has_trap(), review.warnings()[0].code()),
        (None, "undecided")
    );
}

#[test]
fn a_bad_query_is_pointed_into() {
    let protocol = Protocol::parse(STALL).unwrap();
    let deep = "(".repeat(100_000);
    let negated = "no ".repeat(100_000) + "pay";
    let limit = Limits::default().get(Limit::Nesting);
    for (query, code, column) in [
        ("pay . serv", "unknown-message", 7),
        ("Cok:pay", "unknown-role", 1),
        ("Stal/pay", "unknown-protocol", 1),
        ("pay serve", "syntax", 5),
        ("(pay or serve", "syntax", 14),
        (&deep, "limit", limit + 1),
        (&negated, "limit", 3 * limit + 1),
    ] {
        let error = Query::parse(query, &protocol).unwrap_err();
        let first = &error.diagnostics()[0];
        assert_eq!((first.code(), first.column()), (code, Some(column)), "{error}");
    }
    assert_eq!(
        Query::parse("no leave . Stall/serve", &protocol).unwrap().warnings()[0].code(),
        "after-the-end"
    );
}

#[test]
fn mangled_queries_are_survived() {
    let words = [
        "order", "Buyer", ":", "/", " ", "no", "(", ")", ".", "∧", " or ", "-", "claim", "\n", "é",
    ];
    for_all(1_000, |dice| {
        let text: String = (0..dice.below(12)).map(|_| dice.pick(&words)).collect();
        queries::survives_query(text.as_bytes());
    });
}
