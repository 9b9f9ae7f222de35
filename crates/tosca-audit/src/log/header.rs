//! Finds the header of a CSV log, its separator, and the column of each field.

use tosca_source::text::quoted;
use tosca_source::{Code, Location, Map, Problem, Source};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// A title, a `sep=` line and the like may take so many lines above the header.
const MOST_LINES_ABOVE: usize = 30;

/// What process-mining tools call two of the fields.
const OTHER_NAMES: [(&str, &str); 2] = [("time", "time:timestamp"), ("message", "concept:name")];

/// A name without its case, spaces and punctuation.
pub(super) fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(super) fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

#[derive(Debug)]
pub(super) struct Header {
    pub separator: u8,
    /// Where the rows begin.
    pub end: usize,
    pub location: Location,
    pub names: Vec<String>,
    /// The positions of the columns, by folded name.
    positions: Map<String, Vec<usize>>,
    /// The user's choice of header for some fields.
    pub chosen: Map<String, String>,
}

impl Header {
    /// The first line that has a time and a message. `None` if no line even has several columns.
    pub(super) fn find(
        source: &Source,
        chosen: &[(String, String)],
    ) -> Result<Option<Self>, Problem> {
        let mut widest = None::<Self>;
        let mut start = 0;
        for line in source.text().split_inclusive('\n').take(MOST_LINES_ABOVE + 1) {
            for header in SEPARATORS
                .into_iter()
                .filter_map(|separator| Self::at(source, start, separator, chosen))
            {
                if header.column("time").is_ok() && header.column("message").is_ok() {
                    for (field, _) in chosen {
                        header.column(field)?;
                    }
                    return Ok(Some(header));
                }
                if header.names.len() > widest.as_ref().map_or(1, |widest| widest.names.len()) {
                    widest = Some(header);
                }
            }
            start += line.len();
        }
        widest.map_or(Ok(None), |header| {
            header.column("time").and(header.column("message")).map(|_| None)
        })
    }

    fn at(
        source: &Source,
        start: usize,
        separator: u8,
        chosen: &[(String, String)],
    ) -> Option<Self> {
        let mut reader = reader(&source.text()[start..], separator);
        let mut record = csv::StringRecord::new();
        reader.read_record(&mut record).ok()?.then_some(())?;
        let names: Vec<_> = record.iter().map(|name| name.trim().to_owned()).collect();
        let mut positions = Map::<_, Vec<_>>::default();
        for (position, name) in names.iter().enumerate() {
            positions.entry(folded(name)).or_default().push(position);
        }
        let end = start + reader.position().byte() as usize;
        let location = source.at_bytes(super::csv::trimmed(source.text(), start..end));
        Some(Self {
            separator,
            end,
            location,
            names,
            positions,
            chosen: chosen.iter().cloned().collect(),
        })
    }

    /// The column of a field or a parameter, if it has one.
    pub(super) fn find_column(&self, field: &str) -> Result<Option<usize>, Problem> {
        let other_name = OTHER_NAMES.iter().find(|pair| pair.0 == field).map(|pair| pair.1);
        let names = match self.chosen.get(field) {
            Some(chosen) => [Some(chosen.as_str()), None],
            None => [Some(field), other_name],
        };
        for name in names.into_iter().flatten() {
            let alike = self.positions.get(&folded(name)).map_or(&[][..], Vec::as_slice);
            let exact: Vec<_> =
                alike.iter().copied().filter(|&position| self.names[position] == name).collect();
            match if exact.is_empty() { alike } else { &exact } {
                [] => {}
                [only] => return Ok(Some(*only)),
                _ => return Err(self.problem(format!("several columns could be `{field}`"), field)),
            }
        }
        Ok(None)
    }

    pub(super) fn column(&self, field: &str) -> Result<usize, Problem> {
        self.find_column(field)?.ok_or_else(|| match self.chosen.get(field) {
            Some(name) => self.problem(
                format!("there is no column `{name}`, which was chosen for `{field}`"),
                field,
            ),
            None => self.problem(format!("this log has no column for `{field}`"), field),
        })
    }

    fn problem(&self, text: String, field: &str) -> Problem {
        let help = format!(
            "choose one with `--column '{field}=HEADER'`, of {}",
            quoted(self.names.iter().take(12))
        );
        Problem::error(Code::Csv, text).at(self.location.clone()).help(help)
    }
}

#[cfg(test)]
mod tests {
    use tosca_source::Source;

    use super::Header;

    fn header(text: &str, chosen: &[(String, String)]) -> Header {
        let source = Source::decode("log", text.as_bytes(), usize::MAX).unwrap();
        Header::find(&source, chosen).ok().flatten().unwrap()
    }

    #[test]
    fn a_title_with_commas_is_not_the_header() {
        let text = "Orders, May, final\nOrder No.;concept:name;TIME\n7;pay;3\n";
        let header = header(text, &[("order".to_owned(), "order no".to_owned())]);
        assert_eq!(header.separator, b';');
        assert_eq!(&text[header.end..], "7;pay;3\n");
        let columns = ["order", "message", "time", "price"].map(|name| header.column(name).ok());
        assert_eq!(columns, [Some(0), Some(1), Some(2), None]);
    }

    #[test]
    fn of_two_columns_that_are_alike_only_an_exact_name_chooses() {
        let header = header("time,message,a_b,a-b\n", &[]);
        assert_eq!(header.column("a-b").ok(), Some(3));
        assert!(header.find_column("ab").is_err());
    }
}
