//! Whose journal or traffic an input is.
//!
//! An input names its owner as a journal's header does, with `"protocol":"…","role":"…"`. Trying
//! every role of every protocol instead would spend most of the time on inputs that do not fit.

use std::sync::LazyLock;

use tosca::{
    Agent, AgentBuilder, Commitments, Disclosure, Node, NodeBuilder, Protocol, Synthesis,
    Synthesizer,
};

use crate::check::network;

/// One role of one protocol.
pub(super) struct Owner {
    pub synthesis: Synthesis,
    pub role: String,
    /// The text by which an input asks for it.
    mark: String,
}

/// Between them the protocols have sub-keys, several recipients, and forwards that are sealed, leave
/// values out, or are made by a third role.
static OWNERS: LazyLock<Vec<Owner>> = LazyLock::new(|| {
    let escrow = roles_of(
        include_str!("../../../../examples/escrow/escrow.bspl"),
        include_str!("../../../../examples/escrow/escrow.cupid"),
        Synthesizer::new(),
    );
    let flight = roles_of(
        include_str!("../../../../examples/flight/flight.bspl"),
        include_str!("../../../../examples/flight/flight.cupid"),
        Synthesizer::new(),
    );
    let referral = roles_of(
        include_str!("../../../../examples/referral/referral.bspl"),
        include_str!("../../../../examples/referral/referral.cupid"),
        Synthesizer::new().disclose(Disclosure::Needed),
    );
    let market =
        roles_of(network::BSPL, network::CUPID, Synthesizer::new().forwarder("pay", "Bank"));
    [escrow, flight, referral, market].into_iter().flatten().collect()
});

fn roles_of(bspl: &str, cupid: &str, synthesizer: Synthesizer) -> Vec<Owner> {
    let protocol = Protocol::parse(bspl).unwrap();
    let commitments = Commitments::parse(cupid, &protocol).unwrap();
    let synthesis = synthesizer.synthesize(&commitments).unwrap();
    let owner = |role: &str| Owner {
        synthesis: synthesis.clone(),
        role: role.to_owned(),
        mark: format!(r#""protocol":"{}","role":"{role}""#, synthesis.name()),
    };
    protocol.roles().map(owner).collect()
}

impl Owner {
    /// The owner that the first line names. An input that names none goes to the escrow's buyer.
    pub(super) fn of(bytes: &[u8]) -> &'static Self {
        let first_line = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let first_line = String::from_utf8_lossy(first_line);
        OWNERS.iter().find(|owner| first_line.contains(&owner.mark)).unwrap_or(&OWNERS[0])
    }

    pub(super) fn agent(&self) -> AgentBuilder {
        Agent::builder(&self.synthesis, &self.role)
    }

    /// Its party has the role's name in lower case. Its quotas are small, so that a short input can
    /// fill them.
    pub(super) fn node(&self) -> NodeBuilder {
        Node::builder(&self.synthesis, &self.role, &self.role.to_lowercase())
            .max_enactments(3)
            .max_instances(8)
            .max_bytes(4_096)
    }
}
