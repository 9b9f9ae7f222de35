//! Buckets, and the subjects that a host uses.
//!
//! NATS does not tell a subscriber who published a message. So the sender's name is part of the
//! subject, and the server lets a party publish only under its own.
//!
//! ```text
//! tosca.packet.TO.FROM.PROTOCOL.ROLE.BUCKET    a packet, for the party TO in ROLE
//! tosca.stray.TO.FROM.PROTOCOL.ROLE.BUCKET     one that TO passes on, as it came to the wrong bucket
//! tosca.send.PARTY.PROTOCOL.ROLE.BUCKET        a request to send, from one replica to another
//! tosca.journal.PARTY.PROTOCOL.ROLE.BUCKET     a part of a journal
//! ```
//!
//! All of this, and the hash that picks a bucket, is fixed for good. Journals are stored by bucket, and
//! hosts of different releases must find each other.

use std::fmt;

use tosca::Key;
use tosca_types::text::composed;

use crate::names::{escape, unescape};
use crate::settings::Settings;

pub(super) const BUCKETS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bucket(pub usize);

impl Bucket {
    /// The CRC-32 of the key's values in the order of their names, each followed by a line feed. Text is
    /// taken as it is and any other value as JSON, both with their accents composed.
    pub(super) fn of(key: &Key) -> Self {
        let mut pairs: Vec<_> = key.values().collect();
        pairs.sort_unstable_by_key(|pair| pair.0);
        let mut hasher = crc32fast::Hasher::new();
        for (_, value) in pairs {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            hasher.update(composed(&text).as_bytes());
            hasher.update(b"\n");
        }
        Self(hasher.finalize() as usize % BUCKETS)
    }
}

impl fmt::Display for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The names of one host, escaped.
pub(super) struct Subjects {
    party: String,
    protocol: String,
    role: String,
}

impl Subjects {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            party: escape(&settings.party),
            protocol: escape(settings.synthesis.name()),
            role: escape(settings.scout.role()),
        }
    }

    pub(super) fn packet_to(&self, party: &str, role: &str, bucket: Bucket) -> String {
        format!(
            "tosca.packet.{}.{}.{}.{}.{bucket}",
            escape(party),
            self.party,
            self.protocol,
            escape(role)
        )
    }

    pub(super) fn packets(&self, bucket: Bucket) -> String {
        format!("tosca.packet.{}.*.{}.{}.{bucket}", self.party, self.protocol, self.role)
    }

    pub(super) fn stray_from(&self, party: &str, bucket: Bucket) -> String {
        format!(
            "tosca.stray.{}.{}.{}.{}.{bucket}",
            self.party,
            escape(party),
            self.protocol,
            self.role
        )
    }

    pub(super) fn strays(&self, bucket: Bucket) -> String {
        format!("tosca.stray.{}.*.{}.{}.{bucket}", self.party, self.protocol, self.role)
    }

    pub(super) fn send(&self, bucket: Bucket) -> String {
        format!("tosca.send.{}.{}.{}.{bucket}", self.party, self.protocol, self.role)
    }

    /// A subject that this party may use, and that no bucket has.
    pub(super) fn probe(&self) -> String {
        format!("tosca.send.{}.{}.{}.probe", self.party, self.protocol, self.role)
    }

    /// `bucket` may be a wildcard.
    pub(super) fn journal(&self, bucket: impl fmt::Display) -> String {
        format!("tosca.journal.{}.{}.{}.{bucket}", self.party, self.protocol, self.role)
    }

    /// Who sent a packet or a stray, if its subject is one of those and is for this party.
    pub(super) fn sender(&self, subject: &str) -> Option<String> {
        let rest = subject
            .strip_prefix("tosca.packet.")
            .or_else(|| subject.strip_prefix("tosca.stray."))?;
        let mut tokens = rest.split('.');
        if tokens.next()? != self.party {
            return None;
        }
        unescape(tokens.next()?)
    }
}

#[cfg(test)]
mod tests {
    use tosca::Key;

    use super::Bucket;

    /// The sums are those of Python's `zlib.crc32`.
    #[test]
    fn the_bucket_of_a_key_never_changes() {
        assert_eq!(Bucket::of(&Key::new("order", 7)), Bucket(0x310b5bd5 % 32));
        assert_eq!(Bucket::of(&Key::new("shop", "é").with("order", 7.0)), Bucket(0xb667b548 % 32));
    }

    #[test]
    fn equal_keys_share_a_bucket_however_they_are_spelt() {
        for number in 0..100 {
            let [composed, decomposed] =
                ["\u{e9}", "e\u{301}"].map(|accent| Key::new("order", format!("{accent}{number}")));
            assert_eq!(Bucket::of(&composed), Bucket::of(&decomposed));
        }
    }
}
