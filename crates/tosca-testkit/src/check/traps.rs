//! Judgments against a search of every run and every small timing.

use std::collections::HashMap;

use tosca::{Commitments, State, Value, Verifier};

use super::queries::numbered;
use crate::Dice;
use crate::generate::commitments::{Commitment, Edge, Event, Formula, texts};
use crate::generate::history::Occurrence;
use crate::generate::protocol::Protocol;
use crate::oracle::runs::{Bits, Runs};
use crate::oracle::shapes::Semantics;

/// Every offset is at most 1, and nested ones add up to 2. So no longer gap between two steps
/// tells more than this one.
const LONGEST_GAP: i64 = 3;

/// The events so far, and each message sent with its time. The last time is the present.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Moment {
    state: Bits,
    sent: Vec<(usize, i64)>,
    now: i64,
}

/// How many more steps it takes to be detached, and to be discharged too.
type Distances = [Option<usize>; 2];

struct Search<'a> {
    protocol: &'a Protocol,
    commitments: &'a [Commitment],
    runs: &'a Runs,
    known: HashMap<Moment, Distances>,
    outcomes: HashMap<Vec<(usize, i64)>, [bool; 2]>,
}

impl Search<'_> {
    fn outcome(&mut self, sent: &[(usize, i64)]) -> [bool; 2] {
        *self.outcomes.entry(sent.to_vec()).or_insert_with(|| {
            let occurrence = |&(schema, time): &(usize, i64)| {
                let schema = &self.protocol.schemas[schema];
                let values =
                    schema.carried().into_iter().map(|name| (name, Value::from(1))).collect();
                Occurrence { name: schema.name.clone(), values, time }
            };
            let events: Vec<_> = sent.iter().map(occurrence).collect();
            let states = Semantics { protocol: self.protocol, commitments: self.commitments }
                .states(&events, 1_000);
            let name = format!("K{}", self.commitments.len() - 1);
            let has = |state| states.keys().any(|about| about.0 == name && about.2 == state);
            [has(State::Detached), has(State::Detached) && has(State::Discharged)]
        })
    }

    /// Each event that can happen now, with what follows it.
    fn steps(&self, moment: &Moment) -> Vec<(usize, Moment)> {
        self.runs.enabled(moment.state).map(|event| (event, self.after(moment, event))).collect()
    }

    fn after(&self, moment: &Moment, event: usize) -> Moment {
        let mut next = Moment { state: moment.state | 1 << event, ..moment.clone() };
        if self.runs.events[event].recipient.is_none() {
            next.sent.push((self.runs.events[event].schema, moment.now));
            next.sent.sort_unstable();
        }
        next
    }

    /// The next tick, unless waiting longer can change nothing.
    fn later(moment: &Moment) -> Option<Moment> {
        let last = moment.sent.iter().map(|sent| sent.1).max()?;
        (moment.now < last + LONGEST_GAP).then(|| Moment { now: moment.now + 1, ..moment.clone() })
    }

    fn distances(&mut self, moment: &Moment) -> Distances {
        if let Some(&known) = self.known.get(moment) {
            return known;
        }
        let mut best = self.outcome(&moment.sent).map(|is_reached| is_reached.then_some(0));
        let steps = self.steps(moment).into_iter().map(|(_, next)| (1, next));
        for (cost, next) in steps.chain(Self::later(moment).map(|next| (0, next))) {
            for (best, distance) in best.iter_mut().zip(self.distances(&next)) {
                *best = best.iter().copied().chain(distance.map(|distance| distance + cost)).min();
            }
        }
        self.known.insert(moment.clone(), best);
        best
    }

    /// If the event springs a trap, how many more steps it takes to detach.
    fn springs(&mut self, moment: &Moment, event: usize) -> Option<usize> {
        let step = &self.runs.events[event];
        let debtor = &self.commitments.last().unwrap().debtor;
        let is_own =
            step.recipient.is_none() && self.protocol.schemas[step.schema].sender == *debtor;
        let [detached, kept] = self.distances(&self.after(moment, event));
        detached.filter(|_| !is_own && kept.is_none() && self.distances(moment)[1].is_some())
    }

    fn shortest_trap(&mut self) -> Option<usize> {
        let mut lengths = Vec::new();
        for moment in Vec::from_iter(self.known.keys().cloned()) {
            for (event, next) in self.steps(&moment) {
                lengths.extend(
                    self.springs(&moment, event)
                        .map(|more| next.state.count_ones() as usize + more),
                );
            }
        }
        lengths.into_iter().min()
    }
}

fn formula(dice: &mut Dice<'_>, protocol: &Protocol, nested: usize, depth: usize) -> Formula {
    let event = |dice: &mut Dice<'_>| {
        if nested > 0 && dice.one_in(4) {
            Event::Lifecycle(dice.pick(&State::ALL), 0)
        } else {
            Event::Message(dice.pick(&protocol.schemas).name)
        }
    };
    let edge =
        |dice: &mut Dice<'_>| Edge { anchor: Some(event(dice)), offset: dice.below(2) as i64 };
    let kind = if depth == 0 { 0 } else { dice.below(6) };
    let mut part = || formula(dice, protocol, nested, depth - 1);
    match kind {
        1 => Formula::And(vec![part(), part()]),
        2 => Formula::Or(vec![part(), part()]),
        3 => Formula::Except(
            Box::new(part()),
            Box::new(Formula::Window(event(dice), None, Some(edge(dice)))),
        ),
        _ => Formula::Window(
            event(dice),
            dice.one_in(6).then(|| edge(dice)),
            dice.one_in(2).then(|| edge(dice)),
        ),
    }
}

/// Returns whether the last commitment could be discharged, and whether it had a trap.
pub fn agrees_with_every_run_and_timing(dice: &mut Dice<'_>) -> Option<(bool, bool)> {
    let bspl = Protocol::generate(dice, 4, false).text(dice);
    let protocol = tosca::Protocol::parse(&bspl).unwrap();
    let input = Protocol::of(&protocol);
    let mut commitments = Vec::new();
    for nested in 0..=usize::from(dice.one_in(3)) {
        let mut roles = input.roles.clone();
        dice.shuffle(&mut roles);
        let [create, detach, discharge] =
            [0, 1, 1].map(|depth| formula(dice, &input, nested, depth));
        let create = if let Formula::Window(event, ..) = create {
            Formula::Window(event, None, None)
        } else {
            create
        };
        commitments.push(Commitment {
            debtor: roles[0].clone(),
            creditor: roles[1].clone(),
            create,
            detach: dice.one_in(2).then_some(detach),
            discharge,
        });
    }
    let cupid = texts(&commitments).concat();
    let synthesis = tosca::synthesize(&Commitments::parse(&cupid, &protocol).ok()?).ok()?;
    // The oracle knows nothing of forwards, and with them it would be too slow.
    let runs = Runs::new(&input).filter(|_| synthesis.forwards().len() == 0)?;
    runs.explore(60)?;

    let mut search = Search {
        protocol: &input,
        commitments: &commitments,
        runs: &runs,
        known: HashMap::new(),
        outcomes: HashMap::new(),
    };
    let mut moment = Moment { state: 0, sent: Vec::new(), now: 0 };
    let can_discharge = search.distances(&moment)[1].is_some();
    let shortest = search.shortest_trap();
    let review = synthesis.review();
    let judgment = review.judgments().last().unwrap();
    let context = format!("{bspl}{cupid}{:?}", judgment.trap());
    assert_eq!(judgment.can_discharge(), Some(can_discharge), "{context}");
    assert_eq!(judgment.has_trap(), Some(shortest.is_some()), "{context}");
    assert_eq!(judgment.trap().map(|run| run.steps().count()), shortest, "{context}");
    if let Some(run) = judgment.trap() {
        assert_eq!(run.steps().filter(tosca::Step::is_point_of_no_return).count(), 1);
        for (step, event) in run.steps().zip(numbered(run.steps(), &input, &runs)) {
            assert!(
                runs.is_enabled(moment.state, event) && step.time() >= Some(moment.now),
                "{context}"
            );
            moment.now = step.time().unwrap();
            assert!(
                !step.is_point_of_no_return() || search.springs(&moment, event).is_some(),
                "{context}"
            );
            moment = search.after(&moment, event);
        }
        assert_eq!(search.outcome(&moment.sent), [true, false], "{context}");
    }
    let hurried = Verifier::new().budget(dice.below(250) as u64 * 4).review(&synthesis);
    let hurried = hurried.judgments().last().unwrap();
    assert!(
        hurried.can_discharge() != Some(!can_discharge)
            && hurried.has_trap() != Some(shortest.is_none()),
        "{context}"
    );
    Some((can_discharge, shortest.is_some()))
}
