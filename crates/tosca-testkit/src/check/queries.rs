//! Queries against a plain enumeration of every interleaving.

use tosca::{Action, Query, Verifier};

use crate::Dice;
use crate::generate::protocol::{Protocol, Schema};
use crate::oracle::runs::{Bits, Event, Runs};

const END: usize = usize::MAX;
const MOST_RUNS: usize = 3_000;

enum Question {
    Name(Option<String>, String),
    No(Box<Question>),
    Or(Box<[Question; 2]>),
    And(Box<[Question; 2]>),
    Before(Box<[Question; 2]>),
}

impl Question {
    fn generate(dice: &mut Dice<'_>, protocol: &Protocol, depth: usize) -> Self {
        let kind = if depth == 0 { 0 } else { dice.below(9) };
        let mut pair = || Box::new([(); 2].map(|()| Self::generate(dice, protocol, depth - 1)));
        match kind {
            1..=4 => Self::Before(pair()),
            5 => Self::Or(pair()),
            6 => Self::And(pair()),
            7 => Self::No(Box::new(Self::generate(dice, protocol, depth - 1))),
            _ => {
                let schema = dice.pick(&protocol.schemas);
                let name = if dice.one_in(3) {
                    dice.pick(&Vec::from_iter(schema.carried()))
                } else {
                    schema.name
                };
                let role = dice.pick(&[schema.sender, schema.recipients[0].clone()]);
                Self::Name(dice.one_in(2).then_some(role), name)
            }
        }
    }

    /// With no more parentheses than an operand of something that binds so tightly needs.
    fn text(&self, dice: &mut Dice<'_>, tightness: usize) -> String {
        let (own, pair, spellings): (_, _, &[&str]) = match self {
            Self::Name(None, name) => return name.clone(),
            Self::Name(Some(role), name) => return format!("{role}:{name}"),
            Self::No(inner) => {
                return format!("{}{}", dice.pick(&["no ", "not ", "-"]), inner.text(dice, 3));
            }
            Self::Or(pair) => (0, pair, &[" or ", "|", " ∨ "]),
            Self::And(pair) => (1, pair, &[" and ", "&", "∧"]),
            Self::Before(pair) => (2, pair, &[".", " · ", "<", " before "]),
        };
        let text =
            [pair[0].text(dice, own), pair[1].text(dice, own + 1)].join(dice.pick(spellings));
        if own < tightness { format!("({text})") } else { text }
    }

    fn value(&self, run: &[&Event], protocol: &Protocol) -> Option<usize> {
        let both = |pair: &[Question; 2]| [0, 1].map(|side| pair[side].value(run, protocol));
        match self {
            Self::Name(role, name) => run.iter().position(|event| {
                let schema = &protocol.schemas[event.schema];
                let actor = event.recipient.as_ref().unwrap_or(&schema.sender);
                (schema.name == *name || schema.carried().contains(name))
                    && role.as_ref().is_none_or(|role| role == actor)
            }),
            Self::No(inner) => inner.value(run, protocol).is_none().then_some(END),
            Self::Or(pair) => both(pair).into_iter().flatten().min(),
            Self::And(pair) => {
                let [a, b] = both(pair);
                Some(a?.max(b?))
            }
            Self::Before(pair) => match both(pair) {
                [Some(END), _] => Some(END),
                [Some(a), Some(b)] if a < b => Some(b),
                _ => None,
            },
        }
    }
}

/// `None` if there are too many.
fn interleavings(runs: &Runs) -> Option<Vec<Vec<usize>>> {
    let mut finished = Vec::new();
    let mut pending: Vec<(Bits, Vec<usize>)> = vec![(0, Vec::new())];
    while let Some((state, run)) = pending.pop() {
        pending.extend(
            runs.enabled(state).map(|event| (state | 1 << event, [&run[..], &[event]].concat())),
        );
        if runs.enabled(state).next().is_none() {
            finished.push(run);
        }
        if finished.len() > MOST_RUNS {
            return None;
        }
    }
    Some(finished)
}

pub(crate) fn numbered<'r>(
    steps: impl Iterator<Item = tosca::Step<'r>>,
    protocol: &Protocol,
    runs: &Runs,
) -> Vec<usize> {
    let number = |step: tosca::Step<'_>| {
        let schema = protocol
            .schemas
            .iter()
            .position(|schema| *schema == Schema::of(step.schema()))
            .unwrap();
        let recipient = (step.action() == Action::Receive).then(|| step.role().to_owned());
        runs.events
            .iter()
            .position(|event| event.schema == schema && event.recipient == recipient)
            .unwrap()
    };
    steps.map(number).collect()
}

/// Returns, for each query, whether it was true of some run and of all.
pub fn agrees_with_every_interleaving(dice: &mut Dice<'_>) -> Vec<(bool, bool)> {
    let several_keys = dice.one_in(3);
    let text = Protocol::generate(dice, 5, several_keys).text(dice);
    let protocol = tosca::Protocol::parse(&text).unwrap();
    let read = Protocol::of(&protocol);
    let runs = Runs::new(&read).unwrap();
    let Some(finished) = interleavings(&runs) else { return Vec::new() };
    let mut answers = Vec::new();
    for _ in 0..6 {
        let question = Question::generate(dice, &read, 3);
        let asked = question.text(dice, 0);
        let holds = |run: &Vec<usize>| {
            question
                .value(&Vec::from_iter(run.iter().map(|&event| &runs.events[event])), &read)
                .is_some()
        };
        let some = finished.iter().any(holds);
        let all = finished.iter().all(holds);
        let query = Query::parse(&asked, &protocol).unwrap_or_else(|error| panic!("{text}{error}"));
        let answer = query.answer();
        assert_eq!((answer.some(), answer.all()), (Some(some), Some(all)), "{asked} of {text}");
        for (shown, exists, truth) in
            [(answer.example(), some, true), (answer.counterexample(), !all, false)]
        {
            assert_eq!(shown.is_some(), exists);
            let run = shown.map(|run| numbered(run.steps(), &read, &runs));
            assert!(
                run.is_none_or(|run| finished.contains(&run) && holds(&run) == truth),
                "{asked} of {text}{shown:?}"
            );
        }
        let hurried = Verifier::new().budget(dice.below(200) as u64).answer(&query);
        assert!(
            hurried.some() != Some(!some) && hurried.all() != Some(!all),
            "a guess at {asked} of {text}"
        );
        answers.push((some, all));
    }
    answers
}

/// Any bytes give an error that points into them, or an answer.
pub fn survives_query(bytes: &[u8]) {
    for example in super::readers::EXAMPLES.iter() {
        match Query::parse(bytes, &example.protocol) {
            Ok(query) => {
                let answer = Verifier::new().budget(100_000).answer(&query);
                assert!(
                    answer.stop().is_some()
                        || answer.example().or(answer.counterexample()).is_some()
                );
            }
            Err(error) => assert!(error.to_string().contains("<query>"), "{error}"),
        }
    }
}
