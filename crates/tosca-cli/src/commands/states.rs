use std::path::PathBuf;

use tosca::{Log, Obligation};

use crate::options::Session;
use crate::outcome::{Failure, Status};
use crate::{files, json, table};

/// Show what one observer infers about commitments from a list of events
#[derive(clap::Args)]
#[command(after_help = r#"An event is a line like:
  {"time": 1, "message": "quote", "values": {"order": 7, "price": 30}}

Examples:
  tosca states escrow.cupid events.jsonl --bspl escrow.bspl
  tosca states with-schema.cupid events.jsonl --at 2031-05-01T12:00:00Z"#)]
pub(crate) struct Args {
    /// The commitments
    cupid: PathBuf,
    /// The events, in any order
    events: PathBuf,
    /// The protocol, unless the commitments have a `schema` block
    #[arg(long, value_name = "FILE")]
    bspl: Option<PathBuf>,
    /// The present, in ticks or as an RFC 3339 date [default: the last event's time]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    at: Option<String>,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Status, Failure> {
    let commitments = session.commitments(&args.cupid, args.bspl.as_deref())?;
    let log = session.log(&args.events)?;
    let tracker = log.track(&commitments, session.time(args.at.as_deref())?)?;
    let instances = tracker.instances();
    files::print(&match session.json {
        true => instances
            .iter()
            .map(|instance| json::line(&json::Instance::new(None, instance)))
            .collect(),
        false => {
            table::states(instances.iter().map(|instance| (None, instance)), &log)
                + &summary(&tracker.obligations(), &log)
        }
    })?;
    Ok(Status::Holds)
}

fn summary(obligations: &[Obligation], log: &Log) -> String {
    let line = |owed: &Obligation| {
        let when = owed.deadline().map_or(String::new(), |time| {
            format!(
                ", {} {}",
                if owed.is_violated() { "violated at" } else { "before" },
                log.show_time(time)
            )
        });
        format!(
            "  {} owes {} {}{when} ({}, {})\n",
            owed.debtor(),
            owed.creditor(),
            owed.owed(),
            owed.commitment(),
            owed.key()
        )
    };
    if obligations.is_empty() {
        String::new()
    } else {
        format!("\nOutstanding:\n{}", String::from_iter(obligations.iter().map(line)))
    }
}
