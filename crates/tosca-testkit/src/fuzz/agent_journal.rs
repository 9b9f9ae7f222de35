//! Any bytes, as an agent's journal.

use tosca::{Agent, Error, Output, json};

use super::assert_inert;
use super::owner::Owner;
use super::state::State;

/// A journal is refused with the error that is returned, or opens. It can then be continued, or
/// replaced by a snapshot, to the same effect.
pub fn check_agent_journal(bytes: &[u8]) -> Result<(), Error> {
    let owner = Owner::of(bytes);
    let (mut agent, _) = owner.agent().open(bytes).inspect_err(assert_inert)?;
    let state = State::of_agent(&agent);
    let snapshot = agent.snapshot();
    let outputs = Outputs::take(&mut agent);

    let (mut copy, _) = owner.agent().open(snapshot).unwrap();
    state.assert_kept(&State::of_agent(&copy), "a snapshot");
    assert_eq!(Outputs::take(&mut copy).messages, outputs.messages, "a snapshot owes the same");

    let continued = [bytes, outputs.journal.as_bytes()].concat();
    let (mut restarted, warning) = owner.agent().open(continued).unwrap();
    assert!(warning.is_none(), "{warning:?}");
    state.assert_kept(&State::of_agent(&restarted), "a restart");
    assert_eq!(Outputs::take(&mut restarted).messages, [""; 0], "nothing is transmitted twice");
    Ok(())
}

/// What an agent had queued.
#[derive(Default)]
struct Outputs {
    journal: String,
    /// They are encoded, and sorted.
    messages: Vec<String>,
}

impl Outputs {
    fn take(agent: &mut Agent) -> Self {
        let mut outputs = Self::default();
        while let Some(output) = agent.next_output() {
            match output {
                Output::Journal(text) => outputs.journal += &text,
                Output::Transmit { message, .. } => outputs.messages.push(json::encode(&message)),
                _ => {}
            }
        }
        outputs.messages.sort();
        outputs
    }
}
