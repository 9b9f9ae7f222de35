//! Any bytes given to the readers of logs, journals and datagrams.

use std::sync::LazyLock;

use tosca::{Agent, Auditor, Commitments, Kiko, Log, Message, Output, Protocol, Synthesis, json};

use crate::check::evaluator::states;

pub struct Example {
    pub protocol: Protocol,
    commitments: Commitments,
    synthesis: Synthesis,
}

/// Between them they have several keys, several recipients, and a sealed forward.
pub static EXAMPLES: LazyLock<[Example; 3]> = LazyLock::new(|| {
    macro_rules! example {
        ($name:literal) => {{
            let bspl = include_str!(concat!("../../../../examples/", $name, "/", $name, ".bspl"));
            let cupid = include_str!(concat!("../../../../examples/", $name, "/", $name, ".cupid"));
            let protocol = Protocol::parse(bspl).unwrap();
            let commitments = Commitments::parse(cupid, &protocol).unwrap();
            Example { synthesis: tosca::synthesize(&commitments).unwrap(), protocol, commitments }
        }};
    }
    [example!("escrow"), example!("referral"), example!("flight")]
});

fn assert_inert(text: &str) {
    assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
}

/// A log is refused with a diagnostic, or can be tracked and audited.
pub fn survives_log(bytes: &[u8]) {
    let log = match Log::parse(bytes) {
        Ok(log) => log,
        Err(error) => return assert_inert(&error.to_string()),
    };
    for Example { commitments, synthesis, .. } in &*EXAMPLES {
        match log.track(commitments, None) {
            Ok(tracker) => {
                let times = states(&tracker.instances()).into_values();
                assert!(tracker.next_deadline().is_none_or(|next| times.max() < Some(next)));
                for owed in tracker.obligations().iter() {
                    assert_inert(&owed.to_string());
                }
            }
            Err(error) => assert_inert(&error.to_string()),
        }
        match Auditor::new().audit(synthesis, &log) {
            Ok(audit) => assert_inert(&audit.to_mermaid()),
            Err(error) => assert_inert(&error.to_string()),
        }
    }
}

/// The journal text and the transmissions that an agent has queued.
fn drain(agent: &mut Agent) -> (String, Vec<String>) {
    let mut journal = String::new();
    let mut messages = Vec::new();
    while let Some(output) = agent.next_output() {
        match output {
            Output::Journal(text) => journal += &text,
            Output::Transmit { message, .. } => messages.push(json::encode(&message)),
            _ => {}
        }
    }
    messages.sort();
    (journal, messages)
}

/// A journal that opens can be continued, or replaced by a snapshot, to the same effect.
pub fn survives_journal(bytes: &[u8]) {
    for Example { protocol, synthesis, .. } in &*EXAMPLES {
        for role in protocol.roles() {
            let open = |journal: &[u8]| Agent::builder(synthesis, role).open(journal);
            let mut agent = match open(bytes) {
                Ok((agent, _)) => agent,
                Err(error) => {
                    assert_inert(&error.to_string());
                    continue;
                }
            };
            let (mut copy, _) = open(agent.snapshot().as_bytes()).unwrap();
            let (more, owed) = drain(&mut agent);
            assert_eq!((copy.instances(), drain(&mut copy).1), (agent.instances(), owed));
            let (mut continued, torn) = open(&[bytes, more.as_bytes()].concat()).unwrap();
            assert_eq!(continued.instances(), agent.instances());
            assert!(torn.is_none() && drain(&mut continued).1.is_empty());
        }
    }
}

/// Whatever a peer sends, a line at a time, is taken in or changes nothing.
pub fn survives_datagrams(bytes: &[u8]) {
    for Example { protocol, synthesis, .. } in &*EXAMPLES {
        let kiko = Kiko::new(synthesis, "s");
        let decode = |line: &[u8]| match json::decode(line) {
            Ok(message) => {
                assert_eq!(json::decode(json::encode(&message)).unwrap(), message);
                vec![message]
            }
            Err(_) => kiko.decode(line).unwrap_or_default(),
        };
        let messages: Vec<Message> = bytes.split(|&byte| byte == b'\n').flat_map(decode).collect();
        for role in protocol.roles() {
            let mut agent = Agent::new(synthesis, role).unwrap();
            for (now, message) in (0..).zip(messages.iter().take(20)) {
                let before = agent.snapshot();
                if let Err(refusal) = agent.receive(now, message).or_else(|refusal| {
                    agent.send(now, message).map(|()| tosca::Receipt::New).or(Err(refusal))
                }) {
                    assert_inert(&refusal.to_string());
                    assert_eq!(agent.snapshot(), before);
                }
            }
        }
    }
}
