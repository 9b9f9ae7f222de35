//! What was found out about one protocol, as text and as JSON.

use serde::Serialize;
use tosca::{Counterexample, Forward, Judgment, Protocol, Report, Run, Stop, Verdict};

use crate::json;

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

pub(crate) struct Checked<'a> {
    pub file: &'a str,
    pub protocol: &'a Protocol,
    pub report: &'a Report,
    pub missing: Option<Vec<Forward<'a>>>,
    pub judgments: Option<&'a [Judgment]>,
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
    pub(crate) fn traps(&self) -> impl Iterator<Item = (&'a str, &'a Run)> {
        let judgments = self.judgments.into_iter().flatten();
        judgments.filter_map(|judgment| Some((judgment.commitment(), judgment.trap()?)))
    }

    fn stop(&self) -> Option<Stop> {
        [self.report.safe(), self.report.live()].into_iter().find_map(|verdict| {
            if let Verdict::Undecided(stop) = verdict { Some(*stop) } else { None }
        })
    }

    pub(crate) fn text(&self) -> String {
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

    pub(crate) fn json(&self) -> String {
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
