//! Packets as JSON, version 1.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tosca_source::{Code, Error, Limits, Problem};
use tosca_types::internal::{PacketKind, packet, packet_kind, reject};
use tosca_types::{Packet, Parties, RejectionKind};

use crate::{Wire, from_slice, most_bytes, to_string};

const VERSION: u64 = 1;

/// Parties, as an object from role to party.
#[derive(Serialize, Deserialize)]
pub struct Roles(BTreeMap<String, String>);

impl From<&Parties> for Roles {
    fn from(parties: &Parties) -> Self {
        Self(parties.iter().map(|(role, party)| (role.to_owned(), party.to_owned())).collect())
    }
}

impl From<Roles> for Parties {
    fn from(roles: Roles) -> Self {
        Parties::new(roles.0)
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
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Message,
    Ack,
    Refusal,
}

#[derive(Serialize, Deserialize)]
struct Reason {
    kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    parameter: Option<String>,
    cause: String,
}

pub fn encode_packet(packet: &Packet) -> String {
    let (kind, rejection) = match packet_kind(packet) {
        PacketKind::Message => (Kind::Message, None),
        PacketKind::Acknowledgement => (Kind::Ack, None),
        PacketKind::Refusal(rejection) => (Kind::Refusal, Some(rejection)),
    };
    let reason = rejection.map(|rejection| Reason {
        kind: rejection.kind().name().to_owned(),
        parameter: rejection.parameter().map(str::to_owned),
        cause: rejection.to_string(),
    });
    let parties = packet.parties().into();
    to_string(&Envelope {
        tosca_packet: VERSION,
        kind,
        parties,
        message: packet.message().into(),
        reason,
    })
}

pub fn decode_packet(bytes: &[u8]) -> Result<Packet, Error> {
    let most = most_bytes(&Limits::default());
    let envelope = from_slice::<Envelope>(bytes, "packet", most);
    // Another version may have another shape, and its number says more than the shape would.
    let version = match &envelope {
        Ok(envelope) => envelope.tosca_packet,
        Err(_) => from_slice::<Version>(bytes, "packet", most)?.tosca_packet,
    };
    if version != VERSION {
        let text =
            format!("this packet has version {version}, and this tosca reads version {VERSION}");
        return Err(Problem::error(Code::Json, text).into());
    }
    let Envelope { kind, parties, message, reason, .. } = envelope?;
    let kind = match (kind, reason) {
        (Kind::Message, _) => PacketKind::Message,
        (Kind::Ack, _) => PacketKind::Acknowledgement,
        (Kind::Refusal, Some(Reason { kind, parameter, cause })) => {
            let known = RejectionKind::ALL.iter().find(|known| known.name() == kind);
            PacketKind::Refusal(Box::new(reject(
                known.copied().unwrap_or(RejectionKind::Other),
                parameter.as_deref(),
                cause,
            )))
        }
        (Kind::Refusal, None) => {
            return Err(Problem::error(Code::Json, "this refusal lacks its `reason`").into());
        }
    };
    Ok(packet(parties.into(), message.into(), kind))
}
