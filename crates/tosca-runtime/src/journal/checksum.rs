//! The checksum that ends each line, and chains it to the line before.
//!
//! A line's checksum is the CRC-32 of the eight digits of the previous checksum, followed by the
//! line's own text up to the comma before its `crc32` field. A line that is missing, moved or
//! repeated therefore spoils the next one. The first line has nothing before it.
//!
//! Version 2 had no chain, so each of its lines is checked as if it were the first.

const FIELD: &str = ",\"crc32\":\"";
const END: &str = "\"}";
const DIGITS: usize = 8;

pub(super) fn of(bytes: &[u8]) -> String {
    Chain::default().followed_by(bytes).0
}

/// The checksum of the last line, or nothing if there has been none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Chain(pub String);

impl Chain {
    pub(super) fn followed_by(&self, text: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.0.as_bytes());
        hasher.update(text);
        Self(format!("{:08x}", hasher.finalize()))
    }

    /// Makes the next line from a JSON object, by adding the checksum as its last field.
    pub(super) fn seal(&mut self, mut object: String) -> String {
        object.pop();
        *self = self.followed_by(object.as_bytes());
        object.extend([FIELD, &self.0, END, "\n"]);
        object
    }

    /// Checks that `line` comes next, and gives the chain after it.
    pub(super) fn check(&self, line: &[u8]) -> Result<Self, Flaw> {
        let (text, sum) = split(line).ok_or(Flaw::Missing)?;
        let next = self.followed_by(text);
        if next.0.as_bytes() == sum { Ok(next) } else { Err(Flaw::Wrong) }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    Missing,
    Wrong,
}

/// The text that a line's checksum covers, and the checksum.
fn split(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = line.strip_suffix(END.as_bytes())?;
    let (rest, sum) = rest.split_at(rest.len().checked_sub(DIGITS)?);
    Some((rest.strip_suffix(FIELD.as_bytes())?, sum))
}

#[cfg(test)]
mod tests {
    use super::{Chain, Flaw, of};

    #[test]
    fn the_sum_is_the_usual_crc_32_of_the_last_sum_and_the_text() {
        assert_eq!(of(b"123456789"), "cbf43926");
        assert_eq!(Chain("12345678".to_owned()).followed_by(b"9").0, "cbf43926");
    }

    #[test]
    fn a_line_is_right_only_unchanged_and_in_its_place() {
        let mut chain = Chain::default();
        let [first, second] =
            [r#"{"now":5}"#, r#"{"now":6}"#].map(|object| chain.seal(object.to_owned()));
        let check = |chain: &Chain, line: &str| chain.check(line.trim_end().as_bytes());
        let start = Chain::default();
        let after_first = check(&start, &first).unwrap();
        assert_eq!(check(&after_first, &second), Ok(chain));
        assert_eq!(check(&start, &second), Err(Flaw::Wrong));
        assert_eq!(check(&after_first, &first), Err(Flaw::Wrong));
        assert_eq!(check(&start, &first.replacen(":5", ":7", 1)), Err(Flaw::Wrong));
        assert_eq!(check(&start, r#"{"now":5}"#), Err(Flaw::Missing));
    }
}
