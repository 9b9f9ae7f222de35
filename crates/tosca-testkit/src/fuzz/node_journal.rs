//! Any bytes, as a node's journal.

use tosca::Error;

use super::assert_inert;
use super::host::Host;
use super::owner::Owner;

/// It is later than every deadline in the seeds.
const MUCH_LATER: i64 = 5_000_000;

/// A journal is refused with the error that is returned, or gives a node that can carry on.
pub fn check_node_journal(bytes: &[u8]) -> Result<(), Error> {
    let mut host = Host::open(Owner::of(bytes).node(), bytes).inspect_err(assert_inert)?;
    host.assert_reopens();

    host.node.advance(MUCH_LATER);
    host.node.forget_finished(MUCH_LATER);
    host.node.forget_idle(MUCH_LATER);
    host.handle_outputs();
    host.restart();
    Ok(())
}
