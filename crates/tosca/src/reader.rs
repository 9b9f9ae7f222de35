//! From bytes to protocols and commitments.

use std::sync::Arc;
use std::time::Duration;

use bspl_syntax::Specification;
use cupid_syntax::date::{Zone, ticks};
use cupid_syntax::looks_like_cupid;
use cupid_syntax::time::Tick;
use tosca_runtime::Contract;
use tosca_source::text::clipped;
use tosca_source::{Code, Problem, Source};

use crate::language::{Language, mistaken};
use crate::{Commitments, Error, Limit, Limits, Protocol};

/// Reads a duration with units, such as `90s` or `1 day`.
pub fn parse_duration(text: &str) -> Option<Duration> {
    cupid_syntax::parse_duration(text)
}

/// Reads input under a file name, for diagnostics, and with options.
///
/// Input is text or bytes: UTF-8 or UTF-16, with or without a byte-order mark, or Windows-1252.
///
/// ```
/// use tosca::Reader;
///
/// let text = "Ping {\n roles A, B\n parameters out id key\n A -> C: ping[out id]\n}";
/// let error = Reader::new().protocol("ping.bspl", text).unwrap_err();
/// let first = &error.diagnostics()[0];
/// assert_eq!((first.code(), first.file(), first.line()), ("unknown-role", Some("ping.bspl"), Some(4)));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) limits: Limits,
    tick: Option<Duration>,
    libraries: Vec<(String, Arc<[u8]>)>,
    chosen: Option<String>,
    #[cfg(feature = "json")]
    pub(crate) log_options: tosca_audit::LogOptions,
}

impl Reader {
    /// With the default [`Limits`], and ticks of one second.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the limits on what is read, and on the messages of agents made from it.
    #[must_use]
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Sets the length of a tick, by which durations with units and dates are converted. Tick zero
    /// is the Unix epoch.
    #[must_use]
    pub fn tick(mut self, length: Duration) -> Self {
        self.tick = Some(length);
        self
    }

    /// Adds BSPL whose protocols references may name.
    #[must_use]
    pub fn library(mut self, file: &str, bspl: impl AsRef<[u8]>) -> Self {
        self.libraries.push((file.to_owned(), bspl.as_ref().into()));
        self
    }

    /// Picks a protocol by name, for a file that has several.
    #[must_use]
    pub fn choose(mut self, protocol: &str) -> Self {
        self.chosen = Some(tosca_source::composed(protocol).into());
        self
    }

    /// The chosen protocol, or else the only one that no other refers to.
    pub fn protocol(&self, file: &str, bspl: impl AsRef<[u8]>) -> Result<Protocol, Error> {
        let specification = self.specification(file, bspl.as_ref())?;
        let chosen = specification.choose(self.chosen.as_deref())?;
        Ok(Protocol::new(&specification, chosen, self.limits))
    }

    /// The chosen protocol, or else all in the order of the file.
    pub fn protocols(&self, file: &str, bspl: impl AsRef<[u8]>) -> Result<Vec<Protocol>, Error> {
        if self.chosen.is_some() {
            return Ok(vec![self.protocol(file, bspl)?]);
        }
        let specification = self.specification(file, bspl.as_ref())?;
        Ok(specification.own().map(|own| Protocol::new(&specification, own, self.limits)).collect())
    }

    /// Commitments over the messages of `protocol`.
    pub fn commitments(
        &self,
        file: &str,
        cupid: impl AsRef<[u8]>,
        protocol: &Protocol,
    ) -> Result<Commitments, Error> {
        self.cupid(file, cupid.as_ref(), Some(protocol))
    }

    /// Commitments over the events that their own `schema` block declares.
    pub fn commitments_with_schema(
        &self,
        file: &str,
        cupid: impl AsRef<[u8]>,
    ) -> Result<Commitments, Error> {
        self.cupid(file, cupid.as_ref(), None)
    }

    /// BSPL or Cupid in the standard layout, with its comments and meaning kept.
    pub fn format(&self, file: &str, text: impl AsRef<[u8]>) -> Result<String, Error> {
        let source = self.source(file, text.as_ref())?;
        if looks_like_cupid(&source).unwrap_or_else(|| file.ends_with(".cupid")) {
            cupid_syntax::format(&source, &self.limits)
        } else {
            bspl_syntax::format(&source, &self.limits)
        }
    }

    /// A time written as ticks, or as a date with the year first.
    pub fn time(&self, text: &str) -> Result<i64, Error> {
        let tick = self.tick_length()?;
        let zone = Zone::UTC;
        #[cfg(feature = "json")]
        let zone = self.log_options.zone.as_deref().map_or(Ok(zone), tosca_audit::zone)?;
        let ticks = ticks(text).unwrap_or_else(|| Ok(tick.of_date(text, &zone)?.tick));
        ticks.map_err(|cause| {
            Problem::error(Code::Time, format!("the time `{}` {cause}", clipped(text, 60))).into()
        })
    }

    pub(crate) fn tick_length(&self) -> Result<Tick, Error> {
        let tick = self.tick.map_or(Some(Tick::default()), Tick::new);
        tick.ok_or_else(|| Problem::error(Code::Time, "a tick cannot have a length of zero").into())
    }

    pub(crate) fn source(&self, file: &str, bytes: &[u8]) -> Result<Source, Error> {
        Source::decode(file, bytes, self.limits.get(Limit::FileSize))
    }

    fn specification(&self, file: &str, bytes: &[u8]) -> Result<Arc<Specification>, Error> {
        let source = self.source(file, bytes)?;
        let libraries: Vec<_> = self
            .libraries
            .iter()
            .map(|(file, bytes)| self.source(file, bytes))
            .collect::<Result<_, _>>()?;
        let read = Specification::read(&source, &libraries, &self.limits);
        read.map(Arc::new).map_err(|error| mistaken(&source, Language::Bspl).unwrap_or(error))
    }

    fn cupid(
        &self,
        file: &str,
        bytes: &[u8],
        protocol: Option<&Protocol>,
    ) -> Result<Commitments, Error> {
        let source = self.source(file, bytes)?;
        let syntax = cupid_syntax::parse(&source, &self.limits)
            .map_err(|error| mistaken(&source, Language::Cupid).unwrap_or(error))?;
        let vocabulary = protocol.map(|protocol| tosca_rewrite::vocabulary(&protocol.flat));
        let model =
            cupid_syntax::resolve(&syntax, &source, vocabulary, self.tick_length()?, &self.limits)?;
        Ok(Commitments {
            contract: Arc::new(Contract::new(model, self.limits)?),
            syntax: Arc::new(syntax),
            protocol: protocol.cloned(),
        })
    }
}
