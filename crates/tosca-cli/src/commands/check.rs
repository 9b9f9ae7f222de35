use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::Serialize;
use tosca::{
    Counterexample, Forward, Judgment, Protocol, Report, Review, Run, Stop, Synthesis, Verdict,
};

use crate::files::{self, Input};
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

/// Each counterexample, after the word for its fault.
pub(crate) fn failures(report: &Report) -> impl Iterator<Item = (&'static str, &Counterexample)> {
    let verdicts = [("unsafe", report.safe()), ("stuck", report.live())].into_iter();
    verdicts.filter_map(
        |(fault, verdict)| {
            if let Verdict::Fails(run) = verdict { Some((fault, run)) } else { None }
        },
    )
}

pub(crate) fn indented(run: &impl std::fmt::Display) -> String {
    run.to_string().lines().map(|line| format!("  {line}\n")).collect()
}

struct Checked<'a> {
    file: &'a str,
    protocol: &'a Protocol,
    report: &'a Report,
    missing: Option<Vec<Forward<'a>>>,
    judgments: Option<&'a [Judgment]>,
}

#[derive(Serialize)]
struct Json<'a> {
    file: &'a str,
    protocol: &'a str,
    safe: Option<bool>,
    live: Option<bool>,
    counterexamples: Vec<JsonRun<'a>>,
    never_sent: Vec<&'a str>,
    always_sent: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    budget: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    missing_forwards: Option<Vec<json::Forward<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    commitments: Option<Vec<JsonJudgment<'a>>>,
}

#[derive(Serialize)]
struct JsonJudgment<'a> {
    commitment: &'a str,
    can_discharge: Option<bool>,
    has_trap: Option<bool>,
    beyond_debtor: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trap: Option<Vec<json::Event<'a>>>,
}

#[derive(Serialize)]
struct JsonRun<'a> {
    property: &'static str,
    parameters: Vec<&'a str>,
    events: Vec<json::Event<'a>>,
}

impl<'a> Checked<'a> {
    fn traps(&self) -> impl Iterator<Item = (&'a str, &'a Run)> {
        let judgments = self.judgments.into_iter().flatten();
        judgments.filter_map(|judgment| Some((judgment.commitment(), judgment.trap()?)))
    }

    fn stop(&self) -> Option<Stop> {
        [self.report.safe(), self.report.live()].into_iter().find_map(|verdict| {
            if let Verdict::Undecided(stop) = verdict { Some(*stop) } else { None }
        })
    }

    fn text(&self) -> String {
        let word = |verdict, [holds, fails, undecided]: [&'static str; 3]| {
            json::verdict(verdict).map_or(undecided, |yes| if yes { holds } else { fails })
        };
        let safe = word(self.report.safe(), ["safe", "unsafe", "of undecided safety"]);
        let live = word(self.report.live(), ["live", "stuck", "of undecided liveness"]);
        let mut text = format!(
            "{}: {} is {safe} and {live}\n",
            self.file.escape_debug(),
            self.protocol.name()
        );
        text.extend(self.stop().map(|stop| format!("  {stop}; raise it with --budget\n")));
        text.extend(
            failures(self.report)
                .map(|(fault, run)| format!("\nThis run is {fault}:\n{}", indented(run))),
        );
        match self.missing.as_deref() {
            None => {}
            Some([]) => text += "It aligns its commitments.\n",
            Some(missing) => {
                text += "\nIt does not align its commitments:\n";
                text.extend(missing.iter().map(lack));
            }
        }
        for (commitment, run) in self.traps() {
            text += &format!(
                "\nIn this run {commitment} detaches, and cannot be discharged:\n{}",
                indented(run)
            );
        }
        text
    }

    fn json(&self) -> String {
        let judgment = |judgment: &'a Judgment| JsonJudgment {
            commitment: judgment.commitment(),
            can_discharge: judgment.can_discharge(),
            has_trap: judgment.has_trap(),
            beyond_debtor: judgment.is_beyond_debtor(),
            trap: judgment.trap().map(|run| json::events(run.steps())),
        };
        let run = |(fault, run): (_, &'a Counterexample)| JsonRun {
            property: if fault == "unsafe" { "safe" } else { "live" },
            parameters: run.parameters().collect(),
            events: json::events(run.steps()),
        };
        json::line(&Json {
            file: self.file,
            protocol: self.protocol.name(),
            safe: json::verdict(self.report.safe()),
            live: json::verdict(self.report.live()),
            counterexamples: failures(self.report).map(run).collect(),
            never_sent: self
                .protocol
                .schemas()
                .filter(|&s| self.report.can_send(s) == Some(false))
                .map(|s| s.name())
                .collect(),
            always_sent: self
                .protocol
                .schemas()
                .filter(|&s| self.report.must_send(s) == Some(true))
                .map(|s| s.name())
                .collect(),
            budget: if let Some(Stop::Budget(states)) = self.stop() { Some(states) } else { None },
            commitments: self.judgments.map(|all| all.iter().map(judgment).collect()),
            missing_forwards: self
                .missing
                .as_ref()
                .map(|all| all.iter().map(|&forward| json::Forward::new(forward, false)).collect()),
        })
    }
}

fn lack(forward: &Forward<'_>) -> String {
    let events: Vec<_> =
        forward.needed_by().map(|(commitment, state)| format!("{state}({commitment})")).collect();
    let verb = if events.len() == 1 { "depends" } else { "depend" };
    format!(
        "  {} cannot learn of {} from {}, which {} {verb} on\n",
        forward.recipient(),
        forward.message(),
        forward.sender(),
        events.join(", ")
    )
}
