//! One node with many enactments open at once, among many parties.

use std::hint::black_box;
use std::time::{Duration, Instant};

use tosca::{Message, Node, NodeOutput, Packet, Parties, Synthesis};

use crate::{Failure, orders};

/// So many calls are made ready at a time, as a transport would just have decoded them.
const BATCH: usize = 256;

/// The time that the customer's node takes for a message of [`orders::messages`], with all that
/// goes with it: the acknowledgement that it sends or receives, and confirming each change.
pub fn seconds_for_a_message(
    synthesis: &Synthesis,
    count: usize,
    merchants: usize,
) -> Result<f64, Failure> {
    let names: Vec<_> = (0..merchants).map(|number| format!("merchant-{number}")).collect();
    let deals: Vec<_> = names
        .iter()
        .map(|name| Parties::new([("Merchant", &**name), ("Customer", "me")]))
        .collect();
    let mut node = Node::builder(synthesis, "Customer", "me")
        .max_enactments(u64::MAX)
        .max_bytes(u64::MAX)
        .build()?;
    let mut messages = (0_usize..).zip(orders::messages(count)).peekable();
    let mut spent = Duration::ZERO;
    while messages.peek().is_some() {
        let mut batch = Vec::new();
        for (index, message) in messages.by_ref().take(BATCH) {
            let now = index as i64 / 4;
            let merchant = index % count % merchants;
            batch.push((now, merchant, incoming(&message, &deals[merchant], now)?, message));
        }
        let start = Instant::now();
        for (now, merchant, packet, message) in &batch {
            if packet.is_answer() {
                node.send(*now, &deals[*merchant], message)?;
            }
            node.receive(*now, &names[*merchant], packet)?;
            while let Some(output) = black_box(node.next_output()) {
                if let NodeOutput::Change(notice) = output {
                    node.confirm(notice.number());
                }
            }
        }
        spent += start.elapsed();
    }
    Ok(spent.as_secs_f64() / (3 * count) as f64)
}

/// The merchant's message, or its acknowledgement of the customer's.
fn incoming(message: &Message, parties: &Parties, now: i64) -> Result<Packet, Failure> {
    if message.name() != "pay" {
        return Ok(Packet::new(
            parties.clone(),
            message.clone().sent_by("Merchant").sent_to("Customer").stamped(now),
        ));
    }
    let packet =
        Packet::new(parties.clone(), message.clone().sent_by("Customer").sent_to("Merchant"));
    let text =
        tosca::json::encode_packet(&packet).replace(r#""kind":"message""#, r#""kind":"ack""#);
    Ok(tosca::json::decode_packet(text)?)
}
