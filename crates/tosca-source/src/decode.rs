//! Bytes to text, however an editor saved them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tosca_types::text::composed;

/// Decodes to text with `\n` line ends and composed accents, or says why it is not text.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let text = match Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes)) {
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or("it is cut short, or not in the encoding that its first bytes announce")?,
        None => UTF_8
            .decode_without_bom_handling_and_without_replacement(bytes)
            .unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(bytes).0),
    };
    // DOS ends a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.contains('\0') {
        return Err("it holds NUL bytes, so it is binary or UTF-32");
    }
    Ok(if text.contains('\r') {
        composed(&text.replace("\r\n", "\n").replace('\r', "\n")).into_owned()
    } else {
        composed(text).into_owned()
    })
}

/// Mostly-ASCII text in UTF-16 has a zero in every other byte, and few in the rest.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let sample = &bytes[..bytes.len().min(512)];
    let zeros = |side: usize| sample.iter().skip(side).step_by(2).filter(|&&b| b == 0).count();
    let one_sided =
        |side: usize| zeros(side) * 4 > sample.len() && zeros(1 - side) * 8 < zeros(side);
    [(UTF_16BE, 0), (UTF_16LE, 1)].into_iter().find(|&(_, side)| one_sided(side)).map(|e| (e.0, 0))
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let text = "caf\u{e9}\nthé\n";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let saved: [&[u8]; 8] = [
            &[b"\xef\xbb\xbf", text.as_bytes()].concat(),
            &[b"\xff\xfe", &little[..]].concat(),
            &[b"\xfe\xff", &big[..]].concat(),
            &little,
            &big,
            b"caf\xe9\r\nth\xe9\r\n",
            b"caf\xe9\rth\xe9\r\x1a",
            "cafe\u{301}\nthe\u{301}\n".as_bytes(),
        ];
        for bytes in saved {
            assert_eq!(decode(bytes).as_deref(), Ok(text), "{bytes:?}");
        }
    }

    #[test]
    fn binary_and_truncated_files_are_refused() {
        assert!(decode(b"\x7fELF\0\0\0\0\0\0").is_err());
        assert!(decode(b"\xff\xfea\0b").is_err());
    }
}
