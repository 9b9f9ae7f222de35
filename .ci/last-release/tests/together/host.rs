//! A machine that runs one node, keeps its journal, and records what it did.

use std::collections::BTreeMap;

use crate::peer::{Output, Peer, Release, Setup};
use crate::{new, old};

#[derive(Clone)]
pub struct Transmission {
    pub from: &'static str,
    pub to: String,
    pub packet: String,
}

pub struct Host {
    /// A change takes effect at the next restart.
    pub setup: Setup,
    pub node: Box<dyn Peer>,
    pub journal: String,
    /// How many seconds its clock is behind.
    pub lag: i64,
    pub transmissions: Vec<Transmission>,
    pub notices: BTreeMap<u64, String>,
    /// The names of its other outputs.
    pub reports: Vec<String>,
    /// The kind of each rejection that it made.
    pub rejections: Vec<&'static str>,
}

fn open(setup: &Setup, journal: &str) -> (Box<dyn Peer>, Option<String>) {
    match setup.release {
        Release::Old => old::open(setup, journal),
        Release::New => new::open(setup, journal),
    }
}

impl Host {
    pub fn start(setup: Setup) -> Self {
        let mut host = Self {
            node: open(&setup, "").0,
            setup,
            journal: String::new(),
            lag: 0,
            transmissions: Vec::new(),
            notices: BTreeMap::new(),
            reports: Vec::new(),
            rejections: Vec::new(),
        };
        // This writes the journal's header.
        host.handle_outputs();
        host
    }

    /// Starts the node again from its journal, and returns the warning that this gave, if any.
    pub fn restart(&mut self) -> Option<String> {
        let (node, warning) = open(&self.setup, &self.journal);
        self.node = node;
        warning
    }

    /// Handles the node's outputs, and returns what is to go on the network.
    pub fn handle_outputs(&mut self) -> Vec<Transmission> {
        let mut outgoing = Vec::new();
        while let Some(output) = self.node.next_output() {
            match output {
                Output::Journal(text) => self.journal += &text,
                Output::Transmit { to, packet } => {
                    outgoing.push(Transmission { from: self.setup.role, to, packet });
                }
                Output::Notice { number, text } => self.take_notice(number, text),
                Output::Report(name) => self.reports.push(name),
            }
        }
        self.transmissions.extend_from_slice(&outgoing);
        outgoing
    }

    fn take_notice(&mut self, number: u64, text: String) {
        if let Some(earlier) = self.notices.insert(number, text.clone()) {
            assert_eq!(earlier, text, "{} used the number {number} twice", self.setup.role);
        }
        // Half are left unconfirmed, so that a journal has notices of both kinds.
        if number.is_multiple_of(2) {
            self.node.confirm(number);
        }
    }

    /// The `kind` of each packet that it has transmitted.
    pub fn kinds_sent(&self) -> Vec<&str> {
        let mut kinds = Vec::new();
        for Transmission { packet, .. } in &self.transmissions {
            let (_, rest) = packet.split_once(r#""kind":""#).unwrap();
            kinds.push(rest.split_once('"').unwrap().0);
        }
        kinds
    }
}
