use std::path::PathBuf;

use clap::ValueEnum;
use serde::Serialize;
use tosca::{Audit, Auditor, Instance, Log, Misalignment, Remedy};

use crate::options::{Forwarding, LogOptions, RunFormat, Session};
use crate::outcome::{Failure, Status, report};
use crate::{files, json, progress, table};

/// Run every role over a log, and report breaches and misalignments
#[derive(clap::Args)]
#[command(after_help = r#"A line of the log looks like:
  {"time": 1, "role": "Seller", "action": "send", "message": "quote", "values": {"order": 7}}

Examples:
  tosca replay escrow.bspl escrow.cupid log.jsonl
  tosca replay escrow.bspl escrow.cupid log.jsonl --at 40 --format mermaid"#)]
pub(crate) struct Args {
    /// The protocol
    bspl: PathBuf,
    /// The commitments
    cupid: PathBuf,
    /// Who sent and received what, with each send before its receptions
    log: PathBuf,
    #[command(flatten)]
    reading: LogOptions,
    /// Have each message arrive as it is sent, for a log without receptions
    #[arg(long)]
    assume_delivery: bool,
    /// Which time a received message counts as having occurred at
    #[arg(long, value_enum, default_value = "sent")]
    clock: Clock,
    #[command(flatten)]
    forwarding: Forwarding,
    /// With `mermaid`, print the log as a sequence diagram
    #[arg(long, value_enum, default_value = "text", conflicts_with = "json")]
    format: RunFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum Clock {
    /// When its original sender sent it
    Sent,
    /// When the role learnt of it
    Observed,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Status, Failure> {
    let commitments = session.commitments(&args.cupid, Some(&args.bspl))?;
    let (log, at) = session.log(&args.log, &args.reading)?;
    let synthesis =
        args.forwarding.synthesizer(progress::verifier(None)).synthesize(&commitments)?;
    let auditor = Auditor::new().assume_delivery(args.assume_delivery).clock(match args.clock {
        Clock::Sent => tosca::Clock::Sent,
        Clock::Observed => tosca::Clock::Observed,
    });
    let audit = at.into_iter().fold(auditor, Auditor::at).audit(&synthesis, &log)?;
    session.warn(audit.warnings());
    report(audit.breach());
    files::print(&match args.format {
        _ if session.json => as_json(&audit),
        RunFormat::Text => as_text(&audit, &log),
        RunFormat::Mermaid => audit.to_mermaid(),
    })?;
    Ok(Status::failing_if(audit.breach().is_some() || audit.misalignments().len() > 0))
}

fn instances(audit: &Audit) -> impl Iterator<Item = (Option<&str>, &Instance)> {
    audit
        .views()
        .iter()
        .flat_map(|view| view.instances().iter().map(|instance| (Some(view.role()), instance)))
}

fn as_text(audit: &Audit, log: &Log) -> String {
    let breach = audit
        .breach()
        .and_then(tosca::Diagnostic::line)
        .map(|line| format!("Line {line} breaks the protocol. Before it:\n\n"));
    let mut text = breach.unwrap_or_default() + &table::states(instances(audit), log);
    text += &format!(
        "\n{} at {}{}\n",
        if audit.misalignments().len() == 0 { "Aligned" } else { "Misaligned" },
        log.show_time(audit.time()),
        if audit.misalignments().len() == 0 { "." } else { ":" }
    );
    for (found, remedies) in audit.misalignments() {
        text += &format!(
            "  {}({}) is {} for {}, but not for {}\n",
            found.commitment(),
            found.key(),
            found.state(),
            found.aware(),
            found.unaware()
        );
        text.extend(remedies.iter().enumerate().map(|(i, remedy)| {
            format!("    {} {remedy}\n", if i == 0 { "it ends when" } else { "and" })
        }));
        if remedies.is_empty() {
            text += "    no forward or delivery would end it, under these rules and this clock\n";
        }
    }
    text
}

#[derive(Serialize)]
struct Json<'a> {
    at: i64,
    breach: Option<JsonBreach<'a>>,
    aligned: bool,
    states: Vec<json::Instance<'a>>,
    misalignments: Vec<JsonMisalignment<'a>>,
}

#[derive(Serialize)]
struct JsonBreach<'a> {
    line: Option<usize>,
    cause: &'a str,
}

#[derive(Serialize)]
struct JsonMisalignment<'a> {
    commitment: &'a str,
    key: json::Key<'a>,
    state: &'static str,
    time: i64,
    aware: &'a str,
    unaware: &'a str,
    remedies: Vec<JsonRemedy<'a>>,
}

#[derive(Serialize)]
struct JsonRemedy<'a> {
    action: &'static str,
    name: &'a str,
    message: &'a str,
    key: json::Key<'a>,
    from: &'a str,
    to: &'a str,
}

fn as_json<'a>(audit: &'a Audit) -> String {
    let remedy = |remedy: &'a Remedy| JsonRemedy {
        action: if remedy.is_in_transit() { "deliver" } else { "forward" },
        name: remedy.message(),
        message: remedy.original(),
        key: json::Key(remedy.key()),
        from: remedy.sender(),
        to: remedy.recipient(),
    };
    let misalignment = |(found, remedies): (&'a Misalignment, &'a [Remedy])| JsonMisalignment {
        commitment: found.commitment(),
        key: json::Key(found.key()),
        state: found.state().name(),
        time: found.time(),
        aware: found.aware(),
        unaware: found.unaware(),
        remedies: remedies.iter().map(remedy).collect(),
    };
    json::line(&Json {
        at: audit.time(),
        breach: audit
            .breach()
            .map(|breach| JsonBreach { line: breach.line(), cause: breach.message() }),
        aligned: audit.misalignments().len() == 0,
        states: instances(audit)
            .map(|(role, instance)| json::Instance::new(role, instance))
            .collect(),
        misalignments: audit.misalignments().map(misalignment).collect(),
    })
}
