//! Forwards that carry only what is needed, against those that carry everything.

use std::collections::BTreeSet;

use tosca::{
    Agent, Commitments, Disclosure, Message, Output, Protocol, Synthesis, Synthesizer, Value, json,
};

use super::simulation::World;
use super::synthesis::Case;
use crate::Dice;
use crate::generate::commitments::{Commitment, Event, Formula};

/// How many forwards were sealed under `all` and under `needed`, and how many were narrowed.
pub struct Saving {
    pub sealed: [usize; 2],
    pub narrowed: usize,
}

/// Runs agents under `needed`. Then each role is told the same under `all`, and must infer the same.
pub fn loses_nothing_and_leaks_nothing(dice: &mut Dice<'_>) -> Option<Saving> {
    let several_keys = dice.one_in(2);
    let case = Case::generate(dice, several_keys, 2)?;
    let synthesizer = case.with_forwarders(Synthesizer::new(), dice);
    let [all, needed] = [Disclosure::All, Disclosure::Needed]
        .map(|disclosure| case.synthesize(synthesizer.clone().disclose(disclosure)));
    let world = World::of(case, needed.clone(), dice)?;
    world.assert_aligned();
    let case = &world.case;
    for role in &case.protocol.roles {
        let told = told_everything(&world, &all, role);
        assert_eq!(
            world.agent(role).instances(),
            told.instances(),
            "{role}:\n{}{}",
            case.text,
            world.log
        );
        assert_eq!(
            world.agent(role).obligations(),
            told.obligations(),
            "{role}:\n{}{}",
            case.text,
            world.log
        );
        assert_only_what_is_due(&world, &needed, role);
    }
    let pairs = all.forwards().zip(needed.forwards());
    Some(Saving {
        narrowed: pairs
            .filter(|(whole, narrow)| narrow.carries().count() < whole.carries().count())
            .count(),
        sealed: [&all, &needed]
            .map(|synthesis| synthesis.forwards().filter(|forward| forward.is_sealed()).count()),
    })
}

/// An agent of `all` whose journal has, in full, every message that reaches its role in any way.
fn told_everything(world: &World, all: &Synthesis, role: &str) -> Agent {
    let mut journal =
        format!("{{\"tosca_journal\":1,\"protocol\":\"{}\",\"role\":\"{role}\"}}\n", all.name());
    for (schema, message) in &world.sent {
        let is_direct =
            schema.sender == role || schema.recipients.iter().any(|other| other == role);
        if is_direct
            || all
                .forwards()
                .any(|forward| forward.message() == schema.name && forward.recipient() == role)
        {
            let event = json::encode(message);
            journal += &format!("{{\"entry\":\"received\",\"now\":0,{}\n", &event[1..]);
        }
    }
    let (mut agent, _) =
        Agent::builder(all, role).open(&journal).unwrap_or_else(|error| panic!("{journal}{error}"));
    agent.advance(super::simulation::END);
    agent
}

/// Whether a parameter's name stands in a condition of the formula, or of a commitment within it.
fn is_read(name: &str, formula: &Formula, all: &[Commitment]) -> bool {
    match formula {
        Formula::Window(event, lower, upper) => {
            let mut events =
                lower.iter().chain(upper).filter_map(|edge| edge.anchor.as_ref()).chain([event]);
            events.any(|event| matches!(event, Event::Lifecycle(_, number) if is_read_by(name, &all[*number], all)))
        }
        Formula::And(parts) | Formula::Or(parts) => {
            parts.iter().any(|part| is_read(name, part, all))
        }
        Formula::Except(a, b) => is_read(name, a, all) || is_read(name, b, all),
        Formula::Where(inner, _, condition) => {
            condition.left == name
                || condition.right.as_deref() == Some(name)
                || is_read(name, inner, all)
        }
    }
}

fn is_read_by(name: &str, commitment: &Commitment, all: &[Commitment]) -> bool {
    [&commitment.create, &commitment.discharge]
        .into_iter()
        .chain(&commitment.detach)
        .any(|clause| is_read(name, clause, all))
}

/// With one key no join needs more, so a forward has only that key and what conditions read.
fn assert_only_what_is_due(world: &World, needed: &Synthesis, role: &str) {
    let Case { protocol, commitments, text, .. } = &world.case;
    if protocol.schemas.iter().any(|schema| schema.keys.iter().any(|key| key != "id")) {
        return;
    }
    let own = || {
        commitments
            .iter()
            .filter(|commitment| commitment.debtor == role || commitment.creditor == role)
    };
    for forward in needed.forwards().filter(|forward| forward.recipient() == role) {
        for name in forward.carries().filter(|&name| name != "id") {
            assert!(
                own().any(|commitment| is_read_by(name, commitment, commitments)),
                "{forward} has `{name}`:\n{text}"
            );
        }
    }
}

const CLINIC: &str = "Clinic {
  roles Doctor, Lab, Insurer
  parameters out visit key, out test key, out name, out result, out cost, out paid
  private sample
  Doctor -> Lab: admit[out visit, out name]
  Doctor -> Lab: request[in visit, in name, out test, out sample]
  Lab -> Doctor: answer[in visit, in test, in name, in sample, out result, out cost]
  Insurer -> Lab: pay[in visit, in test, out paid]
}";

/// Every value is a marker that names its parameter, so a leak shows under any name and in any text.
/// Returns whether a cost reached the insurer.
pub fn no_marker_reaches_the_wrong_role(dice: &mut Dice<'_>) -> bool {
    let reads_cost = dice.one_in(2);
    let condition = if reads_cost { "where cost != \"\"" } else { "" };
    let cupid = format!(
        "commitment Fee Insurer to Lab create {} detach answer {condition} discharge pay[, answer + 9]",
        dice.pick(&["admit", "request"])
    );
    // A guard that a plain forward would trip, so that some forwards are sealed.
    let bspl = CLINIC
        .replace("out paid]", if dice.one_in(2) { "nil cost, out paid]" } else { "out paid]" });
    let bspl = bspl.replace(
        "Doctor -> Lab: request",
        "Doctor -> Insurer: notify[in visit, in test]\n  Doctor -> Lab: request",
    );
    let mut synthesizer = Synthesizer::new().disclose(Disclosure::Needed);
    for message in ["admit", "request", "answer"] {
        synthesizer = synthesizer.forwarder(message, dice.pick(&["Doctor", "Lab"]));
    }
    let synthesis = synthesizer
        .synthesize(&Commitments::parse(cupid, &Protocol::parse(bspl).unwrap()).unwrap())
        .unwrap();
    let roles = ["Doctor", "Lab", "Insurer"];
    let mut agents = roles.map(|role| Agent::builder(&synthesis, role).open("").unwrap().0);
    let marked = |name: &str, parameters: &[&str]| {
        parameters.iter().fold(Message::new(name), |message, &parameter| {
            message.with(parameter, format!("<{parameter}>"))
        })
    };
    let script = [
        (0, marked("admit", &["visit", "name"])),
        (0, marked("request", &["visit", "test", "sample"])),
        (1, marked("answer", &["visit", "test", "result", "cost"])),
    ];
    let mut seen_by_insurer = String::new();
    for (sender, message) in script {
        agents[sender].send(1, &message).unwrap();
        while let Some((role, output)) =
            (0..3).find_map(|role| Some((role, agents[role].next_output()?)))
        {
            match output {
                Output::Transmit { to, message } => {
                    let recipient = roles.iter().position(|role| **role == *to).unwrap();
                    agents[recipient].receive(2, &message).unwrap();
                    if recipient == 2 {
                        seen_by_insurer += &json::encode(&message);
                        for (name, _) in message.values() {
                            let altered = agents[2]
                                .clone()
                                .receive(2, &message.clone().with(name, Value::from(0)));
                            seen_by_insurer
                                .extend(altered.err().map(|refusal| refusal.to_string()));
                        }
                    }
                }
                other if role == 2 => seen_by_insurer += &format!("{other:?}"),
                _ => {}
            }
        }
    }
    seen_by_insurer += &agents[2].snapshot();
    let leaked: BTreeSet<_> = ["name", "sample", "result", "cost"]
        .into_iter()
        .filter(|name| seen_by_insurer.contains(&format!("<{name}>")))
        .collect();
    assert_eq!(
        leaked,
        BTreeSet::from_iter(reads_cost.then_some("cost")),
        "{synthesis}{seen_by_insurer}"
    );
    assert_eq!(agents[2].obligations().len(), 1, "{synthesis}");
    reads_cost
}
