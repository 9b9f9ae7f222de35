use std::path::PathBuf;

use clap::ValueEnum;
use tosca::GraphFormat;

use crate::options::{Forwarding, Session};
use crate::outcome::{Failure, Status};
use crate::{files, json, progress};

/// Draw which messages enable, disable and conflict with which
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tosca graph escrow.bspl --format dot | dot -Tsvg > escrow.svg
  tosca graph escrow.bspl --commitments escrow.cupid --format mermaid")]
pub(crate) struct Args {
    /// The protocol
    bspl: PathBuf,
    /// Also draw the forwards that these commitments need
    #[arg(long, value_name = "CUPID")]
    commitments: Option<PathBuf>,
    #[command(flatten)]
    forwarding: Forwarding,
    /// The language to draw in
    #[arg(long, value_enum, default_value = "dot")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Dot,
    Mermaid,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Status, Failure> {
    let format = match args.format {
        Format::Dot => GraphFormat::Dot,
        Format::Mermaid => GraphFormat::Mermaid,
    };
    let graph = match &args.commitments {
        None => session.protocol(&args.bspl)?.graph(format)?,
        Some(cupid) => {
            let synthesizer = args.forwarding.synthesizer(progress::verifier(None));
            synthesizer.synthesize(&session.commitments(cupid, Some(&args.bspl))?)?.graph(format)?
        }
    };
    files::print(&if session.json {
        json::line(&serde_json::json!({ "graph": graph }))
    } else {
        graph
    })?;
    Ok(Status::Holds)
}
