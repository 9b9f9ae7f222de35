//! What synthesis promises, judged by exhaustive search.

use std::collections::BTreeSet;

use tosca::Adornment::{In, Out};
use tosca::{Commitments, Disclosure, Forward, Rules, Synthesis, Synthesizer, Verifier};

use crate::Dice;
use crate::generate::commitments;
use crate::generate::protocol::{Protocol, Schema};
use crate::oracle::runs::{Bits, Event, Runs};

const MOST_STATES: usize = 20_000;

pub struct Case {
    pub protocol: Protocol,
    pub parsed: tosca::Protocol,
    pub commitments: Vec<commitments::Commitment>,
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
        let commitments = commitments::generate(dice, &protocol, 2, depth);
        let cupid = commitments::texts(&commitments);
        let parsed = tosca::Protocol::parse(&bspl).unwrap_or_else(|error| panic!("{bspl}{error}"));
        Some(Self { protocol, parsed, commitments, text: bspl + &cupid.concat(), cupid })
    }

    pub fn written(bspl: &str, cupid: &str) -> Self {
        let parsed = tosca::Protocol::parse(bspl).unwrap();
        Self {
            protocol: Protocol::of(&parsed),
            parsed,
            commitments: Vec::new(),
            cupid: vec![cupid.to_owned()],
            text: format!("{bspl}\n{cupid}\n"),
        }
    }

    /// Half the time, some messages are forwarded by a recipient.
    pub fn with_forwarders(
        &self,
        mut synthesizer: Synthesizer,
        dice: &mut Dice<'_>,
    ) -> Synthesizer {
        if dice.one_in(2) {
            for schema in &self.protocol.schemas {
                if dice.one_in(2) {
                    synthesizer =
                        synthesizer.forwarder(&schema.name, &dice.pick(&schema.recipients));
                }
            }
        }
        synthesizer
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

/// The output as agents enact it: each forward also needs a parameter that only its original has.
/// `None` if a forward's original has a namesake.
fn enacted(output: &Protocol, synthesis: &Synthesis) -> Option<Protocol> {
    let mut enacted = output.clone();
    for forward in synthesis.forwards() {
        let mut originals =
            enacted.schemas.iter_mut().filter(|schema| schema.name == forward.message());
        let (original, None) = (originals.next()?, originals.next()) else { return None };
        let proof = format!("proof-of-{}", forward.message());
        if !original.carried().contains(&proof) {
            original.parameters.push((Out, proof.clone()));
        }
        let identifier = (Out, format!("{}ID", forward.name()));
        let first =
            enacted.schemas.iter_mut().find(|schema| schema.parameters.contains(&identifier))?;
        // A seal stands apart from the run, so it does not matter when it is sent.
        if !first.name.starts_with("seal") {
            first.parameters.push((In, proof));
        }
    }
    Some(enacted)
}

/// Returns how many forwards were sealed.
pub fn keeps_safety_and_liveness(dice: &mut Dice<'_>) -> Option<usize> {
    let several_keys = dice.one_in(3);
    let case = Case::generate(dice, several_keys, 1)?;
    let synthesizer = Synthesizer::new()
        .rules(dice.pick(&[Rules::Sound, Rules::Paper, Rules::Mutual]))
        .disclose(dice.pick(&[Disclosure::All, Disclosure::Needed]));
    let synthesizer = case.with_forwarders(synthesizer, dice);
    let synthesis = case.synthesize(synthesizer.clone());
    let flat = case.synthesize(synthesizer.clone().flat(true));
    let output = read_back(&synthesis);
    let text = format!("{}\n{synthesis}", case.text);
    let meaning = |p: &Protocol| {
        (BTreeSet::from_iter(p.schemas.clone()), p.required.clone(), p.given.clone())
    };
    assert_eq!(meaning(&output), meaning(&read_back(&flat)), "{text}");
    let all_plain = read_back(&case.synthesize(synthesizer.clone().verify(false)));
    let again = Commitments::parse(case.cupid.concat(), &synthesis.to_protocol().unwrap()).unwrap();
    assert_eq!(
        synthesizer.synthesize(&again).unwrap().forwards().len(),
        0,
        "not recognised: {text}"
    );

    let hurried =
        case.synthesize(synthesizer.verifier(Verifier::new().budget(3 * dice.below(200) as u64)));
    assert!(
        verdict(&read_back(&hurried)).is_none_or(|verdict| verdict == (true, true)),
        "{}\n{hurried}",
        case.text
    );

    let runs = Runs::new(&output)?;
    let space = runs.explore(MOST_STATES)?;
    assert!(synthesis.is_verified() && runs.verdict(&space) == (true, true), "{text}");
    has_every_run(&case.protocol, &output, &runs, &text);
    let as_enacted = enacted(&output, &synthesis)?;
    let enacted_runs = Runs::new(&as_enacted)?;
    let enacted_space = enacted_runs.explore(MOST_STATES)?;
    assert_eq!(enacted_runs.verdict(&enacted_space), (true, true), "as enacted: {text}");
    for forward in synthesis.forwards() {
        let original = output.schemas.iter().position(|schema| schema.name == forward.message())?;
        let always = space.ends.iter().all(|&end| runs.has_sent(end, original))
            && enacted_space.ends.iter().all(|&end| enacted_runs.has_sent(end, original));
        assert_eq!(
            output.required.contains(&format!("{}ID", forward.name())),
            always,
            "{forward} in {text}"
        );
        if forward.is_sealed() {
            let plain = unsealed(&output, forward, &all_plain);
            let verdicts = [verdict(&plain), verdict(&enacted(&plain, &synthesis)?)];
            assert!(verdicts != [Some((true, true)); 2], "{forward} could be plain in {text}");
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

fn unsealed(output: &Protocol, forward: Forward<'_>, all_plain: &Protocol) -> Protocol {
    let is_part = |schema: &Schema| schema.carried().contains(&format!("{}ID", forward.name()));
    let mut plain = output.clone();
    plain.schemas.retain(|schema| !is_part(schema));
    plain.schemas.extend(all_plain.schemas.iter().filter(|schema| is_part(schema)).cloned());
    plain.required.retain(|name| !name.starts_with("fwd"));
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
