//! Gives a mutated journal the right checksums, so that the mutation reaches the code behind them.
//!
//! This follows the description of the format, and shares no code with the product:
//!
//! - A line ends in the field `crc32`, which covers the text before that field's comma.
//! - In version 3 it first covers the eight digits of the previous checksum.
//! - In version 2 it covers nothing else, and in version 1 there is none. Such a line enters the
//!   chain whole, so that a later line of version 3 covers it.
//! - After a `continues` entry, the previous checksum is the one that its `after` names.
//! - A torn line is no part of the chain.

const HEADER: &[u8] = br#"{"tosca_journal":"#;
const CHECKSUM: &[u8] = br#","crc32":""#;
const CONTINUES: &[u8] = br#""entry":"continues""#;
const AFTER: &[u8] = br#""after":""#;

/// The same journal, with each whole line's checksum put right. A sound journal is left as it is.
pub fn reseal(journal: &[u8]) -> Vec<u8> {
    let mut sealer = Sealer { version: b'3', previous: Vec::new() };
    let lines: Vec<_> =
        journal.split(|&byte| byte == b'\n').map(|line| sealer.seal(line)).collect();
    lines.join(&b'\n')
}

struct Sealer {
    /// The digit in the last header.
    version: u8,
    previous: Vec<u8>,
}

impl Sealer {
    fn seal(&mut self, line: &[u8]) -> Vec<u8> {
        let Some(text) = covered_text(line) else { return line.to_vec() };
        if let Some([version, ..]) = text.strip_prefix(HEADER) {
            self.version = *version;
        }
        let sealed = match self.version {
            b'1' => [text, b"}"].concat(),
            b'2' => with_checksum(text, &crc32(&[text])),
            _ => with_checksum(text, &crc32(&[&self.previous, text])),
        };
        self.previous = match (continued_checksum(text), self.version) {
            (Some(checksum), _) => checksum.to_vec(),
            (None, b'1' | b'2') => crc32(&[&self.previous, &sealed]),
            (None, _) => crc32(&[&self.previous, text]),
        };
        sealed
    }
}

/// What a line's checksum covers, or `None` if the line is blank or torn.
fn covered_text(line: &[u8]) -> Option<&[u8]> {
    let text = line.trim_ascii_end().strip_suffix(b"}")?;
    if let Some(field) = rfind(text, CHECKSUM) {
        return Some(&text[..field]);
    }
    // A line that was torn just after an inner object also ends in a brace.
    let count = |brace: u8| line.iter().filter(|&&byte| byte == brace).count();
    (count(b'{') == count(b'}')).then_some(text)
}

/// The `after` of a `continues` entry.
fn continued_checksum(text: &[u8]) -> Option<&[u8]> {
    rfind(text, CONTINUES)?;
    let start = rfind(text, AFTER)? + AFTER.len();
    text[start..].split(|&byte| byte == b'"').next()
}

fn with_checksum(text: &[u8], checksum: &[u8]) -> Vec<u8> {
    [text, CHECKSUM, checksum, br#""}"#].concat()
}

fn rfind(text: &[u8], part: &[u8]) -> Option<usize> {
    text.windows(part.len()).rposition(|window| window == part)
}

/// The CRC-32 of the parts, one after another, as eight hexadecimal digits.
fn crc32(parts: &[&[u8]]) -> Vec<u8> {
    const POLYNOMIAL: u32 = 0xedb8_8320;
    let mut crc = u32::MAX;
    for &byte in parts.iter().copied().flatten() {
        crc ^= u32::from(byte);
        for _ in 0..8 {
            crc = (crc >> 1) ^ (POLYNOMIAL * (crc & 1));
        }
    }
    format!("{:08x}", !crc).into_bytes()
}
