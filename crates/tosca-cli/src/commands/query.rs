use std::path::PathBuf;

use serde::Serialize;
use tosca::Answer;

use crate::findings::indented;
use crate::options::{RunFormat, Session};
use crate::outcome::{Failure, Status, report};
use crate::{files, json, progress};

/// Ask whether some finished run, or every one, has certain events in a certain order
#[derive(clap::Args)]
#[command(after_help = "Queries, loosest first:
  a or b     a and b     a . b (a strictly before b)     no a     (a)
  NAME (a message, or a parameter)     ROLE:NAME     PROTOCOL/MESSAGE

Examples:
  tosca query shop.bspl 'pay . ship'
  tosca query shop.bspl 'ship or no pay' --expect all")]
pub(crate) struct Args {
    /// The protocol
    bspl: PathBuf,
    /// The question
    #[arg(allow_hyphen_values = true)]
    query: String,
    /// Exit 1 unless it is true of so many runs
    #[arg(long, value_enum)]
    expect: Option<Expectation>,
    /// The most states that the search may visit [default: 20000000]
    #[arg(long, value_name = "STATES")]
    budget: Option<u64>,
    /// With `mermaid`, print one run as a sequence diagram, and the answer on standard error
    #[arg(long, value_enum, default_value = "text", conflicts_with = "json")]
    format: RunFormat,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Expectation {
    Some,
    All,
    None,
}

#[derive(Serialize)]
struct Json<'a> {
    protocol: &'a str,
    query: &'a str,
    some: Option<bool>,
    all: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    example: Option<Vec<json::Event<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    counterexample: Option<Vec<json::Event<'a>>>,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Status, Failure> {
    let protocol = session.protocol(&args.bspl)?;
    let query = session.reader.query("<query>", &args.query, &protocol)?;
    session.warn(query.warnings());
    let answer = progress::verifier(args.budget).answer(&query);
    let verdict = format!("{}: {}\n", protocol.name(), verdict(&answer));
    match args.format {
        _ if session.json => files::print(&json::line(&Json {
            protocol: protocol.name(),
            query: &args.query,
            some: answer.some(),
            all: answer.all(),
            example: answer.example().map(|run| json::events(run.steps())),
            counterexample: answer.counterexample().map(|run| json::events(run.steps())),
        }))?,
        RunFormat::Text => {
            let mut text = verdict;
            text.extend(
                answer.example().map(|run| format!("\nIt is true of this run:\n{}", indented(run))),
            );
            text.extend(
                answer
                    .counterexample()
                    .map(|run| format!("\nIt is false of this run:\n{}", indented(run))),
            );
            files::print(&text)?;
        }
        RunFormat::Mermaid => {
            report([verdict.trim_end()]);
            let wanted = if args.expect == Some(Expectation::All) {
                answer.counterexample()
            } else {
                answer.example()
            };
            let run = wanted.or(answer.example()).or(answer.counterexample());
            files::print(&run.map_or(String::new(), tosca::Run::to_mermaid))?;
        }
    }
    let is_met = match args.expect {
        Some(Expectation::Some) => answer.some(),
        Some(Expectation::All) => answer.all(),
        Some(Expectation::None) => answer.some().map(|some| !some),
        None => answer.some().and(answer.all()).map(|_| true),
    };
    Ok(is_met.map_or(Status::Undecided, |is_met| Status::failing_if(!is_met)))
}

fn verdict(answer: &Answer) -> String {
    let verdict = match (answer.some(), answer.all()) {
        (_, Some(true)) => "true of every finished run",
        (Some(false), _) => "true of no finished run",
        (Some(true), Some(false)) => "true of some finished runs, but not of all",
        (Some(true), None) => "true of some finished run, and undecided of all",
        (None, _) => "undecided",
    };
    answer
        .stop()
        .map_or(verdict.to_owned(), |stop| format!("{verdict}\n  {stop}; raise it with --budget"))
}
