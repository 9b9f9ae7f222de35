//! How much a node tolerates, and how long it waits.

use std::time::Duration;

use cupid_syntax::time::Tick;

use super::prices::Usage;

/// Times are in ticks.
#[derive(Clone, Copy, Debug)]
pub struct NodeSettings {
    pub grace: u64,
    /// How far two parties' clocks may differ.
    pub skew: u64,
    /// How old a stamp may be when its message first arrives.
    pub max_age: Option<u64>,
    pub checks_tags: bool,
    pub first_retry: u64,
    pub longest_retry: u64,
    /// How long a party may answer nothing before it is reported.
    pub patience: u64,
    /// For each party.
    pub quota: Usage,
}

impl NodeSettings {
    pub fn new(tick: Tick) -> Self {
        let seconds = |count| tick.covering(Duration::from_secs(count));
        Self {
            grace: 0,
            skew: seconds(30),
            max_age: None,
            checks_tags: false,
            first_retry: seconds(1),
            longest_retry: seconds(60),
            patience: seconds(300),
            quota: Usage { enactments: 50_000, instances: 100_000, bytes: 128 << 20 },
        }
    }
}
