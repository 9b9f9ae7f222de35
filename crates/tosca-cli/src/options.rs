//! The options that commands share, and reading files under them.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;
use tosca::{Commitments, Diagnostic, Limit, Limits, Log, Protocol, Reader, Synthesizer, Verifier};

use crate::files::{self, Input};
use crate::outcome::{Failure, Status, report};

const LIMITS: [(&str, Limit); 7] = [
    ("file-size", Limit::FileSize),
    ("log-size", Limit::LogSize),
    ("nesting", Limit::Nesting),
    ("expansion", Limit::Expansion),
    ("message-size", Limit::MessageSize),
    ("message-parameters", Limit::MessageParameters),
    ("diagnostics", Limit::Diagnostics),
];

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub(crate) struct Common {
    /// Print one JSON object per line
    #[arg(long, global = true)]
    json: bool,
    /// Pick a protocol from a file that has several
    #[arg(long, global = true, value_name = "NAME")]
    protocol: Option<String>,
    /// Add protocols that references may name (repeatable)
    #[arg(long, global = true, value_name = "FILE")]
    with: Vec<PathBuf>,
    /// The length of a tick, for durations and dates [default: 1s]
    #[arg(long, global = true, value_name = "DURATION", value_parser = tick)]
    tick: Option<Duration>,
    /// Change a limit: file-size, log-size, nesting, expansion, message-size, message-parameters or diagnostics (repeatable)
    #[arg(long, global = true, value_name = "NAME=NUMBER", value_parser = limit)]
    limit: Vec<(Limit, usize)>,
    /// Exit 1 if a warning or note with this code is given (repeatable)
    #[arg(long, global = true, value_name = "CODE", value_parser = code)]
    deny: Vec<&'static str>,
}

fn code(text: &str) -> Result<&'static str, String> {
    let all = Diagnostic::codes;
    all()
        .find(|code| *code == text)
        .ok_or_else(|| format!("the codes are {}", Vec::from_iter(all()).join(", ")))
}

fn tick(text: &str) -> Result<Duration, &'static str> {
    tosca::parse_duration(text)
        .filter(|length| !length.is_zero())
        .ok_or("expected a duration with a unit, such as `1s`, `250ms` or `1 day`")
}

fn limit(text: &str) -> Result<(Limit, usize), String> {
    let (name, number) =
        text.split_once('=').ok_or("expected NAME=NUMBER, such as `nesting=200`")?;
    let limit = LIMITS
        .iter()
        .find(|limit| limit.0 == name)
        .ok_or_else(|| format!("the limits are {}", LIMITS.map(|limit| limit.0).join(", ")))?;
    Ok((limit.1, number.parse().map_err(|_| "expected a whole number after `=`")?))
}

/// What decides the forwards.
#[derive(clap::Args)]
pub(crate) struct Forwarding {
    /// Which rules decide the forwards
    #[arg(long, value_enum, default_value = "sound")]
    rules: Rules,
    /// How much of a message its forwards carry
    #[arg(long, value_enum, default_value = "all")]
    disclose: Disclosure,
    /// Have a role that sends or receives a message forward it, in place of its sender (repeatable)
    #[arg(long, value_name = "MESSAGE=ROLE", value_parser = pair)]
    forwarder: Vec<(String, String)>,
}

impl Forwarding {
    pub(crate) fn synthesizer(&self, verifier: Verifier) -> Synthesizer {
        let disclosure = match self.disclose {
            Disclosure::All => tosca::Disclosure::All,
            Disclosure::Needed => tosca::Disclosure::Needed,
        };
        let mut synthesizer =
            Synthesizer::new().rules(self.rules.into()).disclose(disclosure).verifier(verifier);
        for (message, role) in &self.forwarder {
            synthesizer = synthesizer.forwarder(message, role);
        }
        synthesizer
    }
}

pub(crate) fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (left, right) = text.split_once('=').ok_or("expected two names with `=` between them")?;
    Ok((left.trim().to_owned(), right.trim().to_owned()))
}

#[derive(Clone, Copy, ValueEnum)]
enum Disclosure {
    /// Every parameter
    All,
    /// Its keys, and what the recipient's commitments read
    Needed,
}

#[derive(Clone, Copy, ValueEnum)]
enum Rules {
    /// R1-R13 and S1-S3: aligned once every forward is delivered
    Sound,
    /// R1-R13 as published
    Paper,
    /// Both parties learn every message that a commitment names
    Mutual,
}

impl From<Rules> for tosca::Rules {
    fn from(rules: Rules) -> Self {
        match rules {
            Rules::Sound => Self::Sound,
            Rules::Paper => Self::Paper,
            Rules::Mutual => Self::Mutual,
        }
    }
}

/// How to read a log.
#[derive(clap::Args)]
pub(crate) struct LogOptions {
    /// The present, in ticks or as a date [default: the last event's time]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    at: Option<String>,
    /// The time zone of dates without an offset, such as `Europe/Oslo` or `+02:00` [default: UTC]
    #[arg(long, allow_hyphen_values = true)]
    zone: Option<String>,
    /// The CSV column that holds `time`, `message`, `role`, `action` or a parameter (repeatable)
    #[arg(long, value_name = "FIELD=HEADER", value_parser = column)]
    column: Vec<(String, String)>,
}

fn column(text: &str) -> Result<(String, String), &'static str> {
    let (field, header) =
        text.split_once('=').ok_or("expected FIELD=HEADER, such as `message=Activity`")?;
    Ok((field.to_owned(), header.to_owned()))
}

/// How to show a run.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum RunFormat {
    Text,
    Mermaid,
}

pub(crate) struct Session {
    pub json: bool,
    pub reader: Reader,
    /// Whether a diagram has been printed.
    pub has_drawn: Cell<bool>,
    limits: Limits,
    denied: Vec<&'static str>,
    /// The denied codes that have been met.
    met: RefCell<BTreeSet<&'static str>>,
}

impl Common {
    pub(crate) fn session(self) -> Result<Session, Failure> {
        let limits = self
            .limit
            .iter()
            .fold(Limits::default(), |limits, &(limit, value)| limits.with(limit, value));
        let mut reader = Reader::new().limits(limits);
        for path in &self.with {
            let library = files::read(path, limits.get(Limit::FileSize))?;
            reader = reader.library(&library.name, library.bytes);
        }
        let reader = self.protocol.iter().fold(reader, |reader, name| reader.choose(name));
        Ok(Session {
            json: self.json,
            reader: self.tick.into_iter().fold(reader, Reader::tick),
            limits,
            has_drawn: Cell::new(false),
            denied: self.deny,
            met: RefCell::default(),
        })
    }
}

impl Session {
    /// Every warning goes through here, so that `--deny` sees it.
    pub(crate) fn warn<'d>(&self, warnings: impl IntoIterator<Item = &'d Diagnostic>) {
        report(warnings.into_iter().inspect(|warning| {
            self.met
                .borrow_mut()
                .extend(self.denied.iter().filter(|&&code| code == warning.code()));
        }));
    }

    pub(crate) fn denial(&self) -> Status {
        report(self.met.borrow().iter().map(|code| format!("error: `{code}` is denied by --deny")));
        Status::failing_if(!self.met.borrow().is_empty())
    }

    pub(crate) fn read(&self, path: &Path) -> Result<Input, Failure> {
        files::read(path, self.limits.get(Limit::FileSize))
    }

    pub(crate) fn protocol(&self, path: &Path) -> Result<Protocol, Failure> {
        let Input { name, bytes } = self.read(path)?;
        let protocol = self.reader.protocol(&name, bytes)?;
        self.warn(protocol.warnings());
        Ok(protocol)
    }

    /// Commitments over the protocol in `bspl`, or without it over their own `schema` block.
    pub(crate) fn commitments(
        &self,
        cupid: &Path,
        bspl: Option<&Path>,
    ) -> Result<Commitments, Failure> {
        let protocol = bspl.map(|path| self.protocol(path)).transpose()?;
        let Input { name, bytes } = self.read(cupid)?;
        let commitments = match protocol {
            Some(protocol) => self.reader.commitments(&name, bytes, &protocol)?,
            None => self.reader.commitments_with_schema(&name, bytes)?,
        };
        self.warn(commitments.warnings());
        Ok(commitments)
    }

    /// The log, and the present if that was given.
    pub(crate) fn log(
        &self,
        path: &Path,
        options: &LogOptions,
    ) -> Result<(Log, Option<i64>), Failure> {
        let reader =
            options.zone.iter().fold(self.reader.clone(), |reader, zone| reader.zone(zone));
        let reader = options
            .column
            .iter()
            .fold(reader, |reader, (field, header)| reader.column(field, header));
        let Input { name, bytes } = files::read(path, self.limits.get(Limit::LogSize))?;
        let log = reader.log(&name, bytes)?;
        self.warn(log.warnings());
        Ok((log, options.at.as_deref().map(|text| reader.time(text)).transpose()?))
    }
}
