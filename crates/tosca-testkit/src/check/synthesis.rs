//! What synthesis promises, judged by exhaustive search.

use std::collections::BTreeSet;

use tosca::Adornment::{In, Out};
use tosca::{Commitments, Forward, Rules, Synthesis, Synthesizer, Verifier};

use crate::Dice;
use crate::generate::commitments;
use crate::generate::protocol::{Protocol, Schema};
use crate::oracle::runs::{Bits, Event, Runs};

const MOST_STATES: usize = 20_000;

pub struct Case {
    pub protocol: Protocol,
    pub parsed: tosca::Protocol,
    pub cupid: Vec<String>,
    pub text: String,
}

impl Case {
    /// A safe and live protocol, with commitments.
    pub fn generate(dice: &mut Dice<'_>, several_keys: bool, depth: usize) -> Option<Self> {
        let mut protocol = (0..4).find_map(|_| {
            let mut protocol = Protocol::generate(dice, 6, several_keys);
            protocol.required = protocol.bound();
            let runs = Runs::new(&protocol)?;
            let space = runs.explore(MOST_STATES)?;
            for name in space.ends.iter().flat_map(|&end| runs.unbound(end)) {
                protocol.required.remove(name);
            }
            runs.verdict(&space).0.then_some(protocol)
        })?;
        protocol.required.retain(|_| !dice.one_in(4));
        let bspl = protocol.text(dice);
        let cupid = commitments::texts(&commitments::generate(dice, &protocol, 2, depth));
        let parsed = tosca::Protocol::parse(&bspl).unwrap_or_else(|error| panic!("{bspl}{error}"));
        Some(Self { protocol, parsed, text: bspl + &cupid.concat(), cupid })
    }

    pub fn synthesize(&self, synthesizer: Synthesizer) -> Synthesis {
        let commitments = Commitments::parse(self.cupid.concat(), &self.parsed)
            .unwrap_or_else(|error| panic!("{}{error}", self.text));
        synthesizer.synthesize(&commitments).unwrap()
    }
}

fn read_back(synthesis: &Synthesis) -> Protocol {
    Protocol::of(&synthesis.to_protocol().unwrap_or_else(|error| panic!("{synthesis}{error}")))
}

fn verdict(protocol: &Protocol) -> Option<(bool, bool)> {
    let runs = Runs::new(protocol)?;
    Some(runs.verdict(&runs.explore(MOST_STATES)?))
}

/// Returns how many forwards were sealed.
pub fn keeps_safety_and_liveness(dice: &mut Dice<'_>) -> Option<usize> {
    let several_keys = dice.one_in(3);
    let case = Case::generate(dice, several_keys, 1)?;
    let synthesizer =
        Synthesizer::new().rules(dice.pick(&[Rules::Sound, Rules::Paper, Rules::Mutual]));
    let synthesis = case.synthesize(synthesizer.clone());
    let flat = case.synthesize(synthesizer.clone().flat(true));
    let output = read_back(&synthesis);
    let text = format!("{}\n{synthesis}", case.text);
    let meaning = |p: &Protocol| {
        (BTreeSet::from_iter(p.schemas.clone()), p.required.clone(), p.given.clone())
    };
    assert_eq!(meaning(&output), meaning(&read_back(&flat)), "{text}");
    let again = Commitments::parse(case.cupid.concat(), &synthesis.to_protocol().unwrap()).unwrap();
    assert_eq!(
        synthesizer.synthesize(&again).unwrap().forwards().len(),
        0,
        "not recognised: {text}"
    );

    let hurried =
        case.synthesize(synthesizer.verifier(Verifier::new().budget(dice.below(120) as u64)));
    assert!(
        verdict(&read_back(&hurried)).is_none_or(|verdict| verdict == (true, true)),
        "{}\n{hurried}",
        case.text
    );

    let runs = Runs::new(&output)?;
    let space = runs.explore(MOST_STATES)?;
    assert!(synthesis.is_verified() && runs.verdict(&space) == (true, true), "{text}");
    has_every_run(&case.protocol, &output, &runs, &text);
    for forward in synthesis.forwards() {
        let originals: Vec<_> = (0..output.schemas.len())
            .filter(|&index| output.schemas[index].name == forward.message())
            .collect();
        let &[original] = &originals[..] else { continue };
        let always = space.ends.iter().all(|&end| runs.has_sent(end, original));
        assert_eq!(
            output.required.contains(&format!("{}ID", forward.name())),
            always,
            "{forward} in {text}"
        );
        if forward.is_sealed() {
            let plain = verdict(&unsealed(&output, forward, &output.schemas[original]));
            assert!(plain != Some((true, true)), "{forward} could be plain in {text}");
        }
    }
    Some(synthesis.forwards().filter(Forward::is_sealed).count())
}

/// The paper's Lemma 2: each step of the input is possible in the output, after the same steps.
fn has_every_run(input: &Protocol, output: &Protocol, output_runs: &Runs, text: &str) {
    let runs = Runs::new(input).unwrap();
    let counterpart = |event: &Event| {
        let is_same = |other: &Event| {
            other.recipient == event.recipient
                && output.schemas[other.schema] == input.schemas[event.schema]
        };
        output_runs
            .events
            .iter()
            .position(is_same)
            .unwrap_or_else(|| panic!("a message is lost: {text}"))
    };
    let counterparts: Vec<_> = runs.events.iter().map(counterpart).collect();
    for state in runs.explore(MOST_STATES).unwrap().states {
        let same: Bits =
            counterparts.iter().enumerate().map(|(bit, other)| (state >> bit & 1) << other).sum();
        assert!(
            runs.enabled(state).all(|event| output_runs.is_enabled(same, counterparts[event])),
            "a run is lost: {text}"
        );
    }
}

fn unsealed(output: &Protocol, forward: Forward<'_>, original: &Schema) -> Protocol {
    let identifier = format!("{}ID", forward.name());
    let mut plain = output.clone();
    plain.schemas.retain(|schema| !schema.carried().contains(&identifier));
    plain.required.retain(|name| !name.starts_with("fwd"));
    let parameters =
        original.carried().into_iter().map(|name| (In, name)).chain([(Out, identifier)]).collect();
    plain.schemas.push(Schema {
        name: forward.name().into(),
        recipients: vec![forward.recipient().into()],
        parameters,
        ..original.clone()
    });
    plain
}

pub fn ignores_order_and_grows_with_the_rules(dice: &mut Dice<'_>) -> Option<()> {
    let mut case = Case::generate(dice, true, 2)?;
    let before = case.synthesize(Synthesizer::new()).to_string();
    case.cupid.reverse();
    assert_eq!(case.synthesize(Synthesizer::new()).to_string(), before, "{}", case.text);
    let [paper, sound, mutual] = [Rules::Paper, Rules::Sound, Rules::Mutual].map(|rules| {
        let synthesis = case.synthesize(Synthesizer::new().rules(rules).verify(false));
        BTreeSet::from_iter(
            synthesis
                .forwards()
                .map(|f| [f.message(), f.sender(), f.recipient()].map(String::from)),
        )
    });
    assert!(paper.is_subset(&sound) && sound.is_subset(&mutual), "{}", case.text);
    Some(())
}
