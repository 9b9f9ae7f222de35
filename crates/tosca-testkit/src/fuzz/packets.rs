//! Any bytes, as the traffic of a node that keeps a journal.
//!
//! The first line names the [`Owner`]. Each other line is a packet, or something that the node's
//! caller does:
//!
//! ```text
//! {"protocol":"EscrowAligned","role":"Seller"}
//! at 100
//! {"tosca_packet":1,"kind":"message",…,"message":{"message":"offer","from":"Seller",…}}
//! {"tosca_packet":1,"kind":"refusal",…}
//! retry
//! ```
//!
//! A message from the node's own role is sent rather than received, so that there is something for
//! the answers to be about.

use tosca::{Node, Packet, Receipt, Scope, json};

use super::assert_inert;
use super::host::Host;
use super::owner::Owner;

/// Whatever a node is told, its journal and its snapshot reopen to the state that it has. Returns
/// how many of the packets from its peers were news to it.
pub fn check_packets(bytes: &[u8]) -> usize {
    let mut host = Host::open(Owner::of(bytes).node(), b"").unwrap();
    let mut now = 0;
    let mut news = 0;
    for line in bytes.split(|&byte| byte == b'\n') {
        if let Some(time) = time_in(line) {
            now = time;
            host.node.advance(now);
        } else if line.first().is_some_and(u8::is_ascii_lowercase) {
            obey(&mut host, now, line);
        } else {
            match json::decode_packet(line) {
                Ok(packet) => news += usize::from(take(&mut host.node, now, &packet)),
                Err(error) => assert_inert(&error),
            }
        }
        host.handle_outputs();
    }
    host.assert_reopens();
    news
}

fn time_in(line: &[u8]) -> Option<i64> {
    str::from_utf8(line.strip_prefix(b"at ")?).ok()?.parse().ok()
}

/// Sends or receives a packet, and says whether it was news from a peer.
fn take(node: &mut Node, now: i64, packet: &Packet) -> bool {
    let copy = json::decode_packet(json::encode_packet(packet)).unwrap();
    assert_eq!((copy.parties(), copy.message()), (packet.parties(), packet.message()));

    let message = packet.message();
    let author = if packet.is_answer() { message.recipient() } else { message.sender() };
    if author == Some(node.role()) && !packet.is_answer() {
        if let Err(rejection) = node.send(now, packet.parties(), message) {
            assert_inert(&rejection);
        }
        return false;
    }
    // The transport is taken to vouch for whoever the packet says it is from.
    let from = author.and_then(|role| packet.parties().get(role)).unwrap_or("stranger");
    let before = node.history(&Scope::all());
    match node.receive(now, from, packet) {
        Ok(receipt) => receipt == Receipt::New,
        Err(rejection) => {
            assert_inert(&rejection);
            assert_eq!(node.history(&Scope::all()), before, "a refusal changed the history");
            false
        }
    }
}

fn obey(host: &mut Host, now: i64, command: &[u8]) {
    let node = &mut host.node;
    match command {
        b"confirm" => confirm_everything(node),
        b"retry" => {
            for refusal in node.refusals(&Scope::all()) {
                assert!(node.retry(refusal.packet()), "{refusal}");
            }
        }
        b"forget" => _ = node.forget(&Scope::all()),
        b"forget finished" => _ = node.forget_finished(now),
        b"forget idle" => _ = node.forget_idle(now),
        b"snapshot" => host.replace_journal_by_snapshot(),
        b"restart" => host.restart(),
        _ => {}
    }
}

fn confirm_everything(node: &mut Node) {
    let numbers: Vec<_> = node.unconfirmed().map(|notice| notice.number()).collect();
    for number in numbers {
        node.confirm(number);
    }
    for refusal in node.refusals(&Scope::all()) {
        node.confirm_refusal(refusal.packet());
    }
    for conflict in node.conflicts(&Scope::all()) {
        node.confirm_conflict(&conflict);
    }
}
