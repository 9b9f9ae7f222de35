//! One node with many enactments open at once, among many parties.

use std::hint::black_box;
use std::time::Instant;

use tosca::{Agent, Message, Node, NodeOutput, Packet, Parties, Synthesis, json};

use crate::{Failure, orders};

/// What the customer does for one message of [`orders::messages`].
struct Step {
    merchant: usize,
    /// Its own message, if it is the sender.
    payment: Option<Message>,
    /// The merchant's message, or its acknowledgement of the customer's.
    packet: Packet,
}

/// The seconds that the customer takes for a message.
pub struct Times {
    /// With the acknowledgement that it sends or receives, and confirming each change.
    pub node: f64,
    /// For the same messages, as if they came from one merchant.
    pub agent: f64,
}

/// What the customer receives is made beforehand, by the merchants' own nodes.
pub fn measure(synthesis: &Synthesis, count: usize, merchants: usize) -> Result<Times, Failure> {
    let names: Vec<_> = (0..merchants).map(|number| format!("merchant-{number}")).collect();
    let deals: Vec<_> = names
        .iter()
        .map(|name| Parties::new([("Merchant", &**name), ("Customer", "me")]))
        .collect();
    let mut merchants: Vec<_> = names
        .iter()
        .map(|name| unlimited(synthesis, "Merchant", name))
        .collect::<Result<_, _>>()?;
    let steps = script(&mut merchants, &deals, count)?;
    let mut node = unlimited(synthesis, "Customer", "me")?;
    let start = Instant::now();
    for (index, Step { merchant, payment, packet }) in (0..).zip(&steps) {
        if let Some(payment) = payment {
            node.send(index / 4, &deals[*merchant], payment)?;
        }
        node.receive(index / 4, &names[*merchant], packet)?;
        while let Some(output) = black_box(node.next_output()) {
            if let NodeOutput::Change(notice) = output {
                node.confirm(notice.number());
            }
        }
    }
    let node = start.elapsed().as_secs_f64() / steps.len() as f64;
    Ok(Times { node, agent: seconds_as_an_agent(synthesis, &steps)? })
}

/// A customer with one open order from each of `count` merchants, quoted and paid but not shipped.
pub fn with_new_parties(synthesis: &Synthesis, count: usize) -> Result<Node, Failure> {
    let mut node = unlimited(synthesis, "Customer", "me")?;
    let [quote, pay, _] = &Vec::from_iter(orders::messages(1))[..] else {
        unreachable!("an order has three messages")
    };
    for number in 0..count {
        let name = format!("merchant-{number}");
        let parties = Parties::new([("Merchant", &*name), ("Customer", "me")]);
        let mut merchant = unlimited(synthesis, "Merchant", &name)?;
        merchant.send(0, &parties, quote)?;
        pass_packets(&mut merchant, &mut node)?;
        node.send(0, &parties, pay)?;
        pass_packets(&mut node, &mut merchant)?;
        pass_packets(&mut merchant, &mut node)?;
    }
    Ok(node)
}

/// The packets go through JSON, so that the recipient shares no memory with the sender.
fn pass_packets(from: &mut Node, to: &mut Node) -> Result<(), Failure> {
    while let Some(output) = from.next_output() {
        match output {
            NodeOutput::Transmit { packet, .. } => {
                to.receive(0, from.name(), &json::decode_packet(json::encode_packet(&packet))?)?;
            }
            NodeOutput::Change(notice) => from.confirm(notice.number()),
            _ => {}
        }
    }
    Ok(())
}

fn seconds_as_an_agent(synthesis: &Synthesis, steps: &[Step]) -> Result<f64, Failure> {
    let mut agent = Agent::new(synthesis, "Customer")?;
    let start = Instant::now();
    for (index, step) in (0..).zip(steps) {
        if let Some(payment) = &step.payment {
            agent.send(index / 4, payment)?;
        } else {
            agent.receive(index / 4, step.packet.message())?;
        }
        while black_box(agent.next_output()).is_some() {}
    }
    Ok(start.elapsed().as_secs_f64() / steps.len() as f64)
}

fn unlimited(synthesis: &Synthesis, role: &str, name: &str) -> Result<Node, Failure> {
    Ok(Node::builder(synthesis, role, name).max_enactments(u64::MAX).max_bytes(u64::MAX).build()?)
}

/// Plays the merchants, who take the orders in turn.
fn script(merchants: &mut [Node], deals: &[Parties], count: usize) -> Result<Vec<Step>, Failure> {
    let mut steps = Vec::new();
    for (index, message) in orders::messages(count).enumerate() {
        let now = index as i64 / 4;
        let merchant = index % count % merchants.len();
        let node = &mut merchants[merchant];
        let is_payment = message.name() == "pay";
        if is_payment {
            let sent = message.clone().sent_by("Customer").sent_to("Merchant").stamped(now);
            node.receive(now, "me", &Packet::new(deals[merchant].clone(), sent))?;
        } else {
            node.send(now, &deals[merchant], &message)?;
        }
        // Nobody answers the merchants, so they also repeat earlier packets.
        let mut packets = Vec::new();
        while let Some(output) = node.next_output() {
            if let NodeOutput::Transmit { packet, .. } = output {
                packets.push(packet);
            }
        }
        let packet = packets.into_iter().find(|packet| packet.is_answer() == is_payment);
        let packet = packet.ok_or("the merchant sent nothing")?;
        steps.push(Step { merchant, payment: is_payment.then_some(message), packet });
    }
    Ok(steps)
}
