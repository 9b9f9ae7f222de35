//! Commitments as a SQL script: a table for each message and a view for each lifecycle event.
//!
//! The views are printed from the plan, one for each relation, so they mean what the engine does.
//!
//! This crate is internal to `tosca` and promises nothing. Depend on `tosca` instead.

mod condition;
mod dialect;
mod kinds;
mod limits;
mod names;
mod query;
mod script;
mod setup;
mod tables;
mod views;

use std::sync::Arc;

use cupid_plan::Plan;
use cupid_syntax::Commitments;
use tosca_source::{Error, Limits};

use dialect::Dialect;
use kinds::Kind;
use setup::Setup;

const TIME: &str = "tosca_time";
const NOW: &str = "(SELECT now FROM tosca_clock)";

/// `tags` has the type tags of each attribute, or is empty if there is no protocol.
pub fn script(
    model: &Commitments,
    plan: &Plan,
    tags: &[&[Arc<str>]],
    dialect: tosca_types::Dialect,
    limits: &Limits,
) -> Result<String, Error> {
    let dialect =
        if dialect == tosca_types::Dialect::Sqlite { Dialect::Sqlite } else { Dialect::Postgres };
    let vocabulary = &model.vocabulary;
    let tables = tables::tables(vocabulary);
    names::check(model, &tables, dialect, limits)?;
    limits::check_model(model, &tables)?;
    let mut kinds: Vec<_> = tags.iter().map(|tags| Kind::of(tags)).collect();
    kinds.resize(vocabulary.attributes.len(), Kind::Any);
    let views = views::definitions(model, plan, &tables, &kinds, dialect)?;
    let joined = tables::joined(vocabulary, plan);
    Ok(Setup { vocabulary, tables: &tables, kinds: &kinds, joined: &joined, dialect }
        .script(&views))
}
