use std::collections::BTreeMap;
use std::path::PathBuf;

use tosca::{Commitments, Instance, Log, Obligation, State};

use crate::options::{LogOptions, Session};
use crate::outcome::{Failure, Status};
use crate::{files, json, progress, table};

/// Show what one observer infers about commitments from a list of events
#[derive(clap::Args)]
#[command(after_help = r#"An event is a line like:
  {"time": 1, "message": "quote", "values": {"order": 7, "price": 30}}

Examples:
  tosca states escrow.cupid events.jsonl --bspl escrow.bspl
  tosca states with-schema.cupid events.jsonl --at 2031-05-01T12:00:00Z
  tosca states with-schema.cupid export.csv --column message=Activity --zone UTC --summary"#)]
pub(crate) struct Args {
    /// The commitments
    cupid: PathBuf,
    /// The events as JSON or CSV, in any order
    events: PathBuf,
    /// The protocol, unless the commitments have a `schema` block
    #[arg(long, value_name = "FILE")]
    bspl: Option<PathBuf>,
    #[command(flatten)]
    log: LogOptions,
    /// Count the lifecycle events of each commitment, instead of listing its instances
    #[arg(long)]
    summary: bool,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Status, Failure> {
    let commitments = session.commitments(&args.cupid, args.bspl.as_deref())?;
    let (log, at) = session.log(&args.events, &args.log)?;
    let (tracker, warnings) =
        log.track_with_warnings(&commitments, at, progress::counter("reading", "events"))?;
    session.warn(&warnings);
    let instances = tracker.instances();
    files::print(&match (args.summary, session.json) {
        (true, true) => counts(&commitments, &instances)
            .into_iter()
            .map(|(name, counts)| json::summary(name, counts))
            .collect(),
        (true, false) => table::counts(&counts(&commitments, &instances)),
        (false, true) => instances
            .iter()
            .map(|instance| json::line(&json::Instance::new(None, instance)))
            .collect(),
        (false, false) => {
            table::states(instances.iter().map(|instance| (None, instance)), &log)
                + &outstanding(&tracker.obligations(), &log)
        }
    })?;
    Ok(Status::Holds)
}

/// For each commitment, how many instances have each state.
fn counts<'c>(commitments: &'c Commitments, instances: &[Instance]) -> Vec<(&'c str, [usize; 5])> {
    let mut counts: BTreeMap<_, _> =
        commitments.names().map(|name| (name, [0; State::ALL.len()])).collect();
    for instance in instances {
        if let Some(counts) = counts.get_mut(instance.commitment()) {
            for (state, _) in instance.states() {
                counts[state as usize] += 1;
            }
        }
    }
    commitments.names().map(|name| (name, counts[name])).collect()
}

fn outstanding(obligations: &[Obligation], log: &Log) -> String {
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
