//! Verdicts on several instances, against real agents.

use std::collections::{BTreeMap, BTreeSet};

use tosca::{
    Action, Adornment, Agent, Commitments, Counterexample, Message, Output, Step, Synthesizer,
    Tracker, Value, Verdict, Verifier,
};

use super::synthesis::Case;
use crate::Dice;
use crate::generate::protocol::Schema;

/// Agents without forwards, and an observer who is told of every message.
#[derive(Clone)]
struct Stage {
    agents: BTreeMap<String, Agent>,
    observer: Tracker,
    in_transit: Vec<Message>,
    sent: Vec<(Schema, Message)>,
}

impl Stage {
    fn new(case: &Case) -> Self {
        let first = &case.protocol.schemas[0];
        let cupid =
            format!("commitment K {0} to {0} create {1} discharge {1}", first.sender, first.name);
        let commitments = Commitments::parse(cupid, &case.parsed).unwrap();
        let synthesis = Synthesizer::new().verify(false).synthesize(&commitments).unwrap();
        let agent = |role: &String| {
            (
                role.clone(),
                Agent::builder(&synthesis, role).withhold_forwards(true).build().unwrap(),
            )
        };
        Self {
            agents: case.protocol.roles.iter().map(agent).collect(),
            observer: Tracker::new(&commitments),
            in_transit: Vec::new(),
            sent: Vec::new(),
        }
    }

    /// Every way to send a schema under these keys, with a fresh value for each `out`.
    fn completions(&self, schema: &Schema, keys: &BTreeMap<String, Value>) -> Vec<Message> {
        let mut messages = vec![Message::new(&*schema.name).sent_by(&*schema.sender)];
        for (adornment, name) in
            schema.parameters.iter().filter(|(adornment, _)| *adornment != Adornment::Nil)
        {
            let values: BTreeSet<Value> = match (keys.get(name), adornment) {
                (Some(value), _) => [value.clone()].into(),
                _ if name == "g" => [2.into()].into(),
                (None, Adornment::Out) => [(100 + self.sent.len() as i64).into()].into(),
                (None, _) => {
                    self.sent.iter().filter_map(|(_, message)| message.get(name)).cloned().collect()
                }
            };
            let with_each = |message: &Message| {
                Vec::from_iter(values.iter().map(|value| message.clone().with(&**name, value)))
            };
            messages = messages.iter().flat_map(with_each).collect();
        }
        messages
    }

    /// `None` if the sender refuses, and otherwise whether all that has been sent is consistent.
    fn send(&mut self, schema: &Schema, message: &Message) -> Option<bool> {
        let agent = self.agents.get_mut(&schema.sender).unwrap();
        agent.send(0, message).ok()?;
        while let Some(output) = agent.next_output() {
            if let Output::Transmit { message, .. } = output {
                self.in_transit.push(message);
            }
        }
        let rebinds = self
            .sent
            .iter()
            .any(|(other, earlier)| binds_twice((other, earlier), (schema, message)));
        self.sent.push((schema.clone(), message.clone()));
        Some(self.observer.record(0, message).is_ok() && !rebinds)
    }

    fn deliver(&mut self, index: usize) -> bool {
        let message = self.in_transit.remove(index);
        self.agents.get_mut(message.recipient().unwrap()).unwrap().receive(0, &message).is_ok()
    }

    /// Whether some choice among ambiguous values takes the steps to a refusal.
    fn can_fail_by(mut self, steps: &[Step<'_>]) -> bool {
        let Some((step, rest)) = steps.split_first() else { return false };
        let schema = Schema::of(step.schema());
        let keys: BTreeMap<_, _> = step
            .key()
            .unwrap()
            .values()
            .map(|(name, value)| (name.to_owned(), value.clone()))
            .collect();
        if step.action() == Action::Send {
            return self.completions(&schema, &keys).iter().any(|message| {
                let mut next = self.clone();
                next.send(&schema, message)
                    .is_some_and(|is_consistent| !is_consistent || next.can_fail_by(rest))
            });
        }
        let is_it = |message: &Message| {
            message.recipient() == Some(step.role())
                && message.name() == schema.name
                && schema
                    .carried()
                    .iter()
                    .eq(BTreeSet::from_iter(message.values().map(|pair| pair.0)))
                && keys.iter().all(|(name, value)| message.get(name) == Some(value))
        };
        let index = self.in_transit.iter().position(is_it).unwrap();
        !self.deliver(index) || self.can_fail_by(rest)
    }
}

/// A parameter that is bound for a whole order and again for one of its lines is unsafe, although a
/// history has room for both values.
fn binds_twice((a, first): (&Schema, &Message), (b, second): (&Schema, &Message)) -> bool {
    let are_nested = a.keys.is_subset(&b.keys) || b.keys.is_subset(&a.keys);
    let agree = a.keys.intersection(&b.keys).all(|key| first.get(key) == second.get(key));
    are_nested
        && agree
        && a.adorned(Adornment::Out)
            .any(|name| b.adorned(Adornment::Out).any(|other| other == name))
}

/// Returns whether the generated protocol, which is safe with one instance, is safe with two.
pub fn agrees_with_real_agents(dice: &mut Dice<'_>) -> Option<bool> {
    let case =
        if dice.one_in(3) { order_with_lines(dice)? } else { Case::generate(dice, true, 1)? };
    let hurried = Verifier::new().budget(100_000);
    let warned = hurried.check(&case.parsed).unsafe_instances().is_some();
    let report = hurried.instances(2).check(&case.parsed);
    assert_eq!(warned, matches!(report.safe(), Verdict::Fails(_)), "{}", case.text);
    match report.safe() {
        Verdict::Fails(run) => assert_fails(&case, run),
        Verdict::Holds => {
            for _ in 0..4 {
                assert_never_fails(&case, dice);
            }
        }
        Verdict::Undecided(_) => return None,
    }
    Some(report.safe().holds())
}

/// Random protocols seldom go wrong with a second line. These often do, since each line takes one
/// of two ways, and later messages may act for the whole order on one line's word.
fn order_with_lines(dice: &mut Dice<'_>) -> Option<Case> {
    let mut lines = vec![
        "A -> B, C: open[out id]".to_owned(),
        "A -> B: left[in id, out line key, out way, out viaB]".to_owned(),
        "A -> C: right[in id, out line key, out way, out viaC]".to_owned(),
    ];
    for number in 0..2 + dice.below(3) {
        let sender = dice.pick(&["B", "C"]);
        let mut uses = vec!["in id".to_owned(), format!("out own{number}")];
        uses.extend(dice.one_in(3).then(|| "in line key".to_owned()));
        uses.extend((!dice.one_in(4)).then(|| format!("in via{sender}")));
        for name in ["x", "y"] {
            uses.extend(
                dice.pick(&[None, None, Some("out"), Some("out"), Some("in"), Some("nil")])
                    .map(|how| format!("{how} {name}")),
            );
        }
        lines.push(format!("{sender} -> A: m{number}[{}]", uses.join(", ")));
    }
    let bspl = format!(
        "P {{ roles A, B, C  parameters out id key  private x, y\n{}\n}}\n",
        lines.join("\n")
    );
    let is_safe_with_one =
        Verifier::new().instances(1).check(&tosca::Protocol::parse(&bspl).ok()?).safe().holds();
    is_safe_with_one.then(|| Case::written(&bspl, "commitment K A to B create open discharge open"))
}

fn assert_fails(case: &Case, run: &Counterexample) {
    assert!(
        Stage::new(case).can_fail_by(&Vec::from_iter(run.steps())),
        "agents survive this run:\n{}{run}",
        case.text
    );
}

fn assert_never_fails(case: &Case, dice: &mut Dice<'_>) {
    let schemas = &case.protocol.schemas;
    let mut stage = Stage::new(case);
    for _ in 0..50 {
        let sent = |stage: &Stage| {
            Vec::from_iter(stage.sent.iter().map(|sent| sent.1.to_string())).join("\n")
        };
        if !stage.in_transit.is_empty() && dice.one_in(3) {
            assert!(
                stage.deliver(dice.below(stage.in_transit.len())),
                "{}{}",
                case.text,
                sent(&stage)
            );
            continue;
        }
        let schema = dice.pick(schemas);
        let mut binding = |key: &String| {
            let is_common = schemas.iter().all(|other| other.keys.contains(key));
            (key.clone(), Value::from(1 + dice.below(if is_common { 1 } else { 2 }) as i64))
        };
        let keys: BTreeMap<_, _> = schema.keys.iter().map(&mut binding).collect();
        let is_taken = |key: &String| {
            stage.sent.iter().any(|(_, message)| {
                message.get(key).is_some_and(|value| keys.get(key) == Some(value))
            })
        };
        let choices = stage.completions(&schema, &keys);
        if !choices.is_empty() && !schema.adorned(Adornment::Out).any(is_taken) {
            let outcome = stage.send(&schema, &dice.pick(&choices));
            assert_ne!(outcome, Some(false), "{}{}", case.text, sent(&stage));
        }
    }
}
