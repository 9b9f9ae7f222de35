//! Makes any name safe as part of a file's name, a stream's name or a NATS subject.
//!
//! Letters, digits and hyphens of ASCII stay. Every other byte becomes an underscore and two
//! hexadecimal digits, so `north.example` is `north_2Eexample`. No two names get the same text, and
//! no text has two underscores in a row.

/// File systems allow 255 bytes, and an extension or a prefix is still to be added.
const LONGEST_JOINED: usize = 200;

pub(crate) fn escape(name: &str) -> String {
    let mut escaped = String::with_capacity(name.len());
    for byte in name.bytes() {
        if byte.is_ascii_alphanumeric() || byte == b'-' {
            escaped.push(byte.into());
        } else {
            escaped += &format!("_{byte:02X}");
        }
    }
    escaped
}

/// The name that [`escape`] turns into exactly this text, if there is one.
#[cfg(any(feature = "nats", test))]
pub(crate) fn unescape(text: &str) -> Option<String> {
    let mut pieces = text.split('_');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
        bytes.extend(rest.bytes());
    }
    String::from_utf8(bytes).ok().filter(|name| escape(name) == text)
}

/// One name for the journal of a party in a role of a protocol.
pub(crate) fn of_journal(party: &str, protocol: &str, role: &str) -> String {
    let mut joined = [party, protocol, role].map(escape).join("__");
    if joined.len() > LONGEST_JOINED {
        // Should two long names ever meet here, the journal's header says whose it is.
        let sum = crc32fast::hash(joined.as_bytes());
        joined.truncate(LONGEST_JOINED);
        joined += &format!("-{sum:08x}");
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::{escape, of_journal, unescape};

    #[test]
    fn dots_spaces_wildcards_and_slashes_become_text_and_come_back() {
        assert_eq!(escape("../a b.*>é_"), "_2E_2E_2Fa_20b_2E_2A_3E_C3_A9_5F");
        assert_eq!(unescape("_2E_2E_2Fa_20b_2E_2A_3E_C3_A9_5F").as_deref(), Some("../a b.*>é_"));
    }

    #[test]
    fn a_name_has_no_second_spelling() {
        for text in ["_62ank", "a_2e", "a_", "a_+A", "_FF", "é"] {
            assert_eq!(unescape(text), None, "{text}");
        }
    }

    #[test]
    fn long_names_that_start_alike_stay_apart() {
        let [first, second] = ["A", "B"].map(|role| of_journal(&"é".repeat(128), "Sale", role));
        assert!(first != second && first.len() == 209);
        assert_eq!(of_journal("shop", "Sale", "Seller"), "shop__Sale__Seller");
    }
}
