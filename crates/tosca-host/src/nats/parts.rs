//! Puts a journal together from the messages of a stream.
//!
//! A server limits the size of a message, so text is stored in parts. The parts of an append are just
//! joined. A snapshot must replace the journal whole or not at all, so its parts are numbered, and it
//! counts only once the last has followed the others without a break.

use std::fmt;

/// Which part of a snapshot a message is. It is written as `2/5`, counting from one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SnapshotPart {
    pub number: usize,
    pub count: usize,
}

impl SnapshotPart {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (number, count) = text.split_once('/')?;
        Some(Self { number: number.parse().ok()?, count: count.parse().ok()? })
    }
}

impl fmt::Display for SnapshotPart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

#[derive(Default)]
pub(super) struct Assembly {
    pub journal: Vec<u8>,
    /// The parts so far of a snapshot that is not yet whole.
    snapshot: Vec<u8>,
    parts_seen: usize,
}

impl Assembly {
    pub(super) fn add(&mut self, bytes: &[u8], part: Option<SnapshotPart>) {
        let follows = part.is_some_and(|part| part.number == self.parts_seen + 1);
        if !follows {
            self.snapshot.clear();
            self.parts_seen = 0;
        }
        match part {
            None => self.journal.extend(bytes),
            Some(SnapshotPart { number, count }) if number == self.parts_seen + 1 => {
                self.snapshot.extend(bytes);
                self.parts_seen = number;
                if number == count {
                    self.journal = std::mem::take(&mut self.snapshot);
                    self.parts_seen = 0;
                }
            }
            // Its first parts were purged while it was read, so a later snapshot is still to come.
            Some(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Assembly, SnapshotPart};

    fn assembled(messages: &[(&str, &str)]) -> String {
        let mut assembly = Assembly::default();
        for (text, part) in messages {
            assembly.add(text.as_bytes(), SnapshotPart::parse(part));
        }
        String::from_utf8(assembly.journal).unwrap()
    }

    #[test]
    fn a_snapshot_counts_only_if_it_is_whole() {
        assert_eq!(assembled(&[("a", ""), ("S", "1/2"), ("T", "2/2"), ("b", "")]), "STb");
        assert_eq!(assembled(&[("a", ""), ("S", "1/2"), ("b", "")]), "ab");
        assert_eq!(assembled(&[("a", ""), ("S", "1/2"), ("U", "1/2"), ("V", "2/2")]), "UV");
        assert_eq!(assembled(&[("a", ""), ("T", "2/2")]), "a");
    }
}
