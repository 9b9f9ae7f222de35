//! Tells one synthesis from another.
//!
//! Parties stay aligned only if they run the same messages, forwards, commitments and tick. Each of
//! those is described here as text that does not depend on the order or layout of the source. A
//! journal keeps a checksum of each text, so that it can say what changed. A packet has room only
//! for one digest of them all.
//!
//! The texts and the hash are part of the stored formats. If they changed, two releases that run
//! one synthesis would report each other as mismatched.

use std::collections::{BTreeMap, BTreeSet};

use tosca_source::text::join;
use tosca_types::internal::{Digest, Edition};

use crate::deployment::Deployment;

/// The description of each part of a synthesis, by a name such as `message offer`.
pub(crate) fn descriptions(deployment: &Deployment) -> BTreeMap<String, String> {
    let protocol = deployment.protocol();
    let model = &deployment.contract.model;
    // Several messages may share a name.
    let mut texts = BTreeMap::<String, BTreeSet<String>>::new();
    for message in &protocol.messages {
        let roles = [message.sender].into_iter().chain(message.recipients.iter().copied());
        let uses = message.uses.iter().map(|used| {
            format!("{} {} {}", used.adornment, protocol[used.parameter].name, used.key)
        });
        let text = format!(
            "{}[{}]",
            join(roles.map(|role| &protocol[role].name), ","),
            join(BTreeSet::from_iter(uses), ",")
        );
        texts.entry(format!("message {}", message.name)).or_default().insert(text);
    }
    for commitment in model.named.iter().map(|&id| &model[id]) {
        let clauses = [commitment.create, commitment.detach, commitment.discharge]
            .map(|term| model.describe(term));
        let text = format!("{},{},{}", commitment.debtor, commitment.creditor, clauses.join(";"));
        texts.entry(format!("commitment {}", commitment.name)).or_default().insert(text);
    }
    texts.insert("tick".to_owned(), BTreeSet::from([model.tick.nanoseconds().to_string()]));
    texts.into_iter().map(|(name, texts)| (name, join(texts, "\n"))).collect()
}

pub(crate) fn edition(deployment: &Deployment) -> Edition {
    let mut whole = String::new();
    for (name, text) in descriptions(deployment) {
        whole.extend([&name, "\n", &text, "\n"]);
    }
    Edition {
        digest: Digest(stable_hash(whole.as_bytes())),
        tick: deployment.contract.model.tick.nanoseconds().unsigned_abs(),
    }
}

/// The 64-bit FNV-1a hash, which is the same on every machine and in every release. It tells
/// accidents apart, and is no defence against someone who wants a collision.
pub fn stable_hash(bytes: &[u8]) -> u64 {
    let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
    for &byte in bytes {
        hash = (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    }
    hash
}

#[cfg(test)]
mod tests {
    use super::{descriptions, stable_hash};
    use crate::fixtures::shop;

    #[test]
    fn the_hash_is_the_published_fnv_1a() {
        assert_eq!(stable_hash(b"a"), 0xaf63_dc4c_8601_ec8c);
        assert_eq!(stable_hash(b"foobar"), 0x8594_4171_f739_67e8);
    }

    #[test]
    fn a_message_is_described_by_its_roles_and_its_sorted_parameters() {
        let texts = descriptions(&shop());
        assert_eq!(texts["message pay"], "Buyer,Bank[in order true,out sum false]");
        assert_eq!(texts["tick"], "1000000000");
    }
}
