//! Any bytes, as the traffic of an agent among Kiko's.
//!
//! The first line names the [`Owner`]. Each other line is a datagram of the system `shop`, or one
//! message in tosca's own JSON.

use tosca::{Agent, Kiko, Message, Output, Receipt, json};

use super::assert_inert;
use super::owner::Owner;
use super::state::State;

/// Each message is taken in or changes nothing, and the agent's journal reopens to the state that it
/// has. Returns how many messages came in datagrams, and were news from a peer.
pub fn check_datagrams(bytes: &[u8]) -> usize {
    let owner = Owner::of(bytes);
    let kiko = Kiko::new(&owner.synthesis, "shop");
    let (mut agent, _) = owner.agent().open("").unwrap();
    let mut news = 0;
    for (now, line) in (100..).zip(bytes.split(|&byte| byte == b'\n')) {
        match kiko.decode(line) {
            Ok(messages) => {
                for message in messages {
                    news += usize::from(take(&mut agent, now, &message));
                }
            }
            Err(error) => assert_inert(&error),
        }
        if let Ok(message) = json::decode(line) {
            assert_eq!(json::decode(json::encode(&message)).unwrap(), message);
            take(&mut agent, now, &message);
        }
    }
    let journal = handle_outputs(&mut agent, &kiko);
    let (reopened, _) = owner.agent().open(journal).unwrap();
    State::of_agent(&agent).assert_kept(&State::of_agent(&reopened), "the journal");
    news
}

/// Receives a message or else sends it, so that the agent also has a history of its own. Says whether
/// it was news from a peer.
fn take(agent: &mut Agent, now: i64, message: &Message) -> bool {
    let before = agent.provenance();
    match agent.receive(now, message) {
        Ok(receipt) => return receipt == Receipt::New,
        Err(rejection) => assert_inert(&rejection),
    }
    if let Err(rejection) = agent.send(now, message) {
        assert_inert(&rejection);
        assert_eq!(agent.provenance(), before, "a refusal changed the history");
    }
    false
}

/// Returns the journal, and checks that each transmission survives being put in a datagram.
fn handle_outputs(agent: &mut Agent, kiko: &Kiko) -> String {
    let mut journal = String::new();
    while let Some(output) = agent.next_output() {
        match output {
            Output::Journal(text) => journal += &text,
            Output::Transmit { message, .. } => {
                let copies = kiko.decode(&kiko.encode(&message).unwrap()).unwrap();
                assert_eq!(copies.len(), 1);
                assert_eq!(copies[0].to_string(), message.to_string());
                assert_eq!(copies[0].stamp(), message.stamp());
            }
            _ => {}
        }
    }
    journal
}
