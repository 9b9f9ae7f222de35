use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use tosca::{Review, Synthesis};

use crate::files::{self, Input};
use crate::findings::{Checked, failures, indented};
use crate::options::{Forwarding, RunFormat, Session};
use crate::outcome::{Failure, Status, report, settle};
use crate::{json, progress};

/// Decide whether protocols are safe and live
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tosca check protocols/*.bspl
  tosca check escrow.bspl --commitments escrow.cupid
  tosca check race.bspl --format mermaid")]
pub(crate) struct Args {
    /// The files, each checked on its own: BSPL, or Cupid with a `schema` block
    #[arg(required = true)]
    bspl: Vec<PathBuf>,
    /// Also list the forwards that the top-level protocol lacks for these commitments, and judge whether they can be kept
    #[arg(long, value_name = "CUPID")]
    commitments: Option<PathBuf>,
    #[command(flatten)]
    forwarding: Forwarding,
    /// The most states that a search may visit [default: 20000000]
    #[arg(long, value_name = "STATES")]
    budget: Option<u64>,
    /// Decide safety with up to this many bindings of each sub-key, such as lines of an order
    #[arg(long, value_name = "N")]
    instances: Option<NonZeroUsize>,
    /// With `mermaid`, print the first bad run as a sequence diagram, and verdicts on standard error
    #[arg(long, value_enum, default_value = "text", conflicts_with = "json")]
    format: RunFormat,
}

pub(crate) fn run(args: &Args, session: &Session) -> Status {
    settle(args.commitments.as_deref().map(|path| session.read(path)).transpose().map(|cupid| {
        let each =
            args.bspl.iter().map(|path| settle(check_file(path, cupid.as_ref(), args, session)));
        each.fold(Status::Holds, Status::max)
    }))
}

fn check_file(
    path: &Path,
    cupid: Option<&Input>,
    args: &Args,
    session: &Session,
) -> Result<Status, Failure> {
    let Input { name: file, bytes } = session.read(path)?;
    let mut verifier = progress::verifier(args.budget);
    if let Some(count) = args.instances {
        verifier = verifier.instances(count.get());
    }
    let protocols = match session.reader.protocols(&file, &bytes) {
        Ok(protocols) => protocols,
        Err(error) if cupid.is_none() && error.diagnostics()[0].code() == "wrong-language" => {
            return check_commitments(&file, &bytes, error, session);
        }
        Err(error) => return Err(error.into()),
    };
    let synthesize = |cupid: &Input| {
        let top = session.reader.protocol(&file, &bytes)?;
        let commitments = session.reader.commitments(&cupid.name, &cupid.bytes, &top)?;
        session.warn(commitments.warnings());
        args.forwarding
            .synthesizer(verifier.clone())
            .synthesize(&commitments)
            .map(|synthesis| (top, synthesis))
    };
    let aligned = cupid.map(synthesize).transpose()?;
    let mut status = Status::Holds;
    for protocol in &protocols {
        let synthesis = aligned
            .as_ref()
            .filter(|(top, _)| top.name() == protocol.name())
            .map(|(_, synthesis)| synthesis);
        let found = verifier.check(protocol);
        let about_commitments = synthesis
            .into_iter()
            .flat_map(Synthesis::warnings)
            .filter(|warning| !["faulty-input", "undecided"].contains(&warning.code()));
        session.warn(protocol.warnings().iter().chain(found.warnings()).chain(about_commitments));
        let review = synthesis.map(|synthesis| verifier.review(synthesis));
        session.warn(review.iter().flat_map(Review::warnings));
        report(
            found
                .unsafe_instances()
                .map(|run| format!("With two instances:\n{}", indented(run).trim_end())),
        );
        let checked = Checked {
            file: &file,
            protocol,
            report: &found,
            judgments: review.as_ref().map(Review::judgments),
            missing: synthesis.map(|synthesis| synthesis.forwards().collect()),
        };
        match args.format {
            _ if session.json => files::print(&checked.json())?,
            RunFormat::Text => files::print(&checked.text())?,
            RunFormat::Mermaid => {
                report([checked.text().trim_end()]);
                let faults = failures(&found).map(|(_, run)| run.to_mermaid());
                let mut diagrams = faults.chain(checked.traps().map(|(_, run)| run.to_mermaid()));
                // Mermaid reads one diagram from a document, so only the first is printed.
                if !session.has_drawn.get()
                    && let Some(diagram) = diagrams.next()
                {
                    session.has_drawn.set(true);
                    files::print(&diagram)?;
                }
            }
        }
        status = status
            .max(Status::of(&found))
            .max(Status::failing_if(checked.missing.is_some_and(|missing| !missing.is_empty())));
    }
    Ok(status)
}

/// Commitments can be checked alone only if they have a `schema` block. Without one, the file was
/// probably given by mistake, as `not_bspl` says.
fn check_commitments(
    file: &str,
    bytes: &[u8],
    not_bspl: tosca::Error,
    session: &Session,
) -> Result<Status, Failure> {
    let is_mistake =
        |error: &tosca::Error| matches!(error.diagnostics()[0].code(), "schema" | "wrong-language");
    let commitments = session
        .reader
        .commitments_with_schema(file, bytes)
        .map_err(|error| if is_mistake(&error) { not_bspl } else { error })?;
    session.warn(commitments.warnings().iter().chain(&commitments.check()));
    let names: Vec<_> = commitments.names().collect();
    files::print(&if session.json {
        json::line(
            &serde_json::json!({ "file": file, "commitments": Vec::from_iter(names.iter().map(|name| serde_json::json!({ "commitment": name }))) }),
        )
    } else {
        format!("{}: {} can be tracked\n", file.escape_debug(), names.join(", "))
    })?;
    Ok(Status::Holds)
}
