//! Reads a journal's lines, and tells a crash from damage.
//!
//! A crash can cut the last line at any byte, or leave zeros in it. Such a line is *torn*. Nothing
//! was done on its word, so it is skipped. Each restart then appends a header, and so a torn line is
//! always the last one or comes just before a header. Anything else that is wrong is damage, and the
//! journal does not open, because carrying on without a part of the history could break promises.

use serde::de::IgnoredAny;
use tosca_source::{Code, Error, Problem};
use tosca_wire::cause;

use super::checksum::{Chain, Flaw};
use super::line::{Kind, Line, VERSION};
use super::write::Writer;

const HEADER_START: &[u8] = b"{\"tosca_journal\":";

/// What is known once a journal has been read.
pub(super) struct Ending {
    /// It appends to the journal.
    pub writer: Writer,
    /// The warning, if the last line was torn.
    pub torn: Option<Problem>,
}

/// Each line that is not blank, with its number.
fn lines(journal: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let journal = journal.strip_prefix("\u{feff}".as_bytes()).unwrap_or(journal);
    let texts = journal.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_end);
    (1..).zip(texts).filter(|(_, text)| !text.is_empty())
}

/// Each header that is whole.
pub(super) fn headers(journal: &[u8]) -> impl Iterator<Item = Line> {
    let texts = lines(journal).map(|(_, text)| text).filter(|text| text.starts_with(HEADER_START));
    texts.filter_map(|text| serde_json::from_slice(text).ok())
}

/// Gives each line to `apply`, headers included.
pub(super) fn read(
    journal: &[u8],
    mut apply: impl FnMut(Line) -> Result<(), String>,
) -> Result<Ending, Error> {
    let mut reader = Reader::default();
    for (number, text) in lines(journal) {
        if let Some(line) = reader.take(number, text)? {
            apply(line).map_err(|cause| failure(number, &cause))?;
        }
    }
    let torn = reader.torn.map(|Torn { number, .. }| {
        Problem::warning(
            Code::TornLine,
            format!("line {number} of the journal was cut short, and is ignored"),
        )
    });
    let is_mid_line = journal.last().is_some_and(|&byte| byte != b'\n');
    Ok(Ending { writer: Writer { chain: reader.chain, is_mid_line }, torn })
}

fn failure(number: usize, cause: &str) -> Error {
    Problem::error(Code::Journal, format!("line {number} of the journal: {cause}")).into()
}

struct Torn {
    number: usize,
    cause: String,
}

#[derive(Default)]
struct Reader {
    /// That of the last header.
    version: Option<u64>,
    chain: Chain,
    /// The first torn line since the last whole one.
    torn: Option<Torn>,
}

impl Reader {
    /// The next line, unless it is torn.
    fn take(&mut self, number: usize, text: &[u8]) -> Result<Option<Line>, Error> {
        let parsed = serde_json::from_slice::<Line>(text);
        if let Err(error) = &parsed
            && self.could_be_torn(text)
        {
            self.torn.get_or_insert(Torn { number, cause: cause(error) });
            return Ok(None);
        }
        let header_version = parsed.as_ref().ok().and_then(|line| line.tosca_journal);
        if let Some(Torn { number, cause }) = self.torn.take()
            && header_version.is_none()
        {
            return Err(failure(number, &format!("it is damaged, and is not the last: {cause}")));
        }
        if let Some(version) = header_version {
            self.begin(version).map_err(|cause| failure(number, &cause))?;
        }
        self.check(text).map_err(|cause| failure(number, cause))?;
        let mut line = parsed.map_err(|error| failure(number, &cause(&error)))?;
        if line.entry == Some(Kind::Continues) {
            self.chain =
                Chain(line.after.take().ok_or_else(|| failure(number, "the entry lacks `after`"))?);
        }
        Ok(Some(line))
    }

    fn could_be_torn(&self, text: &[u8]) -> bool {
        // The first line is a header, and so is the one after a torn line.
        let must_be_header = self.version.is_none() || self.torn.is_some();
        if must_be_header
            && !text.iter().zip(HEADER_START).all(|(byte, expected)| byte == expected || *byte == 0)
        {
            return false;
        }
        match self.version {
            // Version 1 took any broken JSON for a torn line, and what it opened must still open.
            Some(1) => {
                serde_json::from_slice::<IgnoredAny>(text).is_err() || str::from_utf8(text).is_err()
            }
            _ => is_cut_short(text) || text.contains(&0),
        }
    }

    fn begin(&mut self, version: u64) -> Result<(), String> {
        if !(1..=VERSION).contains(&version) {
            return Err(format!(
                "it has version {version}, and this tosca reads versions 1 to {VERSION}"
            ));
        }
        // No release appends to a later version, and an earlier one has no chain to check.
        if self.version == Some(VERSION) && version < VERSION {
            return Err(format!(
                "it is damaged, for version {version} cannot follow version {VERSION}"
            ));
        }
        self.version = Some(version);
        Ok(())
    }

    /// Checks a line's checksum, and moves the chain past it.
    fn check(&mut self, text: &[u8]) -> Result<(), &'static str> {
        let Some(version) = self.version else {
            return Err("this is not a tosca journal, which starts with its version");
        };
        let is_chained = version == VERSION;
        let checked =
            if is_chained { self.chain.check(text) } else { Chain::default().check(text) };
        self.chain = match checked {
            Ok(next) if is_chained => next,
            // An older line enters the chain whole, so that the first newer line covers them all.
            Ok(_) => self.chain.followed_by(text),
            Err(Flaw::Missing) if version == 1 => self.chain.followed_by(text),
            Err(Flaw::Missing) => return Err("it is damaged, for it lacks its checksum"),
            Err(Flaw::Wrong) if is_chained => {
                return Err(
                    "it is damaged, for its checksum is wrong: it was changed, or a line is missing, moved or repeated",
                );
            }
            Err(Flaw::Wrong) => return Err("it is damaged, for its checksum is wrong"),
        };
        Ok(())
    }
}

/// Whether `text` is the start of some JSON, and not all of it.
fn is_cut_short(text: &[u8]) -> bool {
    let ends_early =
        |text: &[u8]| serde_json::from_slice::<IgnoredAny>(text).is_err_and(|error| error.is_eof());
    // The parser calls a number that stops after `-`, `.` or `e` invalid, so a digit is tried too.
    ends_early(text) || ends_early(&[text, b"0"].concat())
}

#[cfg(test)]
mod tests {
    use super::is_cut_short;

    #[test]
    fn every_proper_start_of_a_line_is_cut_short_and_nothing_else_is() {
        let line = r#"{"a":-9.5e+30,"b":[true,null,"é\u0007\""],"c":{"d":1,"crc32":"00000000"}}"#
            .as_bytes();
        for length in 1..line.len() {
            assert!(is_cut_short(&line[..length]), "{}", String::from_utf8_lossy(&line[..length]));
        }
        assert!(!is_cut_short(line));
        assert!(!is_cut_short(br#"{"a":9.,"b":1"#));
    }
}
