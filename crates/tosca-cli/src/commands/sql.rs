use std::path::PathBuf;

use clap::ValueEnum;

use crate::options::Session;
use crate::outcome::{Failure, Status};
use crate::{files, json};

/// Print SQL with a table per message and a view per lifecycle event
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tosca sql escrow.cupid --bspl escrow.bspl --dialect sqlite | sqlite3 escrow.db
  tosca sql with-schema.cupid --dialect postgres | psql")]
pub(crate) struct Args {
    /// The commitments
    cupid: PathBuf,
    /// The protocol, unless the commitments have a `schema` block
    #[arg(long, value_name = "FILE")]
    bspl: Option<PathBuf>,
    /// The database engine
    #[arg(long, value_enum)]
    dialect: Dialect,
}

#[derive(Clone, Copy, ValueEnum)]
enum Dialect {
    Sqlite,
    #[value(alias = "postgresql")]
    Postgres,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Status, Failure> {
    let script =
        session.commitments(&args.cupid, args.bspl.as_deref())?.to_sql(match args.dialect {
            Dialect::Sqlite => tosca::Dialect::Sqlite,
            Dialect::Postgres => tosca::Dialect::Postgres,
        })?;
    files::print(&if session.json {
        json::line(&serde_json::json!({ "sql": script }))
    } else {
        script
    })?;
    Ok(Status::Holds)
}
