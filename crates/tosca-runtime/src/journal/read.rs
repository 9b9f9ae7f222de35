//! Reads a journal's lines, and tells a crash from damage.

use tosca_source::{Code, Error, Problem};
use tosca_wire::cause;

use super::checksum;
use super::line::{Line, VERSION};

const HEADER_START: &[u8] = b"{\"tosca_journal\":";

fn lines(journal: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let journal = journal.strip_prefix("\u{feff}".as_bytes()).unwrap_or(journal);
    (1..)
        .zip(journal.split(|&byte| byte == b'\n'))
        .filter(|(_, text)| !text.trim_ascii().is_empty())
}

/// Each header that is whole.
pub(super) fn headers(journal: &[u8]) -> impl Iterator<Item = Line> {
    lines(journal)
        .filter(|(_, text)| text.starts_with(HEADER_START))
        .filter_map(|(_, text)| serde_json::from_slice(text).ok())
}

/// Gives each line to `apply`, headers included. Returns a warning if the last line was torn.
pub(super) fn read(
    journal: &[u8],
    mut apply: impl FnMut(Line) -> Result<(), String>,
) -> Result<Option<Problem>, Error> {
    let fail = |number: usize, cause: &str| {
        Error::from(Problem::error(Code::Journal, format!("line {number} of the journal: {cause}")))
    };
    let mut torn = None::<(usize, String)>;
    let mut version = None;
    for (number, text) in lines(journal) {
        let is_right = checksum::is_right(text);
        if is_right == Some(false) {
            return Err(fail(number, "it is damaged, for its checksum is wrong"));
        }
        let line = match (serde_json::from_slice::<Line>(text), &torn) {
            // Each restart writes a header, so a torn line is the last one or comes just before one.
            (Ok(line), _) if line.tosca_journal.is_some() => {
                torn = None;
                version = line.tosca_journal;
                line
            }
            (Err(error), _)
                if could_be_torn(text, &error, version)
                    && (version.is_some() && torn.is_none() || could_be_header(text)) =>
            {
                torn.get_or_insert((number, cause(&error)));
                continue;
            }
            (_, Some((number, cause))) => {
                return Err(fail(*number, &format!("it is damaged, and is not the last: {cause}")));
            }
            _ if version.is_none() => {
                return Err(fail(
                    number,
                    "this is not a tosca journal, which starts with its version",
                ));
            }
            (Err(error), None) => return Err(fail(number, &cause(&error))),
            (Ok(line), None) => line,
        };
        match version {
            Some(1) => {}
            Some(VERSION) if is_right.is_some() => {}
            Some(VERSION) => return Err(fail(number, "it is damaged, for it lacks its checksum")),
            _ => {
                let text = format!(
                    "it has version {}, and this tosca reads versions 1 to {VERSION}",
                    version.unwrap_or(0)
                );
                return Err(fail(number, &text));
            }
        }
        apply(line).map_err(|cause| fail(number, &cause))?;
    }
    Ok(torn.map(|(number, _)| {
        Problem::warning(
            Code::TornLine,
            format!("line {number} of the journal was cut short, and is ignored"),
        )
    }))
}

/// A crash cuts a line short, or leaves zeros in it. Version 1 took any broken JSON for that.
fn could_be_torn(text: &[u8], error: &serde_json::Error, version: Option<u64>) -> bool {
    !error.is_data() && (version != Some(VERSION) || error.is_eof() || text.contains(&0))
}

fn could_be_header(text: &[u8]) -> bool {
    text.iter().zip(HEADER_START).all(|(byte, expected)| byte == expected || *byte == 0)
}
