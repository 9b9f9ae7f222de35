use std::path::{Path, PathBuf};

use crate::options::Session;
use crate::outcome::{Failure, Status, settle};
use crate::{files, json};

/// Rewrite BSPL or Cupid files in the standard layout, keeping their comments
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tosca fmt escrow.bspl escrow.cupid
  tosca fmt --check protocols/*.bspl
  tosca fmt - < escrow.bspl")]
pub(crate) struct Args {
    /// The files, each replaced whole or not at all
    #[arg(required = true)]
    file: Vec<PathBuf>,
    /// Change nothing, and exit 1 if a file would change
    #[arg(long)]
    check: bool,
}

pub(crate) fn run(args: &Args, session: &Session) -> Status {
    args.file
        .iter()
        .map(|path| settle(format(path, args.check, session)))
        .fold(Status::Holds, Status::max)
}

fn format(path: &Path, check: bool, session: &Session) -> Result<Status, Failure> {
    let input = session.read(path)?;
    let formatted = session.reader.format(&input.name, &input.bytes)?;
    let differs = formatted.as_bytes() != input.bytes;
    if files::is_standard(path) && !check && !session.json
        || differs && !check && !files::is_standard(path)
    {
        files::write(path, &formatted)?;
    }
    if session.json {
        let text = files::is_standard(path).then_some(&formatted);
        files::print(&json::line(
            &serde_json::json!({ "file": input.name, "differs": differs, "text": text }),
        ))?;
    } else if check && differs {
        files::print(&format!("{} is not formatted\n", input.name.escape_debug()))?;
    }
    Ok(Status::failing_if(check && differs))
}
