//! What each fuzz target does with its bytes.
//!
//! Each target has a function of its name here, and a few inputs to start from in `fuzz/seeds`. A
//! finding becomes a test when its bytes are added to those seeds.

mod agent_journal;
mod datagrams;
mod host;
mod node_journal;
mod owner;
mod packets;
mod reseal;
mod state;

use tosca::Rules;

pub use self::agent_journal::check_agent_journal;
pub use self::datagrams::check_datagrams;
pub use self::node_journal::check_node_journal;
pub use self::packets::check_packets;
pub use self::reseal::reseal;
use crate::Dice;
pub use crate::check::queries::survives_query as query;
use crate::check::readers::EXAMPLES;
pub use crate::check::readers::survives_log as log;
use crate::check::simulation::World;
pub use crate::check::syntax::survives_bspl as bspl;
use crate::check::{evaluator, syntax, synthesis, verifier};

/// An agent's journal. The raw bytes test the checksums, and the resealed ones what lies behind them.
pub fn journal(bytes: &[u8]) {
    _ = check_agent_journal(bytes);
    _ = check_agent_journal(&reseal(bytes));
}

/// A node's journal, likewise raw and resealed.
pub fn node_journal(bytes: &[u8]) {
    _ = check_node_journal(bytes);
    _ = check_node_journal(&reseal(bytes));
}

pub fn packets(bytes: &[u8]) {
    check_packets(bytes);
}

pub fn datagrams(bytes: &[u8]) {
    check_datagrams(bytes);
}

/// The bytes are tried as a whole table, and as the rows under a header that fits the examples.
pub fn csv(bytes: &[u8]) {
    log(bytes);
    log(&[b"time,message,order,price,item,funds,role,action\n", bytes].concat());
}

pub fn cupid(bytes: &[u8]) {
    for example in EXAMPLES.iter() {
        syntax::survives_cupid(bytes, &example.protocol);
    }
}

/// Valid protocols, commitments and histories, judged by the oracles.
pub fn generated(bytes: &[u8]) {
    let dice = &mut Dice::new(bytes);
    match dice.below(6) {
        0 => syntax::round_trips(dice),
        1 => _ = verifier::agrees_with_exhaustive_search(dice),
        2 => _ = synthesis::keeps_safety_and_liveness(dice),
        3 => _ = evaluator::agrees_in_any_order(dice),
        4 => _ = World::run(dice, Rules::Sound).map(|world| world.assert_aligned()),
        _ => _ = World::run(dice, Rules::Mutual).map(|world| world.assert_identical()),
    }
}

/// An error may quote its input, but must not pass on anything that could steer a terminal.
fn assert_inert(error: &impl ToString) {
    let text = error.to_string();
    assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
}
