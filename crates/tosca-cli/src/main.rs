//! The `tosca` command. It reads files, calls the library, prints, and picks an exit code.

mod commands;
mod files;
mod findings;
mod json;
mod options;
mod outcome;
mod progress;
mod table;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use commands::{check, fmt, graph, query, replay, sql, states, synth};

use options::Session;
use outcome::{Failure, Status};

const AFTER_HELP: &str = "\
Examples:
  tosca synth escrow.bspl escrow.cupid           add the forwards that the commitments need
  tosca check escrow.bspl                        decide safety and liveness
  tosca query escrow.bspl 'deposit . ship'       ask what runs can do
  tosca states escrow.cupid events.jsonl --bspl escrow.bspl
  tosca replay escrow.bspl escrow.cupid log.jsonl

Exit codes:
  0  done, and every property asked about holds
  1  a property fails, or a warning is denied
  2  bad input or usage
  3  undecided: a search reached its budget

A file named `-` is standard input.";

/// Keeps agents in agreement about their commitments (Cupid) over a protocol (BSPL).
#[derive(Parser)]
#[command(name = "tosca", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: options::Common,
}

#[derive(Subcommand)]
enum Command {
    Synth(synth::Args),
    Check(check::Args),
    Query(query::Args),
    States(states::Args),
    Replay(replay::Args),
    Sql(sql::Args),
    Fmt(fmt::Args),
    Graph(graph::Args),
}

fn main() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    outcome::settle(common.session().and_then(|session| run(command, &session))).into()
}

fn run(command: Command, session: &Session) -> Result<Status, Failure> {
    let status = match command {
        Command::Synth(args) => synth::run(&args, session)?,
        Command::Check(args) => check::run(&args, session),
        Command::Query(args) => query::run(&args, session)?,
        Command::States(args) => states::run(&args, session)?,
        Command::Replay(args) => replay::run(&args, session)?,
        Command::Sql(args) => sql::run(&args, session)?,
        Command::Fmt(args) => fmt::run(&args, session),
        Command::Graph(args) => graph::run(&args, session)?,
    };
    Ok(status.max(session.denial()))
}
