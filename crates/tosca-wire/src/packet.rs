//! Packets as JSON, version 1.
//!
//! Every release skips fields that it does not know, so a packet can gain fields under the same
//! version. It cannot gain a `kind` so freely: an older node fails to read one. A node therefore
//! sends `later` only in answer to a packet that has the field `synthesis`, which came with it.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tosca_source::{Code, Error, Limits, Problem};
use tosca_types::internal::{
    Digest, Edition, PacketKind, PacketParts, for_now, packet_parts, reject,
};
use tosca_types::{Packet, Parties, Rejection, RejectionKind};

use crate::{Wire, from_slice, most_bytes, to_string};

const VERSION: u64 = 1;

/// Parties, as an object from role to party.
pub struct Roles(pub Parties);

impl Serialize for Roles {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter())
    }
}

impl<'de> Deserialize<'de> for Roles {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(Parties::new(BTreeMap::<String, String>::deserialize(deserializer)?)))
    }
}

/// A rejection, without whether it is temporary.
#[derive(Serialize, Deserialize)]
pub struct Reason {
    kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    parameter: Option<String>,
    cause: String,
}

impl From<&Rejection> for Reason {
    fn from(rejection: &Rejection) -> Self {
        Self {
            kind: rejection.kind().name().to_owned(),
            parameter: rejection.parameter().map(str::to_owned),
            cause: rejection.to_string(),
        }
    }
}

impl From<Reason> for Rejection {
    fn from(Reason { kind, parameter, cause }: Reason) -> Self {
        let known = RejectionKind::ALL.iter().find(|known| known.name() == kind);
        reject(known.copied().unwrap_or(RejectionKind::Other), parameter.as_deref(), cause)
    }
}

#[derive(Deserialize)]
struct Version {
    tosca_packet: u64,
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    tosca_packet: u64,
    kind: Kind,
    parties: Roles,
    message: Wire,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Reason>,
    #[serde(skip_serializing_if = "Option::is_none")]
    synthesis: Option<SynthesisField>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Message,
    Ack,
    Refusal,
    Later,
}

#[derive(Serialize, Deserialize)]
struct SynthesisField {
    digest: String,
    tick_ns: u128,
}

pub fn encode_packet(packet: &Packet) -> String {
    let PacketParts { parties, message, kind, edition } = packet_parts(packet);
    let (kind, reason) = match kind {
        PacketKind::Message => (Kind::Message, None),
        PacketKind::Acknowledgement => (Kind::Ack, None),
        PacketKind::Refusal(why) if why.is_temporary() => (Kind::Later, Some(Reason::from(&**why))),
        PacketKind::Refusal(why) => (Kind::Refusal, Some(Reason::from(&**why))),
    };
    to_string(&Envelope {
        tosca_packet: VERSION,
        kind,
        parties: Roles(parties.clone()),
        message: message.into(),
        reason,
        synthesis: edition.map(|edition| SynthesisField {
            digest: edition.digest.to_string(),
            tick_ns: edition.tick,
        }),
    })
}

pub fn decode_packet(bytes: &[u8]) -> Result<Packet, Error> {
    let malformed = |text: String| Error::from(Problem::error(Code::Json, text));
    let most = most_bytes(&Limits::default());
    let envelope = from_slice::<Envelope>(bytes, "packet", most);
    // Another version may have another shape, and its number says more than the shape would.
    let version = match &envelope {
        Ok(envelope) => envelope.tosca_packet,
        Err(_) => from_slice::<Version>(bytes, "packet", most)?.tosca_packet,
    };
    if version != VERSION {
        return Err(malformed(format!(
            "this packet has version {version}, and this tosca reads version {VERSION}"
        )));
    }
    let Envelope { kind, parties, message, reason, synthesis, .. } = envelope?;
    let kind = match (kind, reason) {
        (Kind::Message, _) => PacketKind::Message,
        (Kind::Ack, _) => PacketKind::Acknowledgement,
        (Kind::Refusal, Some(reason)) => PacketKind::Refusal(Box::new(reason.into())),
        (Kind::Later, Some(reason)) => PacketKind::Refusal(Box::new(for_now(reason.into()))),
        (Kind::Refusal | Kind::Later, None) => {
            return Err(malformed("this refusal lacks its `reason`".to_owned()));
        }
    };
    let mut edition = None;
    if let Some(SynthesisField { digest, tick_ns }) = synthesis {
        let digest = u64::from_str_radix(&digest, 16).map_err(|_| {
            malformed("a packet's `digest` must be 16 hexadecimal digits".to_owned())
        })?;
        edition = Some(Edition { digest: Digest(digest), tick: tick_ns });
    }
    Ok(PacketParts { parties: parties.0, message: message.into(), kind, edition }.into())
}
