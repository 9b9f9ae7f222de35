//! What each fuzz target does with its bytes.

use tosca::Rules;

use crate::Dice;
pub use crate::check::network::{
    survives_node_journal as node_journal, survives_packets as packets,
};
pub use crate::check::queries::survives_query as query;
use crate::check::readers::EXAMPLES;
pub use crate::check::readers::{
    survives_datagrams as datagrams, survives_journal as journal, survives_log as log,
};
use crate::check::simulation::World;
pub use crate::check::syntax::survives_bspl as bspl;
use crate::check::{evaluator, syntax, synthesis, verifier};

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
