//! The checksum that ends each line.

const FIELD: &str = ",\"crc32\":\"";
const END: &str = "\"}";
const DIGITS: usize = 8;

pub(super) fn of(bytes: &[u8]) -> String {
    format!("{:08x}", crc32fast::hash(bytes))
}

/// Makes a line of a JSON object, with a last field that is the checksum of all before it.
pub(super) fn sealed(mut object: String) -> String {
    object.pop();
    let sum = of(object.as_bytes());
    object.extend([FIELD, &sum, END, "\n"]);
    object
}

/// Whether a line's checksum is right, if it has one.
pub(super) fn is_right(line: &[u8]) -> Option<bool> {
    let rest = line.trim_ascii_end().strip_suffix(END.as_bytes())?;
    let (rest, sum) = rest.split_at(rest.len().checked_sub(DIGITS)?);
    Some(of(rest.strip_suffix(FIELD.as_bytes())?).as_bytes() == sum)
}

#[cfg(test)]
mod tests {
    use super::{is_right, of, sealed};

    #[test]
    fn the_sum_is_the_usual_crc_32() {
        assert_eq!(of(b"123456789"), "cbf43926");
    }

    #[test]
    fn a_changed_digit_is_noticed_and_an_older_line_is_not_judged() {
        let line = sealed(r#"{"now":5}"#.to_owned());
        assert_eq!(is_right(line.as_bytes()), Some(true));
        assert_eq!(is_right(line.replacen(":5", ":6", 1).as_bytes()), Some(false));
        assert_eq!(is_right(br#"{"now":5}"#), None);
    }
}
