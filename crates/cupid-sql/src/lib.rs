//! Commitments as a SQL script: a table for each message and a view for each lifecycle event.
//!
//! The views are printed from the plan, one for each relation, so they mean what the engine does.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod condition;
mod dialect;
mod names;
mod query;
mod tables;
mod views;

use cupid_plan::Plan;
use cupid_syntax::{Commitments, Term};
use tosca_source::{Code, Error, Limits, Problem, Set};

use dialect::Dialect;

const TIME: &str = "tosca_time";
const NOW: &str = "(SELECT now FROM tosca_clock)";

/// Each operand of an `and` or an `except` nests one view in another, and an engine expands them all.
const MOST_OPERANDS: usize = 60;

pub fn script(
    model: &Commitments,
    plan: &Plan,
    dialect: tosca_types::Dialect,
    limits: &Limits,
) -> Result<String, Error> {
    let dialect =
        if dialect == tosca_types::Dialect::Sqlite { Dialect::Sqlite } else { Dialect::Postgres };
    let tables = tables::tables(&model.vocabulary);
    names::check(model, &tables, dialect, limits)?;
    check_operands(model)?;
    let mut script = tables::definitions(&model.vocabulary, &tables, dialect);
    script.push_str(&views::definitions(model, plan, &tables, dialect)?);
    Ok(script)
}

fn check_operands(model: &Commitments) -> Result<(), Error> {
    for term in &model.terms {
        let Term::Chain(_, operands) = term else { continue };
        let count = Set::from_iter(operands).len();
        if count > MOST_OPERANDS {
            let message =
                format!("a formula has {count} operands in a row, and SQL allows {MOST_OPERANDS}");
            return Err(Problem::error(Code::Limit, message)
                .help("group them with parentheses")
                .into());
        }
    }
    Ok(())
}
