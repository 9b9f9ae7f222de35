//! Small cases of synthesis, among them those of `docs/departures.md`.

use tosca::{Agent, Message, Rules, Synthesis, Synthesizer, Verifier};

use crate::fixtures::*;

fn forwards(synthesis: &Synthesis) -> Vec<String> {
    texts(synthesis.forwards())
}

#[test]
fn a_sealed_forward_is_explained_by_the_run_that_it_prevents() {
    let synthesis = synthesis(FLIGHT[0], FLIGHT[1]);
    let explained: String = synthesis.forwards().map(|forward| forward.explain()).collect();
    insta::assert_snapshot!(format!("{explained}\n{synthesis}"));
    assert!(synthesis.to_protocol().unwrap().check().holds());
    let unverified =
        Synthesizer::new().verify(false).synthesize(&commitments(FLIGHT[0], FLIGHT[1])).unwrap();
    assert!(!unverified.is_verified() && !unverified.to_protocol().unwrap().check().safe().holds());
}

#[test]
fn forwards_that_are_harmless_alone_are_not_left_plain_together() {
    let bspl = "P { roles A, B, C parameters out id key, out result private x, y
        A -> B: first[out id, out x]
        A -> B: second[in id, out y]
        B -> A: answer[in id, in x, in y, out result]
        C -> A: meddle[in id, in x, in y, out result] }";
    let sealed = |create: &str| {
        let synthesis =
            synthesis(bspl, &format!("commitment K C to A create {create} discharge meddle"));
        assert!(synthesis.to_protocol().unwrap().check().holds());
        synthesis.forwards().filter(|forward| forward.is_sealed()).count()
    };
    assert_eq!([sealed("first"), sealed("second"), sealed("first and second")], [0, 0, 1]);
}

#[test]
fn what_is_undecided_is_sealed_if_it_could_matter() {
    let hurried = Synthesizer::new().verifier(Verifier::new().budget(1));
    let synthesis = hurried.synthesize(&commitments(FLIGHT[0], FLIGHT[1])).unwrap();
    assert!(
        !synthesis.is_verified()
            && synthesis.warnings().iter().any(|warning| warning.code() == "undecided")
    );
    assert!(synthesis.to_protocol().unwrap().check().holds());
}

#[test]
fn names_never_clash() {
    let bspl = SALE
        .replace("ship", "fwdBuyerSellerPay")
        .replace("parcel", "fwdBuyerSellerPay2ID")
        .replace("Sale", "DeliverAl");
    let synthesis = synthesis(&bspl, &DELIVER.replace("ship", "fwdBuyerSellerPay"));
    let output = synthesis.to_protocol().unwrap();
    let names = std::collections::BTreeSet::from_iter(output.schemas().map(|schema| schema.name()));
    assert!(names.len() == 4 && output.check().holds(), "{synthesis}");
}

#[test]
fn references_nest_only_if_the_commitments_name_a_protocol() {
    let bspl = format!(
        "{SALE} Shop {{ roles Buyer, Seller, Bank parameters out id key, out a, out b, out c
           Sale(Buyer, Seller, Bank, id, a, b, c) }}"
    );
    for (pay, nests) in [("pay", false), ("Sale/pay", true)] {
        let cupid =
            format!("commitment K Seller to Buyer create offer detach {pay} discharge ship");
        let text = synthesis(&bspl, &cupid).to_string();
        assert_eq!(text.contains("  Sale("), nests, "{text}");
        assert_eq!(synthesis(&text, &cupid).forwards().len(), 0);
    }
}

/// Plays `sends` (time, role, message), delivering everything at once, and lists the misalignments.
fn disagreements(synthesis: &Synthesis, sends: &[(i64, &str, Message)]) -> Vec<String> {
    let protocol = synthesis.to_protocol().unwrap();
    let mut agents: Vec<_> =
        protocol.roles().map(|role| Agent::new(synthesis, role).unwrap()).collect();
    let index = |role: &str| protocol.roles().position(|other| other == role).unwrap();
    for (time, role, message) in sends {
        agents[index(role)].send(*time, message).unwrap();
        for message in drain(&mut agents[index(role)]).messages {
            agents[index(message.recipient().unwrap())].receive(*time, &message).unwrap();
        }
    }
    for agent in agents.iter_mut() {
        agent.advance(100);
    }
    texts(agents[0].view().misalignments(&agents[1].view()))
}

const DEPARTURES: &str = include_str!("../../../../docs/departures.md");

/// The code blocks of one language in the page.
fn blocks(language: &str) -> Vec<&'static str> {
    DEPARTURES
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language))
        .collect()
}

#[test]
fn each_repair_ends_a_misalignment_that_the_papers_rules_leave() {
    let bspl = blocks("bspl")[0];
    let cupid = blocks("cupid");
    let send = |time, role, name: &str, parameter: &str| {
        (time, role, Message::new(name).with("id", 1).with(parameter, 1))
    };
    let book = || send(0, "Guest", "book", "room");
    for (cupid, sends) in [
        (cupid[0], vec![book(), send(1, "Guest", "pay", "sum")]),
        (cupid[1], vec![book(), send(1, "Guest", "enter", "entered")]),
        (
            cupid[2],
            vec![
                book(),
                send(1, "Guest", "enter", "entered"),
                send(4, "Hotel", "admit", "door"),
                send(8, "Hotel", "clean", "cleaned"),
            ],
        ),
    ] {
        let [paper, sound] = [Rules::Paper, Rules::Sound].map(|rules| {
            disagreements(
                &Synthesizer::new().rules(rules).synthesize(&commitments(bspl, cupid)).unwrap(),
                &sends,
            )
        });
        assert!(!paper.is_empty() && sound.is_empty(), "{cupid}{paper:?}{sound:?}");
    }
}

#[test]
fn the_papers_identifiers_would_make_a_choice_stuck() {
    let synthesis = synthesis(blocks("bspl")[1], blocks("cupid")[3]);
    assert_eq!(forwards(&synthesis), ["fwdHotelAgentConfirm: confirm from Hotel to Agent"]);
    assert!(synthesis.to_protocol().unwrap().check().holds());
    let required = synthesis.to_string().replace("opt fwd", "out fwd");
    assert!(!tosca::Protocol::parse(required).unwrap().check().live().holds());
}
