//! A network that loses, delays, repeats and reorders packets, and cuts hosts off.
//!
//! Every packet goes as text, so the wire format is tested too.

use fastrand::Rng;
use tosca::{Packet, json};

#[derive(Clone)]
pub(super) struct Flight {
    pub from: &'static str,
    pub to: &'static str,
    pub text: String,
}

impl Flight {
    pub(super) fn packet(&self) -> Packet {
        json::decode_packet(&self.text).unwrap()
    }
}

#[derive(Default)]
pub(super) struct Wire {
    pub is_stormy: bool,
    /// The host that nothing gets to or from.
    pub cut_off: Option<&'static str>,
    /// Each with the time of its arrival.
    flights: Vec<(i64, Flight)>,
    /// All that was ever sent, answers included.
    pub overheard: Vec<Flight>,
}

impl Wire {
    pub(super) fn carry(&mut self, rng: &mut Rng, now: i64, flight: Flight) {
        let is_cut = self.cut_off.is_some_and(|cut| cut == flight.from || cut == flight.to);
        let copies = match rng.u8(..10) {
            _ if !self.is_stormy => 1,
            _ if is_cut => 0,
            0..3 => 0,
            3..8 => 1,
            _ => 2,
        };
        for _ in 0..copies {
            self.flights.push((now + rng.i64(1..8), flight.clone()));
        }
        self.overheard.push(flight);
    }

    pub(super) fn arrivals(&mut self, now: i64) -> Vec<Flight> {
        let arrived = self.flights.extract_if(.., |(arrival, _)| *arrival <= now);
        arrived.map(|(_, flight)| flight).collect()
    }
}
