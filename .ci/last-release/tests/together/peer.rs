//! What the tests need of a node, in types that belong to neither version.

use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    Old,
    New,
}

#[derive(Clone)]
pub struct Specification {
    pub bspl: String,
    pub cupid: &'static str,
    /// Whether forwards leave out the values that their recipients do not need.
    pub discloses_little: bool,
}

/// How a node is started.
#[derive(Clone)]
pub struct Setup {
    pub release: Release,
    pub specification: Specification,
    pub role: &'static str,
    pub max_enactments: u64,
}

/// There is one party for each role, and it has the role's name.
pub trait Peer {
    /// `values` is a JSON object.
    fn send(&mut self, now: i64, message: &str, values: &str);
    /// Panics if the packet cannot be decoded. An error is the kind of the rejection.
    fn receive(&mut self, now: i64, from: &str, packet: &str) -> Result<(), &'static str>;
    fn advance(&mut self, now: i64);
    fn next_output(&mut self) -> Option<Output>;
    fn confirm(&mut self, number: u64);
    fn forget_all(&mut self) -> usize;
    fn forget_finished(&mut self, before: i64) -> usize;
    fn snapshot(&self) -> String;
    fn state(&self) -> State;
}

pub enum Output {
    Journal(String),
    Transmit {
        to: String,
        packet: String,
    },
    Notice {
        number: u64,
        text: String,
    },
    /// Any other output, by the name of its variant. The old version lacks some of them.
    Report(String),
}

/// What a node holds, as sorted lines of text.
#[derive(Debug, PartialEq, Eq)]
pub struct State {
    pub history: Vec<String>,
    pub instances: Vec<String>,
    pub obligations: Vec<String>,
    pub enabled: Vec<String>,
    pub undelivered: Vec<String>,
    pub unconfirmed: BTreeMap<u64, String>,
}
