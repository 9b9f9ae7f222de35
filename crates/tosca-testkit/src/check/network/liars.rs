//! Two kinds of dishonest party.
//!
//! The *impostor* is an outsider. It can speak only under its own name, and must have no effect on
//! an enactment that it is not in.
//!
//! The *two-faced* party is an insider. It runs an honest node, and changes or drops that node's
//! packets about the payment, so that its two peers hear different things.

use tosca::{Node, Packet, Scope, json};

use super::ledger::Enactment;
use super::run::Network;

pub(super) const IMPOSTOR: &str = "impostor";

/// What the two-faced party does in one enactment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lie {
    /// The role that is not told the truth.
    victim: &'static str,
    trick: Trick,
}

#[derive(Clone, Copy, Debug)]
enum Trick {
    OtherSum,
    /// Each copy may have a different sum.
    Wavering,
    /// The stamp is moved by so many ticks.
    OtherStamp(i64),
    /// To keep the payment from the bank, and forward it to the seller, is to invent it.
    Silence,
}

impl Network {
    pub(super) fn choose_lie(&mut self, enactment: &Enactment) -> Option<Lie> {
        let liar = self.plan.liar.filter(|liar| enactment.has(liar))?;
        let is_bank = enactment.parties.get("Bank") == Some(liar);
        let victim = if is_bank || self.rng.bool() { "Seller" } else { "Bank" };
        let trick = match self.rng.u8(..8) {
            0..2 => Trick::OtherSum,
            2 => Trick::Wavering,
            3..6 => Trick::OtherStamp(self.rng.i64(-30..20)),
            _ => Trick::Silence,
        };
        Some(Lie { victim, trick })
    }

    /// What a party puts on the wire when its node gives it a packet.
    pub(super) fn as_told_by(&mut self, party: &str, packet: Packet) -> Option<Packet> {
        let message = packet.message();
        let is_payment = message.name() == "pay" || message.name().ends_with("Pay");
        if self.plan.liar != Some(party) || packet.is_answer() || !is_payment {
            return Some(packet);
        }
        let lie = self.ledger.get(&Enactment::of(&packet)).and_then(|record| record.lie);
        let Some(lie) = lie.filter(|lie| message.recipient() == Some(lie.victim)) else {
            return Some(packet);
        };
        let told = match lie.trick {
            Trick::OtherSum => message.clone().with("sum", 900),
            Trick::Wavering => message.clone().with("sum", self.rng.i64(900..902)),
            Trick::OtherStamp(shift) => message.clone().stamped(message.stamp()? + shift),
            Trick::Silence => return None,
        };
        Some(Packet::new(packet.parties().clone(), told))
    }

    /// Sends a host an altered copy of something that the impostor has overheard.
    pub(super) fn impersonate(&mut self, index: usize) {
        let Some(flight) = self.rng.choice(&self.wire.overheard) else { return };
        let mut text = flight.text.clone();
        // It is mostly sent where the original went, since elsewhere it is simply misaddressed.
        let recipient = self.index_of(flight.to).unwrap();
        let index = if self.one_in(4) { index } else { recipient };
        let number = self.rng.usize(1..=40);
        let kind = if number <= 8 { "ack" } else { "message" };
        for (from, to) in [
            (format!("\"b{}\"", number % 3 + 1), format!("\"{IMPOSTOR}\"")),
            ("\"b1\"".to_owned(), format!("\"{IMPOSTOR}\"")),
            ("\"order\":".to_owned(), format!("\"order\":{number}")),
            ("\"line\":".to_owned(), format!("\"line\":{number}")),
            ("\"coupon\":".to_owned(), format!("\"coupon\":{number}")),
            ("\"time\":".to_owned(), format!("\"time\":{}", ["", "", "", "9", "-"][number % 5])),
            ("\"kind\":\"message\"".to_owned(), format!("\"kind\":\"{kind}\"")),
        ] {
            if !self.one_in(3) {
                text = text.replace(&from, &to);
            }
        }
        let Ok(packet) = json::decode_packet(&text) else { return };

        let host = &mut self.hosts[index];
        let of_others = |node: &Node| {
            let mut history = node.history(&Scope::all());
            history.retain(|(parties, _)| parties.get("Buyer") != Some(IMPOSTOR));
            let mut undelivered = node.undelivered(&Scope::all());
            undelivered.retain(|packet| packet.parties().get("Buyer") != Some(IMPOSTOR));
            (history, undelivered)
        };
        let before = of_others(&host.node);
        match host.node.receive(host.reading(self.now), IMPOSTOR, &packet) {
            Ok(_) => self.tally.lies_accepted += 1,
            Err(rejection) => {
                if rejection.is_temporary() && packet.message().get("order").is_some() {
                    host.kept_waiting.insert(Enactment::of(&packet));
                }
                self.tally.lies_refused += 1;
            }
        }
        assert_eq!(of_others(&host.node), before, "after {text}");
        self.handle(index);
    }
}
