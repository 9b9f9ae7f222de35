//! The library's equivalent of `tosca synth escrow.bspl escrow.cupid`.

use tosca::{Commitments, Protocol};

fn main() -> Result<(), tosca::Error> {
    let protocol = Protocol::parse(include_str!("escrow.bspl"))?;
    let commitments = Commitments::parse(include_str!("escrow.cupid"), &protocol)?;
    print!("{}", tosca::synthesize(&commitments)?);
    Ok(())
}
