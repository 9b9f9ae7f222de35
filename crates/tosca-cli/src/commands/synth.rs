use std::path::PathBuf;

use serde::Serialize;
use tosca::Synthesis;

use crate::findings;
use crate::options::{Forwarding, Session};
use crate::outcome::{Failure, Status, report};
use crate::{files, json, progress};

/// Add the forwards that commitments need, keeping the protocol safe and live
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tosca synth escrow.bspl escrow.cupid
  tosca synth escrow.bspl escrow.cupid --explain --flat -o aligned.bspl")]
pub(crate) struct Args {
    /// The protocol
    bspl: PathBuf,
    /// The commitments
    cupid: PathBuf,
    #[command(flatten)]
    forwarding: Forwarding,
    /// Print one protocol without references
    #[arg(long)]
    flat: bool,
    /// Show, in comments, how each forward is derived and why any is sealed
    #[arg(long)]
    explain: bool,
    /// Leave every forward plain and every identifier `opt`
    #[arg(long)]
    no_verify: bool,
    /// The most states that a search may visit [default: 20000000]
    #[arg(long, value_name = "STATES")]
    budget: Option<u64>,
    /// Write to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Serialize)]
struct Json<'a> {
    protocol: &'a str,
    bspl: String,
    forwards: Vec<json::Forward<'a>>,
    safe: Option<bool>,
    live: Option<bool>,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Status, Failure> {
    let commitments = session.commitments(&args.cupid, Some(&args.bspl))?;
    let synthesizer = args.forwarding.synthesizer(progress::verifier(args.budget));
    let synthesis = synthesizer.flat(args.flat).verify(!args.no_verify).synthesize(&commitments)?;
    session.warn(synthesis.warnings());
    report(synthesis.report().into_iter().flat_map(findings::failures).map(|(fault, run)| {
        format!("The input is {fault}:\n{}", findings::indented(run).trim_end())
    }));
    let text = if session.json {
        as_json(&synthesis, args.explain)
    } else {
        as_bspl(&synthesis, args.explain)
    };
    args.output.as_ref().map_or_else(|| files::print(&text), |path| files::write(path, &text))?;
    Ok(synthesis.report().map_or(Status::Holds, Status::of))
}

fn as_json(synthesis: &Synthesis, explain: bool) -> String {
    json::line(&Json {
        protocol: synthesis.name(),
        bspl: synthesis.to_string(),
        forwards: synthesis
            .forwards()
            .map(|forward| json::Forward::new(forward, explain))
            .collect(),
        safe: synthesis.report().and_then(|report| json::verdict(report.safe())),
        live: synthesis.report().and_then(|report| json::verdict(report.live())),
    })
}

fn as_bspl(synthesis: &Synthesis, explain: bool) -> String {
    if !explain {
        return synthesis.to_string();
    }
    let legend = match synthesis.forwards().len() {
        0 => "The protocol already aligns these commitments.",
        _ => "al(a, X, b) means that if a infers X, b must be able to learn of it.",
    };
    let paragraphs = [legend.to_owned()]
        .into_iter()
        .chain(synthesis.forwards().map(|forward| forward.explain()));
    let comments = paragraphs.map(|paragraph| {
        String::from_iter(paragraph.lines().map(|line| format!("// {line}\n"))) + "\n"
    });
    comments.chain([synthesis.to_string()]).collect()
}
