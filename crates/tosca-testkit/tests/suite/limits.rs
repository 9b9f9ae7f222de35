//! Enormous and senseless input. Each test runs on a thread's default stack of 2 MiB.

use tosca::{Commitments, Dialect, Limit, Limits, Log, Protocol, Reader, State, Tracker};
use tosca_testkit::check::syntax::{survives_bspl, survives_cupid};

use crate::fixtures::*;
use crate::properties::for_all;

fn creating(formula: &str) -> String {
    format!("commitment K Seller to Buyer create {formula} discharge ship[, 9]")
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + inner + &close.repeat(depth)
}

/// Each way in which Cupid nests.
fn deep_formulas(depth: usize) -> [String; 6] {
    let condition = |text: String| format!("offer where {text}");
    [
        nested("(", "offer", ")", depth),
        nested("(pay[, 5] except pay or offer and ", "offer", " where price > 1)", depth),
        nested("created(Seller, Buyer, ", "offer", ", pay, ship)", depth),
        condition(nested("(price > 0 or price > 1 and ", "price > 2", ")", depth)),
        condition(nested("(1 + 1 * ", "price", ")", depth) + " > 0"),
        condition(nested("not ", "price > 0", "", depth)),
    ]
}

/// Takes commitments through everything that reads them, and says whether `K` was created.
fn use_fully(reader: &Reader, cupid: &str) -> bool {
    let commitments = reader.commitments("c", cupid, &reader.protocol("p", SALE).unwrap()).unwrap();
    for printed in [reader.format("c.cupid", cupid).unwrap(), commitments.to_string()] {
        assert!(printed.contains("discharge ship[, 9]"));
    }
    let synthesis = tosca::synthesize(&commitments).unwrap();
    assert!(
        synthesis.is_verified()
            && synthesis.forwards().all(|forward| forward.explain().contains("R1"))
    );
    assert!(
        commitments.to_sql(Dialect::Postgres).map_or_else(
            |error| error.to_string().contains("limit"),
            |sql| sql.contains("K_created")
        )
    );
    let mut tracker = Tracker::new(&commitments);
    tracker.record(1, &offer(1)).unwrap();
    tracker.record(2, &pay(1).with("price", 30)).unwrap();
    tracker.advance(99);
    tracker.obligations();
    tracker.instances().iter().any(|instance| instance.time(State::Created).is_some())
}

#[test]
fn nesting_past_the_limit_is_refused() {
    let sale = Protocol::parse(SALE).unwrap();
    for formula in deep_formulas(200_000) {
        let error = Commitments::parse(creating(&formula), &sale).unwrap_err();
        assert_eq!(places(error.diagnostics()), [("limit", 1)]);
        assert!(error.to_string().len() < 1_000);
    }
    assert_eq!(code(Log::parse(nested("[", "", "]", 200_000))), "event");
}

#[test]
fn nesting_at_the_highest_limit_fits_the_stack() {
    let limits = Limits::default().with(Limit::Nesting, usize::MAX);
    let created = deep_formulas(limits.get(Limit::Nesting))
        .map(|formula| use_fully(&Reader::new().limits(limits), &creating(&formula)));
    assert_eq!(created, [true, false, true, true, true, true]);
}

#[test]
fn long_chains_are_not_deep() {
    for (link, created) in [
        (" and offer", true),
        (" or pay", true),
        (" except pay", false),
        (" where price > 0", true),
    ] {
        assert_eq!(
            use_fully(&Reader::new(), &creating(&format!("offer{}", link.repeat(200_000)))),
            created
        );
    }
    assert!(use_fully(
        &Reader::new(),
        &creating(&format!("offer where price{} > 0", " + 1".repeat(200_000)))
    ));
}

#[test]
fn nested_commitments_are_shared() {
    for count in [40, 400] {
        let doubling = |i: usize| {
            format!(
                "commitment K{i} Seller to Buyer create created(K{0}) and detached(K{0}) discharge ship[, 9]\n",
                i - 1
            )
        };
        let cupid = String::from_iter((1..=count).map(doubling))
            + "commitment K0 Seller to Buyer create offer detach pay discharge ship\n"
            + &creating(&format!("detached(K{count})"));
        assert!(use_fully(&Reader::new(), &cupid));
        assert!(commitments(SALE, &cupid).to_sql(Dialect::Sqlite).unwrap().len() < 5_000 * count);
    }
}

#[test]
fn references_that_double_are_refused_or_merged() {
    let tower = |height: usize, private: &str, references: usize| {
        let level = |i: usize| {
            let body = format!("P{}(A, B, id) ", i - 1).repeat(references);
            format!("P{i} {{ roles A, B parameters out id key\n {body}}}\n")
        };
        format!("P0 {{ roles A, B parameters out id key\n A -> B: m[out id{private}] }}\n")
            + &String::from_iter((1..=height).map(level))
    };
    assert_eq!(code(Protocol::parse(tower(60, ", out own", 2))), "limit");
    assert_eq!(Protocol::parse(tower(60, "", 2)).unwrap().schemas().count(), 1);
    assert_eq!(Protocol::parse(tower(20_000, "", 1)).unwrap().schemas().count(), 1);
}

#[test]
fn each_limit_can_be_lowered() {
    let bspl = format!(
        "{SALE} Shop {{ roles A, B, C parameters out id key\n Sale(A, B, C, id, x, y, z) }}"
    );
    assert!(Protocol::parse(&bspl).is_ok());
    for (limit, value) in
        [(Limit::FileSize, 100), (Limit::Expansion, 5), (Limit::MessageParameters, 2)]
    {
        assert_eq!(
            code(Reader::new().limits(Limits::default().with(limit, value)).protocol("p", &bspl)),
            "limit"
        );
    }
    assert_eq!(
        code(Reader::new().limits(Limits::default().with(Limit::LogSize, 1)).log("l", "[]")),
        "limit"
    );
}

#[test]
fn diagnostics_are_capped() {
    let error = Protocol::parse(format!("P {{\n{}}}", "A -> : m\n".repeat(100_000))).unwrap_err();
    assert_eq!((error.diagnostics().len(), error.diagnostics()[25].code()), (26, "too-many"));
}

#[test]
fn empty_files_are_named_as_such() {
    assert_eq!(code(Protocol::parse("")), "empty");
    assert_eq!(code(Commitments::parse(" // nothing\n", &Protocol::parse(SALE).unwrap())), "empty");
    assert_eq!(
        Log::parse("").unwrap().track(&commitments(SALE, DELIVER), None).unwrap().instances(),
        []
    );
}

#[test]
fn random_and_damaged_bytes_are_survived() {
    let sale = Protocol::parse(SALE).unwrap();
    for_all(2_000, |dice| {
        let mut bytes = Vec::from(dice.pick(&[SALE, DELIVER, ""]));
        for _ in 0..if bytes.is_empty() { 100 } else { 1 + dice.below(3) } {
            let start = dice.below(bytes.len());
            let end = bytes.len().min(start + dice.below(3));
            bytes.splice(start..end, [dice.below(256) as u8]);
        }
        survives_bspl(&bytes);
        survives_cupid(&bytes, &sale);
    });
}
