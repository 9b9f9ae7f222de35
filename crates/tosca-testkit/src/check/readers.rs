//! Any bytes given to the readers of logs.

use std::sync::LazyLock;

use tosca::{Auditor, Commitments, Log, Protocol, Synthesis};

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
