//! Bytes to text, however an editor saved them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tosca_types::text::composed;

/// Decodes to text with `\n` line ends and composed accents, or says why it is not text.
/// If the text is partly UTF-8 and partly not, it also gives the line of the first stray byte.
pub(crate) fn decode(bytes: &[u8]) -> Result<(String, Option<usize>), &'static str> {
    let mut stray = None;
    let text = match Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes)) {
        Some((encoding, mark)) if encoding == UTF_8 => eight_bit(&bytes[mark..], true, &mut stray),
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or("it is cut short, or not in the encoding that its first bytes announce")?,
        None => eight_bit(bytes, false, &mut stray),
    };
    // DOS ends a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.contains('\0') {
        return Err("it holds NUL bytes, so it is binary or UTF-32");
    }
    let text = if text.contains('\r') {
        Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n"))
    } else {
        Cow::Borrowed(text)
    };
    Ok((composed(&text).into_owned(), stray))
}

/// Windows-1252 is seldom valid UTF-8 by chance, so a file in which that is the rule is UTF-8 with a
/// few stray bytes. Those alone are then read as Windows-1252.
fn eight_bit<'b>(bytes: &'b [u8], is_marked: bool, stray: &mut Option<usize>) -> Cow<'b, str> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let valid: usize = bytes
        .utf8_chunks()
        .map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count())
        .sum();
    let invalid = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    if valid > 0 || is_marked {
        *stray = bytes.utf8_chunks().next().map(|chunk| chunk.valid().matches('\n').count());
    }
    if !is_marked && 4 * valid < invalid {
        return legacy(bytes);
    }
    let pieces = bytes
        .utf8_chunks()
        .flat_map(|chunk| [Cow::Borrowed(chunk.valid()), legacy(chunk.invalid())]);
    Cow::Owned(pieces.collect())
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
            assert_eq!(decode(bytes), Ok((text.to_owned(), None)), "{bytes:?}");
        }
        assert_eq!(decode(b"caf\xc3\xa9\nth\xe9\n"), Ok((text.to_owned(), Some(1))));
    }

    #[test]
    fn binary_and_truncated_files_are_refused() {
        assert!(decode(b"\x7fELF\0\0\0\0\0\0").is_err());
        assert!(decode(b"\xff\xfea\0b").is_err());
    }
}
