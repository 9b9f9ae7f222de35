//! Commitments as a SQL script: a table per message and a view per lifecycle event.
//!
//! Each term is a view over the views of its operands, so the text grows with the commitments as
//! written, however they nest.

mod condition;
mod dialect;
mod missed;
mod names;
mod tables;
mod views;

use cupid_syntax::Commitments;
use tosca_source::{Error, Limits};

pub use dialect::Dialect;

const TIME: &str = "tosca_time";
const NOW: &str = "(SELECT now FROM tosca_clock)";

pub fn script(model: &Commitments, dialect: Dialect, limits: &Limits) -> Result<String, Error> {
    let tables = tables::tables(&model.vocabulary);
    names::check(model, &tables, dialect, limits)?;
    let mut script = tables::definitions(&model.vocabulary, &tables, dialect);
    script.push_str(&views::definitions(model, &tables, dialect)?);
    Ok(script)
}
