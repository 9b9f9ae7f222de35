//! What the programs share: the aligned escrow, what each role decides, and child processes.

mod process;
mod servers;

use tosca::{Agent, Commitments, Disclosure, Message, Protocol, Synthesis, Synthesizer, Value};

pub use process::Process;
pub use servers::Servers;

pub type Failure = Box<dyn std::error::Error + Send + Sync>;

pub const ROLES: [&str; 4] = ["Buyer", "Seller", "Bank", "Courier"];

pub fn escrow() -> Result<Synthesis, tosca::Error> {
    escrow_with(Synthesizer::new())
}

/// The seller hears of the deposit from the bank, and nobody is told more than they need.
pub fn escrow_with(synthesizer: Synthesizer) -> Result<Synthesis, tosca::Error> {
    let protocol = Protocol::parse(include_str!("../escrow/escrow.bspl"))?;
    let commitments = Commitments::parse(include_str!("../escrow/escrow.cupid"), &protocol)?;
    synthesizer.forwarder("deposit", "Bank").disclose(Disclosure::Needed).synthesize(&commitments)
}

/// The seller's first message.
pub fn offer() -> Message {
    Message::new("offer").with("order", 7).with("item", "cello").with("price", 900)
}

/// What an agent chooses to send next. The seller and the bank act only once they are obliged to.
pub fn decide(agent: &Agent) -> Option<Message> {
    let is_obliged = agent.obligations().iter().any(|owed| owed.debtor() == agent.role());
    agent.enabled().into_iter().find_map(|draft| {
        let message = draft.into_message();
        let (parameter, value): (_, Value) = match message.name() {
            "deposit" => ("funds", message.get("price")?.into()),
            "dispatch" if is_obliged => ("parcel", "case 1".into()),
            "deliver" => ("receipt", "signed".into()),
            "payout" if is_obliged => ("payment", message.get("funds")?.into()),
            _ => return None,
        };
        Some(message.with(parameter, value))
    })
}

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/tutorial.md")]
struct Tutorial;

#[cfg(doctest)]
#[doc = include_str!("../../docs/agents.md")]
struct Agents;

#[cfg(doctest)]
#[doc = include_str!("../../docs/hosts.md")]
struct Hosts;
